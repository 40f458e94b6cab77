"""The stops in another controller's status log, and the causes that it gives to inferred stops."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterator

import numpy as np

from windhil.analysis.categories import PRECEDENCE, category_by_words, standard_category
from windhil.analysis.records import Records, StatusEvent
from windhil.analysis.stops import Stop, overlap, runs, without
from windhil.analysis.turbine_power import power_of, rated_power

RUNNING_PU = 0.1  # a turbine that gave this much power over a whole record was not stopped in it
_STOPPING = re.compile(r"(?i)stop|fault|alarm|error|trip|shut|outage|down")
_HARMLESS = re.compile(r"(?i)info|warn|communic|\bok\b|in operation|running|normal|performance")


class StatusStops:
    """`stops` do not overlap. In `contradicted_s`, the log says stopped and the power does not."""

    def __init__(self, records: Records, inferred: list[Stop]) -> None:
        self._records, self.contradicted_s = records, 0.0
        self._times, self._events = records.times, records.status_events
        self._starts = [event.time for event in self._events]
        self._running = np.asarray(power_of(records) > RUNNING_PU * rated_power(records))
        stated = self._by_precedence(list(self._stated()))
        ends = {stop.end: stop for stop in stated}
        rest = [
            self._explained(piece, ends.get(piece.start)) for piece in without(inferred, stated)
        ]
        begins = {stop.start: stop for stop in stated}
        rest = [
            piece._replace(cause=after.cause, category=after.category)
            if (after := begins.get(piece.end)) and piece.end - piece.start < records.step
            else piece
            for piece in rest
        ]
        self.stops = _joined(sorted([*stated, *rest]))

    def _stated(self) -> Iterator[Stop]:
        """The events that say that they stop the turbine. With no end, the next event ends one."""
        for event in self._events:
            if category := _stop_category(event):
                following = min(bisect_right(self._starts, event.time), len(self._starts) - 1)
                end = event.end or self._starts[following]
                yield Stop(event.time, end, event.name, category)

    def _by_precedence(self, stops: list[Stop]) -> list[Stop]:
        """Give each moment to the first category in PRECEDENCE, and in it to the first cause."""
        kept: list[Stop] = []
        for category in PRECEDENCE:
            own: list[Stop] = []
            for stop in (stop for stop in stops if stop.category == category):
                if (start := max(stop.start, own[-1].end if own else stop.start)) < stop.end:
                    own.append(stop._replace(start=start))
            kept = sorted([*kept, *without(own, kept)])
        return [piece for stop in kept for piece in self._without_running(stop)]

    def _without_running(self, stop: Stop) -> Iterator[Stop]:
        step_s, step = self._records.step_s, self._records.step
        rows, seconds = overlap(self._times, step_s, stop)
        running, times = self._running[rows] & (seconds >= step_s), self._times[rows]
        self.contradicted_s += float(running.sum()) * step_s
        spans = [(int(times[run][0]), int(times[run][-1]) + step) for run in runs(running)]
        return without([stop], [stop._replace(start=start, end=end) for start, end in spans])

    def _explained(self, piece: Stop, before: Stop | None) -> Stop:
        """Give an inferred stop the cause of the stop that it continues, or of its first event."""
        step = self._records.step
        if before and (piece.end - piece.start < 2 * step or before.category == piece.category):
            return piece._replace(cause=before.cause, category=before.category)
        # It stopped within the record before its first whole one, or within that one.
        first, last = (bisect_left(self._starts, piece.start + edge) for edge in (-step, step))
        for event in self._events[first:last]:
            words = " ".join(event.detail.get(key, "") for key in ("status", "category"))
            if not _HARMLESS.search(words or event.name) and (event.end or piece.end) > piece.start:
                return piece._replace(cause=event.name, category=category_by_words(event.name))
        return piece


def _stop_category(event: StatusEvent) -> str | None:
    status, stated = event.detail.get("status", ""), event.detail.get("category", "")
    if category := standard_category(stated) or standard_category(status):
        return category
    if _STOPPING.search(status) and not _HARMLESS.search(status):
        return category_by_words(f"{stated} {event.name}")
    return None


def _joined(stops: list[Stop]) -> list[Stop]:
    """Join the pieces that follow each other with one cause."""
    joined: list[Stop] = []
    for stop in stops:
        if joined and (joined[-1].end, joined[-1].cause) == (stop.start, stop.cause):
            is_inferred = joined[-1].is_inferred and stop.is_inferred
            joined[-1] = joined[-1]._replace(end=stop.end, is_inferred=is_inferred)
        else:
            joined.append(stop)
    return joined
