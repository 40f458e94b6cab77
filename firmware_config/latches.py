"""What a controller keeps across a restart: the site's `state_file`."""

from typing import Annotated

from pydantic import Field

from windhil.firmware_config.schema import NotNegative, Table

Utc = Annotated[str, Field(pattern=r"^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{1,9})?Z$")]


class Twist(Table):
    twist_deg: float
    nacelle_deg: float
    counter_lost_deg: float = 0.0  # it is added to the drive's own count
    unwinding: bool = False


class ShadowSpent(Table):
    day: int  # counted from 1 January of the year 1
    today_s: dict[str, NotNegative]  # by dwelling
    this_year_s: dict[str, NotNegative]


class StrongWind(Table):
    storm: bool
    quiet_s: NotNegative  # since a mean was last above its storm limit
    means_mps: list[NotNegative]  # each over 10 s, oldest first


class Latches(Table):
    latched: list[str] = Field(default_factory=list)  # alarms that wait for the operator
    active: list[str] = Field(default_factory=list)  # alarms that reset automatically
    alarm_since_utc: dict[str, Utc] = Field(default_factory=dict)  # the host adds these
    raised_s_ago: dict[str, list[float]] = Field(default_factory=dict)
    operator_stop: bool = False
    operator_cap_kw: NotNegative | None = None
    operator_reactive_kvar: float | None = None
    # Of the sources that have their own limits:
    source_caps_kw: dict[str, NotNegative] = Field(default_factory=dict)
    source_stops: list[str] = Field(default_factory=list)
    contact_lost: list[str] = Field(default_factory=list)
    connected_s_ago: list[float] = Field(default_factory=list)
    rules: list[str] = Field(default_factory=list)  # the rules in force
    icing_s: NotNegative = 0.0
    shadow: ShadowSpent | None = None
    cable: Twist | None = None
    wind: StrongWind | None = None
    manual: bool = False  # someone was working on the turbine
    maintenance: bool = False  # the service switch has been on, and no local start has followed
    stopping_for: str = ""  # the reason for a normal stop that was under way
    must_pause: bool = False  # the pause after a stop was not yet over
    yaw_motor_s: NotNegative = 0.0  # the running time within its duty window
