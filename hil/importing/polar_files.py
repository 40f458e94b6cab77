"""An airfoil's polar, from AeroDyn's files, XFOIL's, or a plain table."""

import re
from itertools import dropwhile, pairwise, takewhile
from pathlib import Path

from windhil.firmware_config.errors import InputError
from windhil.hil.importing.deck import DeckFile
from windhil.hil.importing.tables import read_columns

Polar = dict[str, list[float]]
HEADINGS = {
    "alpha_deg": r"(alpha|alfa|aoa|angle(_of_attack)?)(_deg(rees)?)?",
    "cl": r"c_?l|lift",
    "cd": r"c_?d|drag",
}
# AeroDyn 14 sets its tables side by side, under this many lines with one number for each table.
SHARED_HEADING_LINES = 11
MIN_SWEEP = 5  # rows; a shorter repeat of angles is a mistake, and not another table


def read_polar(path: Path, notes: list[str]) -> Polar:
    file = DeckFile(path)
    if file.has("NumAlf") or re.search(r"(?i)number of airfoil tables", file.contents):
        return polar_of(file, None, notes)
    table = read_columns(path, HEADINGS)
    rows = list(dict.fromkeys(zip(*map(table.numbers, HEADINGS), strict=True)))
    angles = [row[0] for row in rows]
    end = next((index for index, angle in enumerate(angles) if angle in angles[:index]), len(rows))
    if min(end, len(rows) - len(set(angles))) >= MIN_SWEEP:
        falls = [index for index in range(1, end + 1) if angles[index] < angles[index - 1]]
        end = falls[0] if len(falls) == 1 else end  # the next table may start at a lower angle
        notes.append(f"{path.name} has several tables; the first, of {end} rows, is used.")
        rows = rows[:end]
    return _polar(path, [list(column) for column in zip(*sorted(rows), strict=True)])


def polar_of(file: DeckFile, column_indices: list[int] | None, notes: list[str]) -> Polar:
    """The first table of an AeroDyn airfoil file."""
    if file.has("NumAlf"):
        tables = file.optional("NumTabs") or 1
        columns = file.columns_after("NumAlf", column_indices or [0, 1, 2])
    else:
        tables, columns = _first_unlabelled_table(file.leading_numbers())
    if tables > 1:
        notes.append(f"{file.path.name} has {tables:g} tables; the first is used.")
    return _polar(file.path, columns)


def _first_unlabelled_table(lines: list[list[float]]) -> tuple[float, list[list[float]]]:
    """The number of tables in a file of AeroDyn 14 or earlier, and the first one's columns."""
    counts = (index for index, line in enumerate(lines[:4]) if len(line) == 1 and line[0] % 1 == 0)
    index = max(
        (i for i in counts if lines[i + 1 : i + 2] and len(lines[i + 1]) == lines[i][0] > 1),
        default=None,
    )
    if index is not None:
        tables, lines = lines[index][0], lines[index + 1 + SHARED_HEADING_LINES :]
    else:
        tables = sum(len(line) < 3 <= len(after) for line, after in pairwise(lines))
    rows = takewhile(lambda line: len(line) >= 3, dropwhile(lambda line: len(line) < 3, lines))
    return tables, [list(column) for column in zip(*(row[:3] for row in rows), strict=True)]


def _polar(path: Path, columns: list[list[float]]) -> Polar:
    """A row that is repeated exactly, as where two sweeps of angle meet, counts once."""
    rows = list(dict.fromkeys(zip(*columns, strict=True)))
    if len(rows) < 2:
        raise InputError(
            f"{path}: a polar needs two rows or more of angle, lift and drag; is it cut off?"
        )
    return dict(zip(HEADINGS, map(list, zip(*rows, strict=True)), strict=True))
