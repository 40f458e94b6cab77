"""Wind as a CSV table with the columns time_s, wind_mps and wind_dir_deg."""

import csv
import re
from math import isinf, isnan, nan
from pathlib import Path

from firmware_config.errors import InputError
from hil.wind.series import Reading, WindSeries, from_readings, from_zero

COLUMNS = ("time_s", "wind_mps", "wind_dir_deg")
SEPARATORS = ",;\t| "
MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}
_REMARK = re.compile(r"#(?!N/A|[A-Z/0]+[!?]|#+$)")  # but not a spreadsheet's error
_UNITS = re.compile(r"[\[(]?(s|sec|seconds)[\])]?", re.IGNORECASE)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def read_table(path: Path, text: str) -> WindSeries:
    lines = text.split("\n")
    start, separator, names = _header(path, lines)
    places = [names.index(name) if name in names else None for name in COLUMNS]
    last = max(place for place in places if place is not None)
    rows: list[tuple[int, list[str]]] = []
    for number, line in enumerate(lines[start + 1 :], start=start + 2):
        cells = _cells(line, separator, f"{path}, line {number}")
        if not any(cells) or _REMARK.match(cells[0]) or _names(cells) == names:
            continue
        if not rows and any(map(_UNITS.fullmatch, cells)):
            if not any(re.search(r"m/s|mps|m s-1", cell.lower()) for cell in cells):
                raise InputError(f"{path}, line {number}: the wind's unit must be m/s; convert it")
            continue
        if len(cells) <= last or any(cells[len(names) :]):
            raise InputError(
                f"{path}, line {number}: {len(cells)} cells under {len(names)} headings; "
                "is the row cut off, or do its numbers hold the separator?"
            )
        rows.append((number, ["" if place is None else cells[place] for place in places]))
    comma = _has_decimal_commas(path, rows)
    readings = [_reading(f"{path}, line {number}", number, cells, comma) for number, cells in rows]
    return from_readings(path, from_zero(readings))


def has_header(text: str) -> bool:
    return re.search(r"(?i)time[_ ]s|wind[_ ]mps", text) is not None


def _cells(line: str, separator: str, where: str) -> list[str]:
    try:
        cells = next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True), [])
    except csv.Error as error:
        raise InputError(f"{where}: not a row of a table: {error}") from None
    return [cell.strip().strip("'") for cell in cells]


def _names(cells: list[str]) -> list[str]:
    return [re.sub(r"[\s-]+", "_", cell.lstrip("# ").lower()) for cell in cells]


def _header(path: Path, lines: list[str]) -> tuple[int, str, list[str]]:
    for index, line in enumerate(lines):
        for separator in SEPARATORS if has_header(line) else "":
            names = _names(_cells(line, separator, f"{path}, line {index + 1}"))
            if not set(COLUMNS[:2]) <= set(names):
                continue
            for name in COLUMNS:
                if names.count(name) > 1:
                    raise InputError(f"{path}, line {index + 1}: two columns are headed {name}")
            if COLUMNS[2] not in names and any("dir" in name for name in names):
                raise InputError(f"{path}, line {index + 1}: head the direction {COLUMNS[2]}")
            return index, separator, names
    raise InputError(f"{path}: no header line names the columns {', '.join(COLUMNS)}; add one")


def _has_decimal_commas(path: Path, rows: list[tuple[int, list[str]]]) -> bool:
    """1,200 could be either; the file's other numbers must settle it."""
    with_comma = [(number, cell) for number, cells in rows for cell in cells if "," in cell]
    if not with_comma:
        return False
    if any("." not in cell and not _GROUPED.fullmatch(cell) for _, cell in with_comma):
        return True
    number, cell = with_comma[0]
    raise InputError(
        f"{path}, line {number}: the comma in '{cell:.30}' may mark decimals or thousands; "
        "save the numbers with a decimal point and no grouping"
    )


def _reading(where: str, number: int, cells: list[str], decimal_comma: bool) -> Reading:
    values = []
    for name, cell in zip(COLUMNS, cells, strict=True):
        if decimal_comma and "." in cell:
            raise InputError(
                f"{where}: '{cell:.30}' has a point, but other numbers a decimal comma"
            )
        try:
            value = (
                nan if cell.lower() in MISSING else float(cell.replace(",", ".").replace("−", "-"))
            )
        except ValueError:
            raise InputError(f"{where}: {name} should be a number, not '{cell:.30}'") from None
        if isinf(value) or (isnan(value) and name == "time_s"):
            raise InputError(f"{where}: {name} should be a number, not '{cell:.30}'")
        values.append(value)
    if abs(values[2]) > 720:
        raise InputError(f"{where}: {values[2]:g}° is no direction; leave a missing cell empty")
    return Reading(number, *values)
