"""Finds the table in a text file, by looking for the first row that has a time and a number."""

import csv
import re
from collections.abc import Iterator
from itertools import chain, pairwise
from typing import NamedTuple

from windhil.firmware_config.errors import InputError
from windhil.firmware_config.files.delimited import split_cells
from windhil.records import dates
from windhil.records.answers import Dialogue
from windhil.records.numbers import NUMBER, is_missing
from windhil.records.time_columns import TimeColumns, find_time
from windhil.records.timeline import Timeline
from windhil.records.units import unit_named

MAX_COLUMNS = 1900  # SQLite's limit is 2000
MAX_TITLE_CHARACTERS = 5_000_000
_MAX_ROWS_WITHOUT_TIME = 300
_SEPARATORS = "\t;|, "
_PROCESSING = {"smp", "avg", "std", "max", "min", "tot", "wvc", "tmx", "tmn", "mean", "sd"}
_UNIT_LIKE = re.compile(r"[-=_\d.,]+|[(\[].*[)\]]|[\d.,]+ ?(m|ft)")  # or a height
_DATE_AND_CLOCK = re.compile(r"""(?<!["'\S])([\d./-]{8,10} +\d\d?:\d\d\S*(?: [AaPp][Mm]\b)?)""")


class NoTableError(InputError):
    pass


class Layout(NamedTuple):
    """Where a table's parts are. `titles` are the lines above its row of names."""

    separator: str
    titles: list[str]
    names: list[str]
    units: list[str]
    processing: list[str]
    header: list[list[str]]  # the row of names, and the rows under it
    time: TimeColumns
    lines_before: int
    lines: Iterator[str]  # from the first row of data


def cells_of(line: str, separator: str) -> list[str]:
    """Split a line into cells, and drop the empty cells at its end."""
    try:
        cells = split_cells(line, separator)
    except csv.Error:
        return []
    while cells and not cells[-1]:
        cells.pop()
    return cells


def find_layout(lines: Iterator[str], dialogue: Dialogue) -> Layout:
    above: list[str] = []
    filled: list[int] = []  # the indices in `above` of the lines that are not empty
    size = rows_without_time = 0
    first_error = None
    for line in lines:
        if not line.strip("\t;|, \"'"):
            above.append("")
        else:
            for separator in _SEPARATORS if re.search(r"\d.*\d", line) else "":
                found = _try_first_row(above, filled, line, separator, dialogue)
                if isinstance(found, Layout):
                    rest = chain(above[found.lines_before :], [line], lines)
                    return found._replace(
                        lines=map(_quote_stamps, rest) if separator == " " else rest
                    )
                first_error = first_error or found
            filled.append(len(above))
            above.append(line)
            is_numbers = 2 * len(re.findall(r"[^\W\d_]", line)) < len(re.findall(r"\d", line))
            rows_without_time = rows_without_time + 1 if is_numbers else 0
        size += len(line) + 10
        if size > MAX_TITLE_CHARACTERS or rows_without_time > _MAX_ROWS_WITHOUT_TIME:
            break
    if not filled:
        raise InputError(f"{dialogue.path}: the file is empty")
    raise first_error or NoTableError(
        f"{dialogue.path}: no table was found: it needs a line of headings, and rows under it "
        "with a date and time and a number; is it cut off, or not a logger's file?"
    )


def _quote_stamps(line: str) -> str:
    """Quote each date and its time, so that they stay one cell where spaces separate cells."""
    return _DATE_AND_CLOCK.sub(r'"\1"', line.strip())


