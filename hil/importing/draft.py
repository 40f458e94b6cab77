"""What a source file says about a turbine, before the gaps are filled."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from windhil.firmware_config.schema import overlay
from windhil.hil.turbines.rounding import rounded


@dataclass(frozen=True)
class Options:
    """The options of the command line. They override the source."""

    rated_power_kw: float | None = None
    rated_rpm: float | None = None
    control: str | None = None
    polar: Path | None = None  # this and the options below are for a table of the blade
    blades: int | None = None
    radius_m: float | None = None
    hub_height_m: float | None = None


@dataclass
class Draft:
    """`tables` are those of a turbine file. The other values are combined into them later."""

    source: Path
    tables: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)  # shown before the notes
    hub_kg: float | None = None
    nacelle_kg: float | None = None
    nacelle_place: tuple[float, float] | None = None  # from the tower's top: downwind, and up
    bearing_kg: float = 0.0
    blade_kg: float | None = None  # of one blade, if the source has no table of its structure
    typical_blade_kg: float | None = None  # replaces the usual guess
    tower_kg: float | None = None
    bare_tower_damping: float | None = None  # the damping ratio with no mass on top
    slip: float | None = None  # of an induction generator at its rating
    typical: dict[str, Any] = field(default_factory=dict)  # tables that replace the usual guesses
    # The keys of `tables` that are only guesses, with the name of each one's range in assumed.toml.
    guesses: dict[str, str] = field(default_factory=dict)

    def guess(self, *keys: str, range_of: str = "") -> None:
        self.guesses |= {key: range_of or key for key in keys}

    def put(self, **tables: Any) -> None:
        """Merge these tables into the draft. Values of None are left out."""
        self.tables = overlay(self.tables, _without_none(tables))

    def get(self, table: str, key: str) -> Any:
        return self.tables.get(table, {}).get(key)


def _without_none(table: dict[str, Any]) -> dict[str, Any]:
    pairs = ((key, value) for key, value in table.items() if value is not None)
    return {key: _without_none(value) if isinstance(value, dict) else value for key, value in pairs}


def column(values: Iterable[float], times: float = 1.0) -> list[float]:
    """The values multiplied by `times` and rounded, with no negative zero."""
    return [rounded(times * value) + 0.0 for value in values]


def stations(shares: Iterable[float], start: float, end: float) -> list[float]:
    """Positions along a beam, from their shares of its length.

    A position that is given twice, as at a step in a tower's wall, is moved on by 0.01 mm.
    """
    positions = start + (end - start) * np.fromiter(shares, float)
    for index in np.flatnonzero(np.abs(np.diff(positions)) < 1e-5):
        positions[index + 1] = positions[index] + 1e-5
    return [round(float(position), 6) for position in positions]
