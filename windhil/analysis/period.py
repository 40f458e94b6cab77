"""The period of a report, and its calendar months."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, timezone, tzinfo

import numpy as np

from windhil.analysis.records import Records
from windhil.analysis.stops import logged_seconds
from windhil.firmware_config.errors import InputError
from windhil.records.dates import offset_of
from windhil.records.model import SECOND, Times, microseconds, moment
from windhil.records.timeline import read_utc, zone_named


@dataclass(frozen=True)
class Period:
    """From `start` up to `end`; None is the records' own. A record belongs where it begins."""

    start: int | None = None
    end: int | None = None
    zone: tzinfo = UTC  # of the months

    @classmethod
    def from_options(cls, start: str | None, end: str | None, zone: str | None) -> "Period":
        offset = offset_of(zone or "UTC")
        clock = (
            zone_named(str(zone)) if offset is None else timezone(timedelta(microseconds=offset))
        )
        first = read_utc(start, "--from", clock) if start else None
        last = read_utc(end, "--to", clock) if end else None
        if first is not None and last is not None and last <= first:
            raise InputError("--to must be later than --from; the report ends just before it")
        return cls(first, last, clock)

    def rows(self, times: Times) -> slice:
        first = 0 if self.start is None else int(np.searchsorted(times, self.start))
        return slice(
            first, len(times) if self.end is None else int(np.searchsorted(times, self.end))
        )

    def of(self, records: Records) -> Records:
        return replace(records, frame=records.frame.iloc[self.rows(records.times)])

    def bounds(self, records: Records) -> tuple[int, int]:
        """Its start and end. A log may begin and end within a record."""
        times, logged = records.times, logged_seconds(records) * SECOND
        first = int(times[0] + (records.step - logged[0] if len(times) > 1 else 0))
        last = int(times[-1] + logged[-1])
        return first if self.start is None else self.start, last if self.end is None else self.end

    def months(self, records: Records) -> Iterator[tuple[str, "Period"]]:
        """Yield the name of each month, such as 2024-06, and its part of this period."""
        start, end = self.bounds(records)
        first = moment(start).astimezone(self.zone)
        number, begin = 12 * first.year + first.month - 1, self.start
        while True:
            year, month = divmod(number + 1, 12)
            edge = microseconds(datetime(year, month + 1, 1, tzinfo=self.zone))
            name = f"{number // 12}-{number % 12 + 1:02}"
            yield name, replace(self, start=begin, end=edge if edge < end else self.end)
            if edge >= end:
                return
            number, begin = number + 1, edge
