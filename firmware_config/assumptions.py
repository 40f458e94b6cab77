"""The turbine file's `[assumed]`: which of its values are guesses, and how wrong each may be."""

from typing import Any, Self

from pydantic import BaseModel, model_validator

from windhil.firmware_config.schema import Table

# The keys that change the linearised plant, so the tuning keeps its margins over their ranges.
DYNAMIC_KEYS = (
    "rotor.blade_inertia_kgm2",
    "generator.inertia_kgm2",
    "drivetrain.stiffness_nmprad",
    "tower.frequency_hz",
    "tower.top_mass_kg",
    "blade.chord_m",
    "blade.flap_hz",
    "blade.edge_hz",
)
DAMPING_KEYS = (
    "drivetrain.damping_nmsprad",
    "tower.damping_ratio",
    "blade.flap_damping_ratio",
    "blade.edge_damping_ratio",
)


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


def number_at(table: BaseModel | dict[str, Any], key: str) -> float | None:
    """The number at a dotted key, such as `tower.frequency_hz`, or None if there is none.

    A list, such as the blade's chords, counts as its largest value.
    """
    found: Any = table
    for name in key.split("."):
        if isinstance(found, BaseModel):
            found = getattr(found, name) if name in type(found).model_fields else None
        else:
            found = found.get(name) if isinstance(found, dict) else None
    if isinstance(found, list):
        found = max(found, default=None)
    return float(found) if type(found) in (int, float) else None
