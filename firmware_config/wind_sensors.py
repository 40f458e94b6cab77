"""The turbine file's `[wind_sensors]`: the corrections of the nacelle's anemometer and vane."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from windhil.firmware_config.columns import Column, check_columns, check_rising
from windhil.firmware_config.schema import Table, both_or_neither


class WindSensors(Table):
    """A measured table replaces the model's correction of the anemometer."""

    use_model: bool = True  # correct them by the model of the rotor's wake, in `[tuning]`
    # Without `use_model`: the share of that wake which the sensors meet on the bench.
    uncorrected_wake_pu: Annotated[float, Field(ge=0, le=2)] = 0.0
    anemometer_mps: Column | None = None  # measured: readings while the turbine generates
    free_wind_mps: list[float] | None = None  # and the free wind at each

    @model_validator(mode="after")
    def _check_table(self) -> Self:
        both_or_neither(self, "anemometer_mps", "free_wind_mps")
        if self.anemometer_mps and self.free_wind_mps is not None:
            check_columns(self, "anemometer_mps", "free_wind_mps")
            check_rising("free_wind_mps", self.free_wind_mps)
            for reading, wind in zip(self.anemometer_mps, self.free_wind_mps, strict=True):
                if not (reading > 0 and 0.5 <= wind / reading <= 2):
                    raise ValueError(
                        f"a reading of {reading:g} m/s cannot stand for a wind of {wind:g} m/s; "
                        "the wind must be from half to twice the reading, which must be above 0"
                    )
        return self

    @property
    def bench_wake_pu(self) -> float:
        return 1.0 if self.use_model else self.uncorrected_wake_pu
