"""Reads one file of an OpenFAST deck: "value  Name  - remark" lines, and tables.

Values are found by name and columns by heading, so one reader serves the formats of many
OpenFAST versions. The openfast-io package reads by line position, for one version only.
"""

import re
from collections.abc import Iterator
from math import isfinite
from pathlib import Path
from typing import NamedTuple

from windhil.firmware_config.errors import InputError
from windhil.firmware_config.files.text import read_text

LIMIT_MB = 5
_ENTRY = re.compile(r"""\s*(@?"[^"]*"|'[^']*'|[^\s,]+)[\s,]+(?:!\s*)?([A-Za-z][\w()]*)""")
_NAME = re.compile(r"""\s*(?:"([^"]*)"|'([^']*)'|(\S+))""")


class _Entry(NamedTuple):
    position: int  # among the lines that are not comments
    word: str


def _key(name: str) -> str:
    """The lookup key of a name. BldFile(1) and BldFile1 give the same key."""
    return re.sub(r"[()]", "", name).lower()


def _number(word: str) -> float | None:
    try:
        value = float(word.lower().replace("d", "e"))
    except ValueError:
        return None
    return value if isfinite(value) else None


def _numbers_before_words(line: str) -> Iterator[float]:
    for word in line.replace(",", " ").split():
        if (number := _number(word)) is None:
            return
        yield number


class DeckFile:
    def __init__(self, path: Path) -> None:
        self.path, self.contents = path, read_text(path, LIMIT_MB)
        self._lines = [
            (number, line)
            for number, line in enumerate(self.contents.split("\n"), start=1)
            if line.strip() and not line.lstrip().startswith(("!", "#"))
        ]
        self._entries: dict[str, _Entry] = {}
        for position, (_, line) in enumerate(self._lines):
            if match := _ENTRY.match(line):
                key, word = _key(match[2]), match[1].strip("\"'")
                # A title can look like an entry. So the first entry with a number replaces one
                # without.
                known = self._entries.get(key)
                if known is None or (_number(known.word) is None and _number(word) is not None):
                    self._entries[key] = _Entry(position=position, word=word)

    def has(self, name: str) -> bool:
        return _key(name) in self._entries

    def text(self, name: str) -> str:
        return self._entry(name).word

    def flag(self, name: str) -> bool:
        return self.text(name).lower().lstrip(".").startswith("t")

    def number(self, name: str) -> float:
        position, word = self._entry(name)
        value = _number(word)
        if value is None:
            raise InputError(f"{self._location(position)}: {name} should be a number, not '{word}'")
        return value

    def optional(self, name: str) -> float | None:
        """The entry's number; None if it is absent, or is a word such as "default"."""
        return _number(self.text(name)) if self.has(name) else None

    def positive(self, name: str) -> float:
        if (value := self.number(name)) <= 0:
            position = self._entry(name).position
            raise InputError(f"{self._location(position)}: {name} must be above 0, not {value:g}")
        return value

    def used(self, name: str) -> float | None:
        """The entry's number, or None if it is unused. Decks fill those with zero or with nines."""
        value = self.optional(name) or 0.0
        return value if value > 0 and not re.fullmatch(r"999+[89]\.[09]+", str(value)) else None

    def is_on(self, name: str) -> bool:
        return self.has(name) and self.flag(name)

    def count(self, name: str) -> int:
        return max(int(self.positive(name)), 1)

    def file(self, name: str, offset: int = 0) -> "DeckFile":
        """The file named on this entry's line, or `offset` lines below it."""
        position = self._entry(name).position + offset
        match = _NAME.match(self._lines[position][1]) if position < len(self._lines) else None
        if match is None:
            raise InputError(f"{self.path}: ends inside the list {name}; the file is cut off")
        path = self.path.parent / (match[1] or match[2] or match[3] or "").replace("\\", "/")
        # A deck that was moved may still name its old folders, so also look beside this file.
        moved = (self.path.parent.joinpath(*path.parts[-depth:]) for depth in (2, 1))
        found = next(
            (candidate for candidate in map(any_case, (path, *moved)) if candidate.is_file()), None
        )
        if found is None:
            raise InputError(f"{self._location(position)}: {name} names {path}, which is not there")
        return DeckFile(found)

    def columns(self, count_name: str, *headings: str, units: bool = True) -> list[list[float]]:
        """The columns with these headings. With `units`, a line of units follows the headings."""
        wanted = [heading.lower() for heading in headings]
        for position, (_, line) in enumerate(self._lines):
            words = line.lower().replace(",", " ").split()
            if set(wanted) <= set(words):
                return self._table(position + 1 + units, count_name, list(map(words.index, wanted)))
        raise InputError(
            f"{self.path}: no table headed {', '.join(headings)}; is the file cut off?"
        )

    def columns_after(self, count_name: str, indices: list[int]) -> list[list[float]]:
        """Columns of the table that starts straight after its row count."""
        return self._table(self._entry(count_name).position + 1, count_name, indices)

    def leading_numbers(self) -> list[list[float]]:
        """The numbers with which each line begins. Empty lines and comments are left out."""
        return [list(_numbers_before_words(line)) for _, line in self._lines]

    def _table(self, start: int, count_name: str, indices: list[int]) -> list[list[float]]:
        count = self.count(count_name)
        rows = [
            line.split("!")[0].replace(",", " ").split() for _, line in self._lines[start:][:count]
        ]
        if len(rows) < count:
            raise InputError(
                f"{self.path}: {count_name} promises {count} rows, but the file ends after "
                f"{len(rows)}; it is cut off"
            )
        table = []
        for position, words in enumerate(rows, start):
            values = [_number(words[index]) if index < len(words) else None for index in indices]
            if None in values:
                raise InputError(
                    f"{self._location(position)}: expected row {position - start + 1} of {count} "
                    f"({count_name}), found '{' '.join(words):.40}'; is the table cut off?"
                )
            table.append(values)
        return [list(column) for column in zip(*table, strict=True)]

    def _entry(self, name: str) -> _Entry:
        if not self.has(name):
            raise InputError(
                f"{self.path}: no {name} line; the file is cut off, or not the kind expected here"
            )
        return self._entries[_key(name)]

    def _location(self, position: int) -> str:
        return f"{self.path}, line {self._lines[position][0]}"


def any_case(path: Path) -> Path:
    """The path as it exists on disk. Decks made on Windows often have the wrong letter case."""
    if path.exists() or path.parent == path:
        return path
    folder = any_case(path.parent)
    siblings = folder.iterdir() if folder.is_dir() else ()
    return next(
        (sibling for sibling in siblings if sibling.name.lower() == path.name.lower()), path
    )
