"""The plausible range of each assumed value, and the turbines at the ends of those ranges.

The figures are in the data file assumed.toml.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from windhil.firmware_config.assumptions import DAMPING_KEYS, DYNAMIC_KEYS, Assumption, number_at
from windhil.firmware_config.errors import InputError
from windhil.firmware_config.schema import validate
from windhil.firmware_config.turbine import Turbine
from windhil.hil.turbines.assumed import assumed_table
from windhil.hil.turbines.rounding import rounded

# A two-level design of Plackett and Burman: each row is this one, shifted, and one more is all low.
# Any two keys meet in each of their four combinations, in three of the twelve rows.
FIRST_ROW = (1, 1, 0, 1, 1, 1, 0, 0, 0, 1, 0)
SHRINKING = (1.0, 0.75, 0.5, 0.25)  # of an end's distance, until the turbine file allows it


def with_ranges(turbine: Turbine, keys: Mapping[str, str]) -> Turbine:
    """The turbine with these keys listed in `[assumed]`. `keys` gives the name of each one's range.

    A range is narrowed to the values that the turbine file allows.
    """
    ranges, rows = assumed_table("ranges"), dict(turbine.assumptions)
    times = ranges["times"] | (ranges["in_stall"] if turbine.kind.is_stall_regulated else {})
    for key, name in keys.items():
        if (value := number_at(turbine, key)) is None:
            continue
        if name in times:
            ends = sorted(value * factor for factor in times[name])
        else:
            ends = [value + offset for offset in ranges["plus"][name]]
        low, high = (_allowed_end(turbine, key, value, end) for end in ends)
        rows[key] = Assumption(value=value, low=min(low, value), high=max(high, value))
    return turbine.model_copy(update={"assumed": dict(sorted(rows.items()))})


def _allowed_end(turbine: Turbine, key: str, value: float, end: float) -> float:
    if is_read_off(key):  # other keys change with it
        return float(f"{end:.3g}")
    for share in SHRINKING:
        with suppress(InputError):
            varied(turbine, {key: (trial := float(f"{value + share * (end - value):.3g}"))})
            return trial
    return value


def is_read_off(key: str) -> bool:
    """The controller must be told this value, and it can be read from a plate or a manual."""
    return key in assumed_table("ranges")["read_off"]


def followers(turbine: Turbine, key: str) -> list[str]:
    """The keys that change in proportion to this one, so that the machine stays a possible one."""
    names = assumed_table("ranges")["followers"].get(key, [])
    return [name for name in names if number_at(turbine, name) is not None]


def varied(turbine: Turbine, values: Mapping[str, float]) -> Turbine:
    """The machine as it would be with these values. It keeps the tuning that `turbine` has."""
    tables = turbine.model_dump(exclude={"tuning", "assumed"})
    tables["wind_sensors"] = turbine.wind_sensors.model_dump()
    for key, value in values.items():
        for name in followers(turbine, key):
            factor = value / (number_at(turbine, key) or value)
            _set(tables, name, rounded(factor * (number_at(turbine, name) or 0.0)))
        _set(tables, key, value)
    changed = ", ".join(f"{key} = {value:g}" for key, value in values.items())
    machine = validate(Turbine, tables, f"{turbine.name}, with the assumed {changed}")
    return machine.model_copy(update={"tuning": turbine.tuning})


def _set(tables: dict[str, Any], key: str, value: float) -> None:
    *path, name = key.split(".")
    for part in path:
        tables = tables[part]
    if isinstance(old := tables.get(name), list):
        tables[name] = [each * value / max(old) for each in old]
    else:
        tables[name] = value


def corners(turbine: Turbine) -> list[Turbine]:
    """Machines that have every uncertain mass and stiffness at an end of its range.

    All have the least damping. There are none if no such value is assumed.
    """
    assumed = turbine.assumptions
    damping = {key: assumed[key].low for key in DAMPING_KEYS if key in assumed}
    keys = [key for key in DYNAMIC_KEYS if key in assumed]
    rows = [FIRST_ROW[shift:] + FIRST_ROW[:shift] for shift in range(len(FIRST_ROW))]
    distinct = dict.fromkeys(row[: len(keys)] for row in [*rows, (0,) * len(keys)])
    chosen = [
        {
            key: assumed[key].high if is_high else assumed[key].low
            for key, is_high in zip(keys, row, strict=True)
        }
        for row in distinct
    ]
    return [varied(turbine, damping | values) for values in chosen if damping or values]
