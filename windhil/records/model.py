"""The types that every reader of a logger's file produces: channels, readings and flags."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

SECOND = 1_000_000  # times are whole microseconds since 1970, UTC
DAY = 86_400 * SECOND
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
KINDS = (
    *("speed", "direction", "vane", "nacelle", "component", "temperature", "pressure"),
    *("humidity", "density", "power", "energy", "pitch", "rotor_speed", "generator_speed"),
    *("text", "other"),
)
STATISTICS = ("mean", "sd", "min", "max", "gust", "vector", "count", "other")

_ANGULAR_STATISTICS = (
    "mean",
    "gust",
    "vector",
)  # the statistics of a direction that are directions too
STATUS_EVENT = "status"  # the kind of every event that is imported from a status log

Times = NDArray[np.int64]
Values = NDArray[np.float64]
Column = NDArray[Any]  # floats with NaN for missing, or text with None
Facts = dict[str, Any]


class Channel(NamedTuple):
    name: str
    kind: str = "other"
    statistic: str = "mean"  # a sample counts as a mean
    unit: str = ""  # as stored
    sensor: str = ""  # the channels of one sensor share this
    height_m: float | None = None
    boom_deg: float | None = None
    file_unit: str = ""  # the unit in the file, if it differs

    @property
    def is_circular(self) -> bool:
        return (
            self.kind in ("direction", "vane", "nacelle") and self.statistic in _ANGULAR_STATISTICS
        )


@dataclass
class Readings:
    """One source's rows in one file. `blocks` yields their columns, a block of rows at a time."""

    source: str  # empty if the file does not say
    channels: list[Channel]
    times: Times
    lines: Times
    interval_s: float | None
    blocks: Callable[[], Iterator[list[Column]]]
    facts: Facts = field(default_factory=dict)

    def column(self, name: str) -> Column:
        index = [channel.name for channel in self.channels].index(name)
        return np.concatenate([block[index] for block in self.blocks()])


class Flag(NamedTuple):
    channel: str
    name: str
    start: int
    end: int  # the first time that is not flagged


def moment(time: int) -> datetime:
    return EPOCH + timedelta(microseconds=int(time))


def microseconds(time: datetime) -> int:
    """The inverse of `moment`."""
    return (time - EPOCH) // timedelta(microseconds=1)


def iso(time: int) -> str:
    return moment(time).isoformat().replace("+00:00", "Z")


def usual_step(times: Times) -> float | None:
    """The most common time between rows, in seconds; the median, if the clock jitters."""
    steps = np.diff(np.sort(times))  # np.unique hashes integers, which is many times slower
    if not (steps := steps[steps > 0]).size:
        return None
    values, counts = np.unique(steps, return_counts=True)
    if 2 * counts.max() >= steps.size:
        return float(values[counts.argmax()] / SECOND)
    median = float(np.sort(steps)[steps.size // 2] / SECOND)
    return float(round(median) if median > 10 else f"{median:.2g}")
