"""Reads any logger's table. Its values go to a temporary file, so that memory use stays small."""

import pickle
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from typing import IO

import numpy as np

from windhil.firmware_config.errors import InputError
from windhil.records.answers import Dialogue
from windhil.records.column_names import names_a_source
from windhil.records.file_header import FileHeader, read_header
from windhil.records.layout import Layout
from windhil.records.model import SECOND, Channel, Column, Facts, Readings, Times, usual_step
from windhil.records.numbers import NumberColumn, as_text, decimal_mark
from windhil.records.rows import Rows
from windhil.records.table_channels import ValueConverter, table_channels
from windhil.records.timeline import Timeline

BLOCK_CELLS = 200_000
FEW_ROWS = 10
MAX_SOURCES = 500


@dataclass(frozen=True)
class StoredFacts:
    """The stored descriptions of columns and intervals of sources, which help to read a table."""

    columns: Mapping[str, Facts] = field(default_factory=dict)  # by name, in lower case
    intervals: Sequence[tuple[str, float]] = ()  # of each source, by name


class Table:
    def __init__(
        self, layout: Layout, dialogue: Dialogue, spool: IO[bytes], known: StoredFacts
    ) -> None:
        self._known = known
        self._layout, self._dialogue, self._spool = layout, dialogue, spool
        self._value_indices = [
            index for index in range(len(layout.names)) if index not in layout.time.indices
        ]
        # Until the lines below the rows are read too, these are provisional, and get no notes.
        self.file_header, self._channels = self._described([], replace(dialogue, notes=[]))
        self._timeline = Timeline(dialogue)
        self._numbers: list[NumberColumn] = []
        self._sources: dict[str, int] = {}
        self._groups: list[Times] = []

    def read(self) -> list[Readings]:
        rows = iter(all_rows := Rows(self._layout, self._timeline, self._dialogue))
        while block := list(islice(rows, max(BLOCK_CELLS // len(self._layout.names), 100))):
            self._spool_block([line for line, _ in block], [cells for _, cells in block])
        if not self._groups:
            raise InputError(f"{self._dialogue.path}: it holds no whole row of data")
        groups = np.concatenate(self._groups)
        self.file_header, self._channels = self._described(all_rows.below, self._dialogue)
        self._timeline.zone = self._timeline.zone or self.file_header.zone
        converter = ValueConverter(
            self._channels, self._numbers, self.file_header, self._spooled, self._dialogue
        )
        times, lines, found = self._timeline.utc(groups), self._timeline.lines, []
        for source, group in self._sources.items():
            chosen = groups == group
            name = source or self.file_header.source
            step = self._interval(name, times[chosen]) or usual_step(times)
            self._check_clock(times[chosen])
            stamps = _stamps(self.file_header, step, self._dialogue)
            if stamps == "end" and step is None:
                self._dialogue.note("one row shows no interval: ASSUMED 600 s")
                step = 600.0
            starts = times[chosen] - (round(step * SECOND) if step and stamps == "end" else 0)
            if stamps == "end":
                self._dialogue.note(
                    "its times mark the end of each interval, and are moved to the start"
                )
            facts = self.file_header.facts | {"zone": self._timeline.zone, "stamps": stamps}
            blocks = partial(self._blocks, converter, group)
            channels = converter.channels
            found.append(
                Readings(
                    source=name,
                    channels=channels,
                    times=starts,
                    lines=lines[chosen],
                    interval_s=step,
                    blocks=blocks,
                    facts=facts,
                )
            )
        return found

    def _described(self, below: list[str], dialogue: Dialogue) -> tuple[FileHeader, list[Channel]]:
        """What the headings, the titles and the lines `below` the rows say."""
        layout, columns = self._layout, self._known.columns
        file_header = read_header(layout, below)
        return file_header, table_channels(
            layout, self._value_indices, file_header, columns, dialogue
        )

    def _interval(self, source: str, times: Times) -> float | None:
        """The interval of the rows. A file with few rows uses its source's stored interval."""
        step = usual_step(times)
        name = (self._dialogue.answers.source or source).casefold()
        fits = [
            interval
            for other, interval in self._known.intervals
            if other.casefold() == name and len(times) < FEW_ROWS and (step or 0) % interval == 0
        ]
        return max(fits, default=step) if step or len(fits) == 1 else None

    def _check_clock(self, times: Times) -> None:
        """Refuse a table whose rows share dates but have no time of day."""
        if self._timeline.has_only_dates and len(np.unique(times)) <= len(times) / 2:
            raise InputError(
                f"{self._dialogue.path}: its rows share dates, and no column has a time of day "
                "that can be read; write the times like 14:30"
            )

    def _spool_block(self, lines: list[int], rows: list[list[str]]) -> None:
        """Parse a block of rows, and write it to the temporary file."""
        all_columns = list(zip(*rows, strict=True))
        columns = [all_columns[index] for index in self._value_indices]
        if not self._numbers:
            sample = (cell for column in columns for cell in column)
            decimal = decimal_mark(sample, self._layout.separator, self._dialogue)
            missing = (*self._dialogue.answers.missing, *self.file_header.missing)
            self._numbers = [NumberColumn(decimal, missing) for _ in columns]
        block, names = [], None
        for channel, numbers, cells in zip(self._channels, self._numbers, columns, strict=True):
            values, has_words = numbers.read(cells, lines)
            block.append(as_text(cells) if has_words or channel.kind == "text" else values)
            if names is None and _names_a_source(channel, self._layout):
                names = [cell.strip() for cell in cells]
        sources = self._sources
        groups = [sources.setdefault(name, len(sources)) for name in names or [""] * len(lines)]
        if len(sources) > MAX_SOURCES:
            raise self._dialogue.error(lines[-1], f"past the limit of {MAX_SOURCES} sources")
        self._groups.append(np.array(groups, dtype=np.int64))
        pickle.dump(block, self._spool)

    def _spooled(self) -> Iterator[list[Column]]:
        self._spool.seek(0)
        for _ in self._groups:
            yield pickle.load(self._spool)

    def _blocks(self, converter: ValueConverter, group: int) -> Iterator[list[Column]]:
        for groups, block in zip(self._groups, self._spooled(), strict=True):
            if (chosen := groups == group).any():
                yield converter.stored([column[chosen] for column in block])


def _names_a_source(channel: Channel, layout: Layout) -> bool:
    """Whether this column says which turbine or mast each row belongs to."""
    is_our_export = [layout.names[0], channel.name] == ["time_utc", "source"]
    return is_our_export or names_a_source(channel.name)


def _stamps(file_header: FileHeader, step: float | None, dialogue: Dialogue) -> str:
    """Whether a time stamp marks the "start" or the "end" of its interval.

    Rows less than a minute apart are taken as samples, which have no interval.
    """
    if stated := dialogue.answers.stamps or file_header.stamps:
        return stated
    if step is None or step < 60:
        return "start"
    return dialogue.ask("stamps", "it does not say which end of an interval is stamped", "start")
