"""Decides which numbers in a table, such as -9999, are codes for a missing value.

A number is a code in a column if it is impossible there, or far beyond the column's other values.
A logger uses one code in all its columns. So that number is a code in another column too, if it is
outside that column's values, is on the same rows, or is far more common than the values around it.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from windhil.records.answers import Dialogue
from windhil.records.model import Channel, Column
from windhil.records.numbers import NumberColumn, spelling_of

NEARBY = 0.05  # of a code: the values that it is compared with
SPIKE = 5  # a code is this many times as common as any value near it
Codes = dict[float, int]  # how often each code is in a column


@dataclass
class _Suspect:
    """A possible code that lies among a column's true values."""

    column: int
    code: float
    count: int = 0
    beside_codes: int = 0  # the rows in which another column certainly has this code
    nearby: Counter[float] = field(default_factory=Counter)

    @property
    def is_spike(self) -> bool:
        return self.count >= SPIKE * max(self.nearby.values(), default=1)


def missing_codes(
    channels: Sequence[Channel],
    numbers: Sequence[NumberColumn],
    stated: Sequence[float],
    blocks: Callable[[], Iterator[list[Column]]],
    dialogue: Dialogue,
) -> list[Codes]:
    """Each column's codes, with notes. `stated` are those that the file names below its rows."""
    numeric = [index for index, channel in enumerate(channels) if channel.kind != "text"]
    codes: list[Codes] = [{} for _ in channels]
    for index in numeric:
        codes[index] = {
            code: count
            for code, count in numbers[index].possible_codes.items()
            if _is_certain(code, channels[index], numbers[index])
        }
    of_the_file = {code for column in codes for code in column}
    suspects = [
        _Suspect(index, code)
        for index in numeric
        for code in sorted({*numbers[index].possible_codes, *stated} - codes[index].keys())
        if code in stated
        or code in of_the_file
        or (not _is_ordinary(code) and numbers[index].possible_codes[code] >= SPIKE)
    ]
    for block in blocks() if suspects else ():
        _examine(suspects, block, codes)
    for suspect in suspects:
        code, column = suspect.code, numbers[suspect.column]
        is_outside = not column.lowest < code < column.highest
        is_odd = not _is_ordinary(code) and (is_outside or suspect.is_spike)
        if code in stated or (
            code in of_the_file and (is_odd or 2 * suspect.beside_codes > suspect.count)
        ):
            codes[suspect.column][code] = suspect.count
        elif is_odd and suspect.is_spike:
            dialogue.note(
                f"{channels[suspect.column].name} has {suspect.count} values of exactly "
                f"{spelling_of(code)}, which are kept; if that marks a missing value, "
                f"{dialogue.cure} --missing={spelling_of(code)}"
            )
    _note_counts({channels[i].name: (numbers[i], codes[i]) for i in numeric}, dialogue)
    return codes


def _is_ordinary(code: float) -> bool:
    """Whether it is often a true value, as 99 and 99.9 are for humidity and for quality."""
    return 0 < code < 100


def _is_certain(code: float, channel: Channel, column: NumberColumn) -> bool:
    if channel.kind == "speed" and channel.file_unit == "" and channel.statistic == "mean":
        return True  # no mean wind reaches 99 m/s
    weather = channel.kind in ("speed", "direction", "temperature", "humidity")
    if weather and (abs(code) >= 999 or (code < 0 and channel.kind != "direction")):
        return channel.file_unit != "cm/s" or code < 0
    if code > 0:
        return (channel.kind == "speed" or not _is_ordinary(code)) and code > 2 * column.highest
    # A signed angle can reach -99, even if its other values are all positive.
    return code < 2 * (
        min(column.lowest, -column.highest) if channel.is_circular else column.lowest
    )


def _examine(suspects: list[_Suspect], block: list[Column], codes: list[Codes]) -> None:
    certain = {
        code: np.any([block[i] == code for i, found in enumerate(codes) if code in found], axis=0)
        for code in {suspect.code for suspect in suspects}
    }
    for suspect in suspects:
        values = block[suspect.column]
        is_code = values == suspect.code
        suspect.count += int(is_code.sum())
        suspect.beside_codes += int((is_code & certain[suspect.code]).sum())
        near = values[~is_code & (np.abs(values - suspect.code) <= NEARBY * abs(suspect.code))]
        suspect.nearby.update(near.tolist())
        suspect.nearby = Counter(dict(suspect.nearby.most_common(20)))  # so memory is bounded


def _note_counts(columns: dict[str, tuple[NumberColumn, Codes]], dialogue: Dialogue) -> None:
    by_spelling: dict[str, dict[str, int]] = {}
    for name, (column, codes) in columns.items():
        found = column.dropped + Counter({spelling_of(code): n for code, n in codes.items()})
        for spelling, count in found.items():
            by_spelling.setdefault(spelling, {})[name] = count
    for spelling, counts in sorted(by_spelling.items()):
        dialogue.note_counts(f"of {spelling} are taken as missing", counts)
