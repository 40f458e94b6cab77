"""An alarm is a row of data: a condition, a delay, a reaction and a reset rule."""

from enum import IntEnum
from functools import cache
from math import nan
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, field_validator, model_validator

from windhil.firmware_config.errors import suggest
from windhil.firmware_config.former_keys import FORMER_INDICATORS
from windhil.firmware_config.schema import DATA, NotNegative, SparseTable, read_toml
from windhil.firmware_config.signals import SIGNAL_INDEX
from windhil.firmware_config.units import unit_of

EQUIPMENT_ALARMS_FILE = DATA / "equipment_alarms.toml"
OWN_CODES = (300, 1299)  # the SCADA codes that a site may give its own alarms
# The reasons to stop that are not faults. SCADA numbers them in this order, so add only at the end.
STOP_REASONS = (
    "operator",
    "manual",
    "shut_down",
    "storm",
    "cable_twist",
    "low_wind",
    "underspeed",
    "run_up_timeout",
    "power_limit",
    "grid_wait",
    "curtailment",
    "maintenance",
    "source_stop",
)


class Reaction(IntEnum):
    """In order of severity."""

    NONE = 0
    WARN = 1
    DERATE = 2
    NORMAL_STOP = 3
    FAST_STOP = 4
    EMERGENCY_STOP = 5


class Indicators(NamedTuple):
    """What the controller derives at every tick. `_pu` is a share of the rated value.

    An indicator that does not apply at present is 0, and one that cannot be known is NaN.
    """

    speed_pu: float = nan  # the higher of rotor speed and generator speed
    agreed_speed_pu: float = nan  # the lower of the two speeds
    speed_mismatch_pu: float = nan  # the difference between the two speeds
    power_pu: float = nan  # the power sensor's reading
    overload_pu: float = nan  # power, as a share of the peak that this kind of turbine may give
    pitch_error_deg: float = nan  # between the worst blade and a model of a healthy drive
    pitch_spread_deg: float = nan  # between the highest and the lowest blade angle
    grid_tripped: float = nan  # 1 while the grid relay is tripped
    tick_gap_s: float = nan  # the time since the last tick
    unmeasured_relay_stages: float = nan  # how many the site cannot measure well enough
    logger_failed: float = nan  # 1 while the logger reports a fault
    above_synchronous_pu: float = nan  # the excess speed of a rotor that runs up freely
    blade_loads_lost: float = nan  # 1 if blade gauges have failed, or individual pitch lacks them
    demand_invalid: float = nan  # 1 if a control law requested NaN or infinity


class SlowIndicators(NamedTuple):
    """What the controller derives ten times a second."""

    yaw_error_deg: float = nan  # filtered and unsigned, while the turbine runs
    yaw_slip_s: float = nan  # the nacelle's travel minus its demand, in seconds at full rate
    heading_mismatch_deg: float = nan  # between the heading and the cable's twist
    yaw_with_frozen_vane_deg: float = nan  # the nacelle's turn with no change at the vane
    twist_pu: float = nan  # cable twist, as a share of its limit
    wind_mismatch_pu: float = nan  # anemometer minus `rotor_wind_pu`, as a share of cut-out
    rotor_wind_pu: float = nan  # the wind that power and pitch imply, as a share of cut-out
    fore_aft_pu: float = nan  # RMS tower acceleration while running, as a share of its scale
    side_to_side_pu: float = nan  # the same, across the wind
    imbalance_pu: float = nan  # the amplitude of the tower's acceleration at 1P, weighted
    slow_in_wind_s: float = nan  # time below minimum speed, while trying to run in ample wind
    torque_error_pu: float = nan  # between the generator's torque and its demand
    power_mismatch_pu: float = nan  # measured power minus torque times speed
    contactor_failed_open: float = nan  # 1 if it reads open, against its demand
    contactor_failed_closed: float = nan  # 1 if it reads closed, against its demand
    brake_mismatch: float = nan  # 1 if the brake's feedback contradicts its demand
    brake_slip_pu: float = nan  # rotor speed while the brake is applied
    speed_backup: float = nan  # 1 while rotor or generator speed is lost, and the other replaces it
    heading_backup: float = nan  # the same, for heading and cable twist
    power_backup: float = nan  # the same, for power and torque
    yaw_with_noisy_vane_deg: float = nan  # the nacelle's turn with only noise at the vane
    vane_still_s: float = nan  # how long the vane has not moved, in a wind that varies
    unseen_speed_pu: float = nan  # speed by azimuth, or by power over torque, minus measured speed
    yaw_at_duty_limit: float = nan  # 1 while the yaw motor is at its duty limit
    rule_sensors_lost: float = nan  # how many quantities that the site's rules watch are missing
    sustained_load_pu: float = nan  # the one-minute mean of the highest measure of power or torque
    power_shortfall_pu: float = nan  # with no converter, how far the power sensor reads too low
    load_lost: float = nan  # 1 if the contactor reads closed, and the generator carries no load
    blade_imbalance_pu: float = nan  # the blades' load imbalance or oscillation, over its limit
    wind_still_s: float = nan  # how long the anemometer's reading has been frozen
    pitch_cycles: float = nan  # cycles of a regular pitch oscillation of over 1° from peak to peak
    torque_cycles: float = nan  # cycles of a regular oscillation of over 10% of rated torque


