"""One setting's old and new value, and how that is said in a line."""

import json
import re
from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel

from windhil.settings.values import Values, dotted

MAX_LIST, MAX_SHOWN = 60, 400  # characters of a list of numbers, and of any other value
_NAME = re.compile(r'(?:"(?:[^"\\]|\\.)*"|\[[^]]*]|[^.])+')  # one part of a dotted key


class Change(BaseModel):
    key: str
    old: Any  # None if it was not set
    new: Any
    shipped: bool = False  # it is certain that windhil itself changed, and no file of the user's

    def in_words(self, *, full: bool = False) -> str:
        """A long table is summarised, unless `full`."""
        old, new = (shown(value, full=full) for value in (self.old, self.new))
        is_long = (old, new) != (shown(self.old, full=True), shown(self.new, full=True))
        text = (is_long and _differing_cells(self.old, self.new)) or f"{old} to {new}"
        return text + " (shipped with windhil)" * self.shipped


def differences(old: Values, new: Values) -> list[Change]:
    pairs = ((key, old.get(key), new.get(key)) for key in new | old)
    return [
        Change(key=key, old=before, new=after)
        for key, before, after in pairs
        if before != after and (before, after) not in (([], None), (None, []))
    ]


def by_table(changes: list[Change], old: Values, new: Values) -> list[Change]:
    """Make one change of each table that was added or removed as a whole, such as an alarm."""
    in_both = set.intersection(*({t for key in keys for t in _tables(key)} for keys in (old, new)))
    grouped: dict[tuple[str, bool], Change] = {}
    for change in changes:
        table = next((table for table in _tables(change.key) if table not in in_both), None)
        if table is None:
            grouped[change.key, False] = change
            continue
        sides: Values = {"old": None, "new": {}} if change.old is None else {"old": {}, "new": None}
        whole = grouped.setdefault((table, True), Change(key=table, shipped=True, **sides))
        keys, value = (whole.new, change.new) if change.old is None else (whole.old, change.old)
        keys[change.key.removeprefix(f"{table}.")] = value
        whole.shipped &= change.shipped
    return list(grouped.values())


def _tables(key: str) -> list[str]:
    """The tables that hold a key, the outermost first."""
    return [key[: name.end()] for name in _NAME.finditer(key)][:-1]


def shown(value: Any, *, full: bool = False) -> str:
    if value is None:
        return "not set"
    if isinstance(value, dict):
        pairs = (f"{key} = {shown(item, full=full)}" for key, item in value.items())
        text = f"{{ {', '.join(pairs)} }}"
    else:
        text = json.dumps(_without_point(value), ensure_ascii=False)
    if full:
        return text
    if isinstance(value, list) and len(text) > MAX_LIST and '"' not in text:
        return f"a table of {len(dict(_cells(value)))} values"
    return text if len(text) <= MAX_SHOWN else f"{text[:MAX_SHOWN]}..."


def printable(text: str) -> str:
    """Users' text may not move a terminal's cursor, or start a line of its own."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def _without_point(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_without_point, value))
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _differing_cells(old: Any, new: Any) -> str:
    """Describe two tables of numbers that have the same shape. Return "" for any others."""
    before, after = dict(_cells(old)), dict(_cells(new))
    cells = (*before.values(), *after.values())
    if before.keys() != after.keys() or not all(isinstance(cell, int | float) for cell in cells):
        return ""
    changed = [place for place in before if before[place] != after[place]]
    if not changed:
        return ""
    place = max(changed, key=lambda place: abs(after[place] - before[place]))
    return (
        f"{len(changed)} of {len(before)} values changed, the most at {dotted(*place)}: "
        f"{shown(before[place])} to {shown(after[place])}"
    )


def _cells(value: Any, place: tuple[int, ...] = ()) -> Iterator[tuple[tuple[int, ...], Any]]:
    if isinstance(value, list):
        for index, item in enumerate(value):
            yield from _cells(item, (*place, index))
    else:
        yield place, value
