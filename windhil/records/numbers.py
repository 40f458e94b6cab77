"""Parses a table's cells as numbers: decimal marks, digit grouping, and words for "missing"."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from math import inf, isnan, nan

import numpy as np

from windhil.firmware_config.files.delimited import MISSING
from windhil.records.answers import Dialogue
from windhil.records.model import Column, Values

NUMBER = re.compile(r"[-+−]?(?:\d[\d.,' \u202f]*|[.,]\d+)(?:[eE][-+]?\d+)?")
_MISSING = MISSING | {"inf", "-inf", "+inf", "-nan", "--", "---", "----", "?", "\u2013", "—", "nat"}
_MISSING |= {"missing", "mm", "#div/0!", "#value!", "#num!", "#nv", "\\n", "<na>", "n.a.", "nil"}
_SPELLINGS = {
    decimal: re.compile(
        rf"[-+]?(?:\d*|[1-9]\d{{0,2}}(?:[{group}' \u202f]\d{{3}})+)(?:[{mark}]\d*)?(?:e[-+]?\d+)?"
    )
    for decimal, mark, group in (("point", ".", ","), ("comma", ",", "."))
}
# The numbers that loggers write for a missing value. Each can be a true value too.
CODES: tuple[float, ...] = (-99, -99.9, -99.99, -999, -999.9, -999.99, -6999, -7999, -9999)
CODES += (-9999.9, -9999.99, -32768, -99999, -999999, -2147483648)
CODES += (99, 99.9, 99.99, 999, 999.9, 9998, 9999, 9999.9, 99999, 999999)
VARIED = 3  # this many different negative values are measurements, and not codes


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def decimal_mark(cells: Iterable[str], separator: str, dialogue: Dialogue) -> str:
    """Detect the decimal mark from a sample. 1,200 is ambiguous, so other cells must decide."""
    if dialogue.answers.decimal:
        return dialogue.answers.decimal
    votes: Counter[str] = Counter()
    ambiguous = ""
    for cell in set(cells):
        fits = [
            mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(_normalised(cell))
        ]
        if len(fits) == 1:
            votes[fits[0]] += 1
        elif fits and ("," in cell or ("." in cell and separator == ";")):
            ambiguous = min(ambiguous or cell, cell)
    if votes or not ambiguous:
        return "comma" if votes["comma"] > votes["point"] else "point"
    return dialogue.ask("decimal", f"the mark in '{ambiguous}' may be for decimals or thousands")


def _normalised(cell: str) -> str:
    return cell.strip("'\"= \t").lower().replace("−", "-")


class NumberColumn:
    """Parses one column block by block, and counts its numbers, words and possible codes."""

    def __init__(self, decimal: str, missing: Sequence[str]) -> None:
        self._decimal = decimal
        self._words = {word.lower() for word in missing if self.number(word) is None}
        self.numbers = self.words = 0
        self.first_word: tuple[int, str] | None = None  # the line number and the word
        self.lowest, self.highest = inf, -inf  # of the values that are not among CODES
        self.negatives: set[float] = set()  # up to VARIED of them
        self.possible_codes = Counter[float]()
        self.dropped = Counter[str]()  # the declared codes, and words such as #DIV/0!
        self._declared = [value for word in missing if (value := self.number(word)) is not None]

    def read(self, cells: Sequence[str], lines: Sequence[int]) -> tuple[Values, bool]:
        """Return the numbers, and whether any cell was a word."""
        words = self.words
        try:
            values = self._parse_all(cells)
        except ValueError:
            values = self._parse_each(cells, lines)
        if (unusable := np.isinf(values) | np.isin(values, self._declared)).any():
            codes, counts = np.unique(values[unusable], return_counts=True)
            self.dropped.update(dict(zip(map(spelling_of, codes), counts.tolist(), strict=True)))
            values[unusable] = nan
        if (known := values[~np.isnan(values)]).size:
            self.numbers += known.size
            self._survey(known)
        return values, self.words > words

    def _survey(self, known: Values) -> None:
        low, high = known.min(), known.max()
        if max(-low, high) >= 99 and (coded := np.isin(known, CODES)).any():
            codes, counts = np.unique(known[coded], return_counts=True)
            self.possible_codes.update(dict(zip(codes.tolist(), counts.tolist(), strict=True)))
            known = known[~coded]
            low, high = known.min(initial=inf), known.max(initial=-inf)
        self.lowest, self.highest = min(self.lowest, low), max(self.highest, high)
        if low < 0 and len(self.negatives) < VARIED:
            self.negatives.update(np.unique(known[known < 0])[:VARIED].tolist())

    def _parse_all(self, cells: Sequence[str]) -> Values:
        joined = "\n".join(cells)
        if "_" in joined or (self._decimal == "comma" and "." in joined):
            raise ValueError
        if self._decimal == "comma":
            cells = [cell.replace(",", ".") for cell in cells]
        return np.array([cell or "nan" for cell in cells] if "" in cells else cells, dtype=float)

    def _parse_each(self, cells: Sequence[str], lines: Sequence[int]) -> Values:
        parsed = {cell: self._parse_cell(cell) for cell in set(cells)}
        values = [parsed[cell] for cell in cells]
        for cell, value in parsed.items():
            if value is not None and isnan(value) and _normalised(cell) not in ("", "nan"):
                self.dropped[f"'{cell.strip():.20}'"] += cells.count(cell)
        if words := values.count(None):
            first = values.index(None)
            self.words += words
            self.first_word = self.first_word or (lines[first], cells[first])
        return np.array(values, dtype=float)

    def _parse_cell(self, cell: str) -> float | None:
        """The cell's number, NaN if it marks a missing value, or None if it is another word."""
        text = _normalised(cell)
        return nan if text in _MISSING or text in self._words else self.number(text)

    def number(self, text: str) -> float | None:
        if not _SPELLINGS[self._decimal].fullmatch(text):
            return None
        digits = re.sub(rf"[{'.' if self._decimal == 'comma' else ','}' \u202f]", "", text)
        try:
            return float(digits.replace(",", "."))
        except ValueError:
            return None


def spelling_of(code: float) -> str:
    return f"{code:.12g}"


def as_text(cells: Sequence[str]) -> Column:
    return np.array([cell.strip() or None for cell in cells], dtype=object)
