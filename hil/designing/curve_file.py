"""Reads a power curve as people save it: in any units, under titles, in columns or in rows."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import zip_longest
from math import isnan
from pathlib import Path

import numpy as np

from windhil.firmware_config.errors import InputError
from windhil.firmware_config.files.delimited import (
    MISSING,
    Row,
    has_decimal_commas,
    number_in,
    split_cells,
)
from windhil.firmware_config.files.text import read_text
from windhil.hil.plant.jit import Array
from windhil.records.units import POWERS, SPEEDS

LIMIT_MB, MIN_POINTS, MAX_LINES = 1, 5, 2000
MAX_WIND_MPS = 60
# Patterns in a heading, and the size of each unit in m/s or kW.
WIND_UNITS = {
    r"m ?/ ?s(ec)?|mps|m[ .·]?s\^?[-−⁻][1¹]|ms": SPEEDS["m/s"],
    r"mph|mi/h": SPEEDS["mph"],
    r"km ?/ ?h|kph|kmh": SPEEDS["km/h"],
    r"kn|kts?|knots?": SPEEDS["knots"],
    r"ft/s|fps": SPEEDS["ft/s"],
}
POWER_UNITS = {
    r"k ?we?|kilowatts?": POWERS["kW"],
    r"m ?w|megawatts?": POWERS["MW"],
    r"w|watts?": POWERS["W"],
}
WIND_WORDS, POWER_WORDS = r"wind ?(speed)?|speed|velocity|ws|v|u", r"power|output|p"
THRUST_WORDS = r"ct|thrust coeff\w*"
# A column whose heading has one of these is neither the wind nor the power.
OTHER_WORDS = (
    r"cp|ct|coeff\w*|thrust|rotor|rpm|tip|dir(ection)?|std|stdev|deviation|uncertainty|"
    r"min|max|sound|factor|reactive|m2|m²"
)
_NUMBER = re.compile(r"[-+−]?[\d.,]*\d[\d.,]*(e[-+]?\d+)?", re.IGNORECASE)


@dataclass(frozen=True)
class Curve:
    """Mean power in each bin of wind, with the winds rising."""

    path: Path
    wind_mps: Array
    power_kw: Array
    thrust_coefficient: Array | None = None  # NaN where a bin has none
    notes: tuple[str, ...] = ()


def read_curve(path: Path, rated_kw: float | None) -> Curve:
    """If the file does not state the unit of power, `rated_kw` decides it."""
    headings, rows = _table(path)
    wind, power = _column(path, headings, "wind"), _column(path, headings, "power")
    thrust = [index for index, text in enumerate(headings) if _has(THRUST_WORDS, text)][:1]
    if wind == power:
        raise InputError(f"{path}: the column '{headings[wind]:.40}' names both wind and power")
    chosen = [(line, [cells[index] for index in (wind, power, *thrust)]) for line, cells in rows]
    comma, points = has_decimal_commas(path, chosen), []
    for line, cells in chosen:
        where, names = f"{path}, line {line}", ("the wind", "the power", "Ct")
        pairs = zip(cells, names, strict=False)
        numbers = [number_in(cell, name, where, comma=comma) for cell, name in pairs]
        if isnan(numbers[0]) and not isnan(numbers[1]):
            raise InputError(f"{where}: this power has no wind speed; add it, or remove the row")
        if not isnan(numbers[1]):
            points.append(numbers)
    if len(points) < MIN_POINTS:
        raise InputError(f"{path}: has {len(points)} points; a power curve needs {MIN_POINTS}")
    table, notes = np.array(sorted(points)).T, []
    if (twice := table[0, 1:][np.diff(table[0]) == 0]).size:
        raise InputError(f"{path}: the wind speed {twice[0]:g} is there twice; keep one curve")
    if table[1].max() <= 0:
        raise InputError(f"{path}: no power is above 0; give the power that is made as positive")
    _refuse_grouping_points(path, table[1])
    if (to_mps := _unit(WIND_UNITS, headings[wind])) is None:
        notes.append(f"{path.name} gives no unit for the wind; it was read as m/s.")
    if (to_kw := _unit(POWER_UNITS, headings[power])) is None:
        to_kw, unit = _unit_from_rating(path, float(table[1].max()), rated_kw)
        notes.append(f"{path.name} gives no unit for the power; it was read as {unit}.")
    winds = table[0] * (to_mps or 1.0)
    if not 0 <= winds[0] <= winds[-1] <= MAX_WIND_MPS:
        raise InputError(
            f"{path}: its winds run from {winds[0]:g} to {winds[-1]:g} m/s. Are they in another "
            "unit? Name it in the heading, as in 'Wind (km/h)'"
        )
    return Curve(path, winds, table[1] * to_kw, table[2] if thrust else None, tuple(notes))


def _refuse_grouping_points(path: Path, powers: Array) -> None:
    """In a column such as 758, 1.017, 1.285 the point groups thousands."""
    after_peak = powers[powers.argmax() :]
    if (small := after_peak[(after_peak >= 1) & (after_peak < powers.max() / 100)]).size:
        raise InputError(
            f"{path}: the power falls from {powers.max():g} to {small[0]:g}. Does the point group "
            "thousands? If so, save the numbers with no grouping"
        )


def _table(path: Path) -> tuple[list[str], list[Row]]:
    """The headings, with any row of units joined to them, and the rows of numbers."""
    lines = read_text(path, LIMIT_MB).split("\n")
    lines = [line.lstrip("# ") if line.startswith("#") else line for line in lines]
    if len(lines) > MAX_LINES:
        raise InputError(f"{path}: has {len(lines)} lines; a power curve may have {MAX_LINES}")
    grid = max(_readings(lines), key=lambda rows: sum(map(_is_data, rows)), default=[])
    if not any(map(_is_data, grid)):
        raise InputError(f"{path}: found no table of numbers; it needs wind speed and power")
    first = next(index for index, row in enumerate(grid) if _is_data(row))
    rows = [row for row in grid[first:] if any(map(_NUMBER.fullmatch, row[1]))]
    above = [cells for _, cells in grid[:first] if sum(map(bool, cells)) > 1]
    above = [cells for cells in above if not _NUMBER.fullmatch(cells[0])]
    is_units = above and all(map(_is_unit, above[-1]))
    parts = zip_longest(*above[-2 if is_units else -1 :], fillvalue="")
    headings = [" ".join(part).lower().replace("_", " ") for part in parts] or ["wind", "power"]
    for line, cells in rows:
        if any(cells[len(headings) :]):
            raise InputError(
                f"{path}, line {line}: more cells than headings; name each column in a heading, "
                "such as 'Wind (m/s)' and 'Power (kW)'. Or do the numbers hold the separator?"
            )
    return headings, [(line, cells + [""] * len(headings)) for line, cells in rows]


def _readings(lines: list[str]) -> Iterator[list[Row]]:
    """The cells for each separator, and the same turned over, for a curve that runs in rows."""
    # Among spaces, a unit in brackets belongs to the word before it.
    spaced = [re.sub(r" +([(\[])", r"\1", line) for line in lines]
    columns = [re.sub(r" {2,}", "\t", line.strip()) for line in lines]
    for separator, source in (*((each, lines) for each in ";\t|,"), ("\t", columns), (" ", spaced)):
        try:
            rows = [(n, split_cells(line, separator)) for n, line in enumerate(source, start=1)]
        except csv.Error:
            continue
        yield rows
        long = [row for row in rows if sum(map(bool, row[1])) > MIN_POINTS and not _is_data(row)]
        long = [row for row in long if any(map(_NUMBER.fullmatch, row[1]))]
        if len(long) > 1:
            turned = zip_longest(*(cells for _, cells in long), fillvalue="")
            yield [(long[0][0], list(cells)) for cells in turned]


def _is_data(row: Row) -> bool:
    cells = [cell for cell in row[1] if cell.lower() not in MISSING]
    return len(cells) > 1 and all(map(_NUMBER.fullmatch, cells[:2]))


def _is_unit(cell: str) -> bool:
    units = "|".join([*WIND_UNITS, *POWER_UNITS, "-*", "%"])
    return bool(re.fullmatch(rf"[(\[].*[)\]]|{units}", cell.lower()))


def _has(pattern: str, heading: str) -> bool:
    return bool(re.search(rf"(?<![a-z/])({pattern})(?![a-z/])", heading))


def _unit(units: dict[str, float], heading: str) -> float | None:
    heading = re.sub(r"/(?=m/s|mph|km/h|[km]?w\b)", " ", heading)  # as in "P/kW"
    return next((size for pattern, size in units.items() if _has(pattern, heading)), None)


def _column(path: Path, headings: list[str], what: str) -> int:
    """A unit is the surest sign, in any language. Words decide only if no heading has the unit."""
    units, words = (WIND_UNITS, WIND_WORDS) if what == "wind" else (POWER_UNITS, POWER_WORDS)
    possible = [index for index, text in enumerate(headings) if not _has(OTHER_WORDS, text)]
    found = [index for index in possible if _unit(units, headings[index])]
    found = found or [index for index in possible if _has(words, headings[index])]
    if not found:
        example = "Wind (m/s)" if what == "wind" else "Power (kW)"
        raise InputError(f"{path}: which column is the {what}? Give it the heading '{example}'")
    if len(found) > 1 and (what == "power" or not _unit(units, headings[found[0]])):
        names = " and ".join(f"'{headings[index]:.40}'" for index in found[:2])
        raise InputError(f"{path}: which column is the {what}? Both {names} could be; keep one")
    return found[0]  # the same wind is often given in two units


def _unit_from_rating(path: Path, peak: float, rated_kw: float | None) -> tuple[float, str]:
    for name, size in POWERS.items():
        if rated_kw and 0.5 < peak * size / rated_kw < 2:
            return size, name
    raise InputError(
        f"{path}: is its power, which reaches {peak:g}, in W, kW or MW? "
        "Name the unit in the heading, as in 'Power (kW)'"
    )
