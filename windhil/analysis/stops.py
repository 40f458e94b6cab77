"""Periods in which a turbine was stopped, and the stops that our own controller logged."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from windhil.analysis.categories import IMPOSED_CAUSES, MAINTENANCE, WEATHER_CAUSES, category_of
from windhil.analysis.formulas import Array
from windhil.analysis.records import Records
from windhil.records.model import SECOND

# A later cause replaces these. Maintenance replaces any cause.
_REPLACEABLE_CAUSES = (*WEATHER_CAUSES, *IMPOSED_CAUSES, "shut_down", MAINTENANCE)


class Stop(NamedTuple):
    start: int
    end: int
    cause: str
    category: str
    is_inferred: bool = False  # it is known only from records with a wind and no power


def logged_stops(records: Records) -> list[Stop]:
    """A stop lasts from its cause until the turbine generates again."""
    stops: list[Stop] = []
    since, stop_cause = 0, ""  # of the present stop, if there is one
    for time, state, cause in records.state_changes:
        is_replaceable = not stop_cause or stop_cause in _REPLACEABLE_CAUSES
        replaces = cause == MAINTENANCE or (bool(cause) and is_replaceable)
        if stop_cause and (state == "generating" or replaces):
            stops.append(Stop(since, time, stop_cause, category_of(stop_cause)))
            stop_cause = ""
        if replaces:
            since, stop_cause = time, cause
    if stop_cause:
        end = max(since, int(records.times[-1]) + records.step)
        stops.append(Stop(since, end, stop_cause, category_of(stop_cause)))
    return stops


def logged_seconds(records: Records) -> Array:
    if "covered_s" in records.frame:
        return records.frame["covered_s"].fillna(0).to_numpy()
    return np.full(len(records.frame), float(records.step_s))


def overlap(times: Array, step_s: float, stop: Stop) -> tuple[slice, Array]:
    """Return the records that a stop overlaps, and its seconds in each."""
    step = round(step_s * SECOND)
    rows = slice(*np.searchsorted(times, [stop.start - step + 1, stop.end]))
    starts = times[rows]
    return rows, (np.minimum(starts + step, stop.end) - np.maximum(starts, stop.start)) / SECOND


def touched(records: Records, spans: Iterable[Stop]) -> Array:
    """Return a mask of the records that any of these spans overlaps."""
    mask, times = np.zeros(len(records.frame), bool), records.times
    for span in spans:
        mask[overlap(times, records.step_s, span)[0]] = True
    return mask


def runs(mask: Array) -> list[slice]:
    """Return each unbroken run of true values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [slice(int(start), int(end)) for start, end in edges.reshape(-1, 2)]


def without(spans: Iterable[Stop], removed: list[Stop]) -> Iterator[Stop]:
    """Yield the parts of `spans` outside `removed`, whose periods are sorted and do not overlap."""
    for span in spans:
        start = span.start
        for index in range(bisect_right(removed, start, key=lambda stop: stop.end), len(removed)):
            if (other := removed[index]).start >= span.end:
                break
            if other.start - start >= SECOND:
                yield span._replace(start=start, end=other.start)
            start = other.end
        if start == span.start or span.end - start >= SECOND:
            yield span._replace(start=start)
