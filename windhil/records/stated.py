"""Finds the keys and values in the lines around a table, in the forms that loggers write them."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

from windhil.records.layout import cells_of

MAX_LINE = 3000  # a longer line is not a statement
SECTION = re.compile(r"\[([^\[\]]{1,200})\]")
_KEY_AND_VALUE = re.compile(r"""[#"'\s]*([^:=\t;|,"]{2,40})["']?[:=\t;|,]["']?[\s;|,]*(.*)""")
_IN_A_CELL = re.compile(r"[#\s]*([^:=]{2,40})[:=](.+)")
Pairs = list[tuple[str, str]]  # keys in lower case, and their values


def pairs_by_line(lines: Sequence[str]) -> Pairs:
    """Lines like `Time zone: UTC`, with the rest of the line as the value."""
    return [
        (found[1].strip().lower(), found[2].strip("\"' "))
        for line in lines
        if len(line) < MAX_LINE and (found := _KEY_AND_VALUE.fullmatch(line.rstrip("\t;|, ")))
    ]


def pairs_by_cell(lines: Sequence[str], separator: str) -> Pairs:
    """Cells like `Unit: 9`, keys with a value in the next cell, and a row of keys above values."""
    rows = [_cells(line, separator) for line in lines if line.strip() and len(line) < MAX_LINE]
    found = [
        (parts[1], parts[2]) for row in rows for parts in map(_IN_A_CELL.fullmatch, row) if parts
    ]
    for keys, values in pairwise([*rows, []]):
        is_all_keys = len(keys) > 2 and not any(re.search(r"\d|:", key) for key in keys)
        if is_all_keys and 2 < len(values) <= len(keys):
            found += zip(keys, values, strict=False)
        else:
            found += pairwise(keys)
    return [(key.strip("#: ").lower(), value.strip()) for key, value in found]


def _cells(line: str, separator: str) -> list[str]:
    """A title may have other separators than its table has."""
    return cells_of(line, next((mark for mark in f"\t;|{separator}," if mark in line.strip()), ","))


def sections(lines: Sequence[str]) -> Iterator[tuple[tuple[str, ...], Pairs]]:
    """The words of each `[name]`, with the `key=value` lines under it."""
    # A spreadsheet fills each line up with empty cells.
    texts = [re.split(r"[\t;|,]{2}", line.strip("\t;|, \"'"))[0].strip("\"'") for line in lines]
    starts = [index for index, text in enumerate(texts) if text.startswith("[")]
    for start, end in pairwise([*starts, len(texts)]):
        yield words_of(texts[start]), pairs_by_line(texts[start + 1 : end])


def words_of(name: str) -> tuple[str, ...]:
    return tuple(re.findall(r"[^\W_]+", name.casefold()))
