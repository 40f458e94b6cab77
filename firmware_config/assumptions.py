"""The turbine file's `[assumed]`: which of its values are guesses, and how wrong each may be."""

from typing import Any, Self

from pydantic import BaseModel, model_validator

from windhil.firmware_config.schema import Table


class Assumption(Table):
    """It holds while the file's key still has `value`. A value that the user changes is known."""

    value: float
    low: float
    high: float

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if not self.low <= self.value <= self.high:
            raise ValueError("value must lie from low to high")
        return self


def number_at(table: BaseModel, key: str) -> float | None:
    """The number at a dotted key, such as `tower.frequency_hz`, or None if there is none."""
    found: Any = table
    for name in key.split("."):
        if isinstance(found, BaseModel):
            found = getattr(found, name) if name in type(found).model_fields else None
        else:
            found = found.get(name) if isinstance(found, dict) else None
    return found if type(found) in (int, float) else None
