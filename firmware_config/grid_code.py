"""Interface protection settings."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from firmware_config.schema import NotNegative, Positive, Table


class Stage(Table):
    """One protection stage: exactly one level, and how long it must be passed."""

    name: str
    delay_s: NotNegative
    above_pu: Positive | None = None
    below_pu: Positive | None = None
    above_hz: Positive | None = None
    below_hz: Positive | None = None
    checked: bool = False  # whether the setting was compared with a document of the standard

    @model_validator(mode="after")
    def _one_level(self) -> Self:
        if [self.above_pu, self.below_pu, self.above_hz, self.below_hz].count(None) != 3:
            raise ValueError("give exactly one of above_pu, below_pu, above_hz and below_hz")
        return self


class GridCode(Table):
    name: str
    nominal_hz: Positive
    reconnect_s: NotNegative
    stages: Annotated[list[Stage], Field(min_length=1, max_length=50)]
