"""Collects a file's time stamps row by row, and then converts them all to UTC together."""

from array import array
from datetime import UTC, date, datetime, timedelta, tzinfo
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np

from windhil.firmware_config.errors import InputError
from windhil.firmware_config.rules.almanac import zone_names
from windhil.records import dates
from windhil.records.answers import Dialogue
from windhil.records.dates import Stamp
from windhil.records.model import DAY, EPOCH, SECOND, Times, microseconds, moment

MAX_ROWS = 20_000_000
NO_OFFSET = 2**31 - 1
ZONE_HINT = "as UTC, +01:00 or Europe/Paris"
DATE_HINT = "as 2024-06-30, or 2024-06-30T12:00"


class Timeline:
    def __init__(self, dialogue: Dialogue, zone: str | None = None) -> None:
        """`zone` is what the file's header says."""
        self._dialogue, self.zone = dialogue, dialogue.answers.zone or zone
        self._dates: dict[str, int] = {}
        self._first_lines: list[int] = []
        self._days, self._offsets = array("i"), array("i")
        self._clocks, self._lines = array("q"), array("q")
        self._counted = False

    def __len__(self) -> int:
        return len(self._lines)

    @property
    def has_only_dates(self) -> bool:
        return not any(self._clocks)

    @property
    def lines(self) -> Times:
        return np.array(self._lines, dtype=np.int64)

    def add(self, stamp: Stamp, line: int) -> bool:
        """Add a row's time stamp. Returns False if it is not a valid time."""
        clock = dates.time_of_day(stamp.clock)
        if stamp.date not in self._dates and not (
            dates.interpretations(stamp.date) if stamp.date else stamp.clock
        ):
            return False
        if clock is None or stamp == ("", ""):
            return False
        self._append(stamp.date, *clock, line)
        return True

    def add_count(self, microseconds: int, line: int, since: str, *, utc: bool = False) -> None:
        """Add a time counted from the date `since`, or from --date if `since` is empty."""
        self._counted = True
        self._append(since, microseconds, 0 if utc else None, line)

    def _append(self, day: str, clock: int, offset: int | None, line: int) -> None:
        if (index := self._dates.get(day)) is None:
            index = self._dates[day] = len(self._dates)
            self._first_lines.append(line)
        if len(self._lines) >= MAX_ROWS:
            raise self._dialogue.error(line, f"past the limit of {MAX_ROWS:,} rows; split the file")
        self._days.append(index)
        self._clocks.append(clock)
        self._offsets.append(NO_OFFSET if offset is None else offset // SECOND)
        self._lines.append(line)

    def utc(self, groups: Times | None = None, *, in_order: bool = True) -> Times:
        """Every row's time in UTC. If `in_order`, so are the rows of each of the `groups`.

        Only the order tells the two passes of an hour that repeats. Otherwise the first is used.
        """
        local = self._local_times()
        offsets = np.array(self._offsets, dtype=np.int64)
        has_no_offset = offsets == NO_OFFSET
        times = local - offsets * SECOND
        if not has_no_offset.any():
            if self._dialogue.answers.zone:
                self._dialogue.note("its times carry their own zone, so --zone is not used")
            self.zone = None
            return times
        if not has_no_offset.all() and not self.zone:
            line = self._lines[int(has_no_offset.argmax())]
            raise self._dialogue.error(line, "other times have a zone, but not this; give --zone")
        self.zone = self.zone or self._dialogue.ask("zone", "it names no zone", "UTC", ZONE_HINT)
        if (offset := dates.offset_of(self.zone)) is not None:
            return np.where(has_no_offset, local - offset, times)
        zone, lines = zone_named(self.zone), self.lines
        if not in_order:
            _, first, inverse = np.unique(local, return_index=True, return_inverse=True)
            in_utc = _from_local(local[first], lines[first], zone, self._dialogue)
            return np.where(has_no_offset, in_utc[inverse], times)
        groups = np.zeros_like(local) if groups is None else groups
        for group in np.unique(groups):
            rows = has_no_offset & (groups == group)
            times[rows] = _from_local(local[rows], lines[rows], zone, self._dialogue)
        return times

    def _local_times(self) -> Times:
        clocks = np.array(self._clocks, dtype=np.int64)
        if "" not in self._dates:
            days = [(day - EPOCH.date()).days * DAY for day in self._resolve_dates()]
            return np.asarray(np.take(days, self._days) + clocks)
        if len(self._dates) > 1:
            line = self._first_lines[self._dates[""]]
            raise self._dialogue.error(line, "this time has no date, though others have")
        typed = self._dialogue.ask("date", "its times have no date", format_hint=DATE_HINT)
        start = read_moment(typed, "--date")
        if start.tzinfo:
            self.zone = self.zone or start.strftime("%z")
        since = microseconds(start.replace(tzinfo=UTC))
        if self._counted:
            return clocks + since
        midnights = np.cumsum(np.diff(clocks, prepend=clocks[0]) < -DAY // 2)
        return np.asarray(clocks + midnights * DAY + since // DAY * DAY, dtype=np.int64)

    def _resolve_dates(self) -> list[date]:
        """The date that each date text means, in one order of day and month for the whole file.

        An order is excluded if it gives an impossible date, or if most steps between dates become
        years. Otherwise the user is asked: even spacing of the rows is no proof.
        """
        texts, orders = list(self._dates), list(dates.ORDERS)
        candidates = [dates.interpretations(text) for text in texts]
        if declared := self._dialogue.answers.date_order:
            orders = [declared]
        for text, line, found in zip(texts, self._first_lines, candidates, strict=True):
            if not (valid_orders := [order for order in orders if order in found]):
                raise self._dialogue.error(
                    line,
                    f"'{text.strip():.30}' is no date in the order {' or '.join(orders)}, which "
                    + ("was declared" if declared else "the rows above it have"),
                )
            orders = valid_orders
        dates_by_order = {order: [found[order] for found in candidates] for order in orders}
        dates_by_order = {
            order: days for order, days in dates_by_order.items() if not _jumps_by_years(days)
        } or dates_by_order
        if len({tuple(days) for days in dates_by_order.values()}) == 1:
            return next(iter(dates_by_order.values()))
        index = next(
            index
            for index in range(len(texts))
            if len({days[index] for days in dates_by_order.values()}) > 1
        )
        meanings = " or ".join(
            f"{days[index]:%d %B %Y} ({order})" for order, days in dates_by_order.items()
        )
        order = self._dialogue.ask(
            "date_order",
            f"the order of day and month is ambiguous: on line {self._first_lines[index]}, "
            f"'{texts[index].strip()}' could be {meanings}",
            format_hint=" or ".join(dates_by_order),
        )
        return dates_by_order.get(order) or self._resolve_dates()


def _jumps_by_years(days: list[date]) -> bool:
    """Whether most steps are years, as when the day of the month is read as a two-digit year."""
    steps = [abs((after - before).days) > 360 for before, after in pairwise(days)]
    return 2 * sum(steps) > len(steps)


def read_moment(text: str, option: str) -> datetime:
    try:
        found = datetime.fromisoformat(text.strip().upper())
        if dates.FIRST_YEAR <= found.year <= dates.LAST_YEAR:
            return found
    except ValueError:
        pass
    raise InputError(f"{option}: write '{text:.40}' {DATE_HINT}")


def read_utc(text: str, option: str, zone: tzinfo = UTC) -> int:
    """`zone` is for a text that gives none."""
    found = read_moment(text, option)
    return microseconds(found.replace(tzinfo=found.tzinfo or zone))


def zone_named(name: str) -> ZoneInfo:
    known = zone_names()
    if name.lower() not in known:
        raise InputError(f"--zone: '{name:.40}' is not a time zone; write it {ZONE_HINT}")
    return ZoneInfo(known[name.lower()])


def _from_local(local: Times, lines: Times, zone: ZoneInfo, dialogue: Dialogue) -> Times:
    """Convert local times to UTC, in a zone that may have daylight saving time."""

    def offset(time: int, fold: int = 0) -> int:
        utc_offset = moment(time).replace(tzinfo=zone, fold=fold).utcoffset() or timedelta()
        return utc_offset // timedelta(microseconds=1)

    if local.size > 1 and np.median(np.diff(local)) < 0:  # the newest row is first
        return _from_local(local[::-1], lines[::-1], zone, dialogue)[::-1]
    days, day_of_row = np.unique(local // DAY, return_inverse=True)
    edges = np.array([(offset(day * DAY - 1), offset((day + 1) * DAY, 1)) for day in days])
    if not edges.size:
        return local
    times: Times = local - edges[day_of_row, 0]
    for day in np.flatnonzero(edges[:, 0] != edges[:, 1]):
        latest, fold = None, 0
        for row in np.flatnonzero(day_of_row == day):
            early, late = offset(local[row]), offset(local[row], 1)
            if early < late:
                raise dialogue.error(
                    lines[row],
                    f"clocks in {zone.key} skipped this time; if the logger keeps winter time "
                    "all year, give its offset, such as --zone +01:00",
                )
            # The repeated hour: its second pass begins where the time steps back.
            if early > late:
                fold |= latest is not None and bool(local[row] <= latest)
                latest = local[row]
            times[row] = local[row] - (late if fold else early)
        if latest is not None and not fold:
            dialogue.note(
                f"the hour that repeats on {moment(latest):%Y-%m-%d} is in the file only "
                "once; it is taken as the first"
            )
    return times