WATCHABLE = (*SIGNAL_INDEX, *Indicators._fields, *SlowIndicators._fields)
_COUNTS = ("unmeasured_relay_stages", "rule_sensors_lost")

# What can be seen on a stopped turbine too. Any other may look healthy only because of the stop.
SEEN_AT_REST = frozenset(
    (
        *("emergency_button", "safety_chain_closed", "generator_degc", "gearbox_degc", "wind_mps"),
        *("grid_tripped", "tick_gap_s", "logger_failed", "unmeasured_relay_stages", "twist_pu"),
        *("heading_mismatch_deg", "contactor_failed_closed", "wind_still_s", "vane_still_s"),
        *("speed_backup", "heading_backup", "power_backup", "rule_sensors_lost"),
        "yaw_at_duty_limit",
    )
)


def is_flag(indicator: str) -> bool:
    """An indicator whose name ends in no unit, and that counts nothing, is only ever 0 or 1."""
    return not unit_of(indicator) and indicator not in _COUNTS


class Alarm(SparseTable):
    """Raised by `watch` passing `above` or `below`, or by any signal in `missing` being absent."""

    dumped_if_set = ("scada_code",)

    description: str
    watch: str | None = None
    above: float | None = None
    below: float | None = None
    missing: list[str] = Field(default_factory=list)
    delay_s: NotNegative = 0.0
    reaction: Literal["warn", "derate", "normal_stop", "fast_stop", "emergency_stop"]
    reset: Literal["automatic", "retries", "operator"]
    clear_s: NotNegative = 0.0  # how long the cause must be gone before a reset
    retries: Annotated[int, Field(ge=0, le=100)] = 3
    retry_window_s: NotNegative = 3600.0
    inhibits_yaw: bool = False  # the nacelle does not turn while the alarm is active
    # The alarms and stop reasons that this fault can cause before its own delay is over. If it is
    # pending when one of them occurs, it is raised at once, and is reported as the first cause.
    explains: list[str] = Field(default_factory=list)
    scada_code: Annotated[int, Field(ge=OWN_CODES[0], le=OWN_CODES[1])] | None = None

    @field_validator("watch")
    @classmethod
    def _present_spelling(cls, watch: str | None) -> str | None:
        return watch and FORMER_INDICATORS.get(watch, watch)

    @model_validator(mode="after")
    def _condition(self) -> Self:
        has_limit = self.above is not None or self.below is not None
        if bool(self.missing) == (self.watch is not None) or has_limit != (self.watch is not None):
            raise ValueError("give either missing, or watch with above or below")
        for name in self.explains:
            if name not in (known := _stop_causes()):
                raise ValueError(f"explains: no shipped cause '{name}'; {suggest(name, known)}")
        return self

    @property
    def stops(self) -> bool:
        return self.reaction.endswith("stop")


class Shipped(NamedTuple):
    rows: dict[str, Any]  # not yet validated, because a site file may change them
    scada_codes: list[str]


def shipped_alarms() -> Shipped:
    data = read_toml(DATA / "alarms.toml")
    return Shipped(data["alarms"], data["scada_codes"])


@cache
def _stop_causes() -> tuple[str, ...]:
    return (*shipped_alarms().scada_codes, *STOP_REASONS)
