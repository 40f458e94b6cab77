"""The tolerances of the procedure. `limits.toml` has their values, and says what each means."""

from pathlib import Path
from typing import Annotated

from pydantic import Field

from windhil.firmware_config.schema import Table, read_toml, validate

SHIPPED = Path(__file__).with_name("limits.toml")
Share = Annotated[float, Field(gt=0, le=0.5)]
Degrees = Annotated[float, Field(gt=0, le=180)]


class Limits(Table):
    wind_pu: Share
    temperature_degc: Annotated[float, Field(gt=0, le=30)]
    pressure_pu: Share
    voltage_pu: Share
    power_pu: Share
    speed_pu: Share
    own_signal_pu: Share
    pitch_deg: Annotated[float, Field(gt=0, le=10)]
    heading_deg: Degrees
    twist_deg: Degrees
    vane_deg: Degrees
    gear_ratio_pu: Share
    yaw_rate_pu: Share
    overspeed_pu: Share
    time_factor: Annotated[float, Field(ge=1, le=5)]
    watchdog_s: Annotated[float, Field(gt=0, le=3)]
    reaction_s: Annotated[float, Field(ge=0, le=3)]
    average_s: Annotated[float, Field(ge=2, le=600)]
    start_s: Annotated[float, Field(ge=10, le=7200)]
    steps_s: Annotated[float, Field(ge=20, le=1800)]
    min_power_pu: Share


def load_limits(path: Path | None = None) -> Limits:
    """The shipped limits, with those of a user's file over them."""
    own = read_toml(path) if path else {}
    return validate(Limits, own, path or SHIPPED, over=read_toml(SHIPPED))
