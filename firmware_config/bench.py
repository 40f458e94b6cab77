"""The `[bench]` table of a site file: the simulated world around the turbine."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from firmware_config.schema import NotNegative, Positive, Table

LONGEST_RUN_S = 366 * 86_400
STRONGEST_WIND_MPS = 100
Voltage = Annotated[float, Field(ge=0, le=2)]


class GridFault(Table):
    """The grid's voltage or frequency held away from nominal."""

    kind: Literal["grid"]
    start_s: NotNegative
    end_s: Positive | None = None
    voltage_pu: Voltage = 1.0
    phases: list[Literal[1, 2, 3]] = Field(default=[1, 2, 3])
    frequency_hz: Annotated[float, Field(ge=10, le=100)] | None = None

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.end_s is not None and self.end_s <= self.start_s:
            raise ValueError("end_s must come after start_s")
        return self


class Bench(Table):
    wind: float | str
    duration_s: Annotated[float, Field(ge=0.1, le=LONGEST_RUN_S)] | None = None
    start: Literal["parked", "running"]
    model: Literal["reduced"]
    ideal: bool
    seed: Annotated[int, Field(ge=0, lt=2**63)]
    start_yaw_error_deg: Annotated[float, Field(ge=-180, le=180)]
    watchdog_s: Positive
    capture_rate_hz: Annotated[float, Field(gt=0, le=100)]
    wind_dir_deg: Annotated[float, Field(ge=0, le=360)]
    reference_turbulence: Annotated[float, Field(ge=0, le=0.5)]
    wander_deg: Annotated[float, Field(ge=0, le=180)]
    shear_exponent: Annotated[float, Field(ge=-0.5, le=1)]
    faults: Annotated[list[GridFault], Field(max_length=1000, default_factory=list)]

    @field_validator("wind", mode="before")
    @classmethod
    def _speed_or_file(cls, wind: Any) -> Any:
        is_speed = type(wind) in (int, float) and 0 <= wind <= STRONGEST_WIND_MPS
        if not is_speed and not isinstance(wind, str):
            raise ValueError(f"give a file, or 0 to {STRONGEST_WIND_MPS} m/s, not {wind!r:.40}")
        return wind