def _try_first_row(
    above: list[str], filled: list[int], line: str, separator: str, dialogue: Dialogue
) -> Layout | InputError | None:
    """Test whether `line` is the first row of data, with this separator.

    Returns the layout if it is, an error if it looks like data but is faulty, and otherwise None.
    """

    def row(text: str) -> list[str]:
        return cells_of(_quote_stamps(text) if separator == " " else text, separator)

    cells = row(line) if separator in line and not line.startswith("#") else []
    if len(cells) < 2 or not any(map(NUMBER.fullmatch, cells)):
        return None
    count = len(filled)
    # Data rows that have no number.
    while count and _is_data_like(row(above[filled[count - 1]]), cells):
        count -= 1
    indices = filled[max(count - 6, 0) : count]
    comment_mark = "#" if separator == " " else ""
    header = _header([row(above[index].lstrip(comment_mark)) for index in indices])
    if separator == " " and header:
        header[0] = _join_date_time_names(header[0], cells)
    names = header[0] if header else []
    time = find_time(names + [""] * len(cells), cells)
    if time is None or not time.add(Timeline(dialogue), cells, 0):
        stamp = next((cell for cell in cells if re.search(r"\d[-/.]\d+\D+\d+:\d\d", cell)), "")
        is_row = stamp and len(cells) <= len(names)
        return dialogue.error(len(above) + 1, bad_time_message(stamp)) if is_row else None
    values = [cell for index, cell in enumerate(cells) if index not in time.indices]
    numbers = sum(bool(NUMBER.fullmatch(cell)) or is_missing(cell) for cell in values)
    if not any(map(NUMBER.fullmatch, values)) or (separator == " " and 2 * numbers <= len(values)):
        return None
    if len(names) < 2 or 2 * sum(map(bool, names)) < len(names) or max(time.indices) >= len(names):
        return dialogue.error(len(above) + 1, "no line of headings is above this row; add one")
    if len(names) > MAX_COLUMNS:
        raise InputError(f"{dialogue.path}: more than the limit of {MAX_COLUMNS} columns")
    if len(cells) > len(names):
        return dialogue.error(len(above) + 1, bad_width_message(len(cells), len(names)))
    names = [names[0].lstrip("# \ufeff") or names[0], *names[1:]]
    under = [header_row + [""] * (len(names) - len(header_row)) for header_row in header[1:]]
    processing = next(
        (header_row for header_row in under if _is_processing(header_row)), [""] * len(names)
    )
    units = next(
        (header_row for header_row in under if any(map(unit_named, header_row))), [""] * len(names)
    )
    first = filled[count] if count < len(filled) else len(above)
    titles = above[: indices[-len(header)]]
    return Layout(
        separator=separator,
        titles=titles,
        names=names,
        units=units,
        processing=processing,
        header=header,
        time=time,
        lines_before=first,
        lines=iter(()),
    )


def bad_time_message(stamp: str) -> str:
    return f"'{stamp:.40}' is no date and time that can be read."


def bad_width_message(cells: int, names: int) -> str:
    cause = "is it cut off?" if cells < names else "do its numbers hold the separator?"
    return f"the row has {cells} cells under {names} headings; {cause}"


def _is_data_like(row: list[str], data: list[str]) -> bool:
    """Whether a row above the first row with a number is data too: a time, and no new words."""
    pairs = list(zip(row, data, strict=False))
    if not pairs or row[0].endswith(":"):
        return False
    same_types = all(
        is_missing(cell_above) or NUMBER.fullmatch(cell_above) or not NUMBER.fullmatch(data_cell)
        for cell_above, data_cell in pairs
    )
    if any(_is_date(cell_above) and _is_date(data_cell) for cell_above, data_cell in pairs):
        return same_types or len(row) == len(data)
    return same_types and all(re.fullmatch(r"\d[\d:./ TZ+-]*", cell) for cell in pairs[0])


def _is_date(cell: str) -> bool:
    return not cell.isdecimal() and bool(dates.interpretations(dates.split(cell).date))


def _header(rows: list[list[str]]) -> list[list[str]]:
    """Of the rows just above the data, return the row of names and the rows under it."""
    for index in reversed(range(len(rows))):
        row = rows[index]
        wide = [
            earlier for earlier in rows[:index] if sum(map(bool, earlier)) >= max(len(row) - 1, 2)
        ]
        if not wide or not _is_under_names(row, wide[-1]):
            return rows[index:]
    return []


def _is_under_names(row: list[str], above: list[str]) -> bool:
    """Whether the row holds units or processing for the row of names above it."""
    words = [cell for cell in row if cell]
    unit_like = [word for word in words if unit_named(word) or _UNIT_LIKE.fullmatch(word)]
    if len(words) < 2 or (row[0].startswith("#") and len(row) < len(above) - 1):
        return True
    all_differ = len({word.lower() for word in words}) == len(words)
    if all_differ and re.search(r"(?i)time|date", row[0]):
        return False
    if any(unit_named(word) == "m/s" for word in words):
        return True
    return (
        4 * len(unit_like) >= len(words) or _is_processing(row) or (not row[0] and bool(above[0]))
    )


def _is_processing(row: list[str]) -> bool:
    """Whether the row says how each column was processed, as Campbell's "Avg" and "Smp" do."""
    words = [cell.lower() for cell in row if cell]
    return 2 * sum(word in _PROCESSING for word in words) > len(words)


def _join_date_time_names(names: list[str], cells: list[str]) -> list[str]:
    """Join the names "Date" and "Time" if they head one cell, where spaces separate cells."""
    for index, (first, second) in enumerate(pairwise(names)):
        if re.match("(?i)dat", first) and re.match("(?i)time|zeit", second):
            stamp = dates.split(cells[index]) if index < len(cells) else None
            if stamp and stamp.date and stamp.clock:
                return [*names[:index], f"{first} {second}", *names[index + 2 :]]
    return names
