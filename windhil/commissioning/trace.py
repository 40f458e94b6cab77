"""Values at every tick over a part of a step, from which means and times are taken."""

from bisect import bisect, bisect_left
from collections.abc import Callable, Mapping
from math import inf, isnan, nan
from statistics import fmean

Sources = Mapping[str, Callable[[], float]]


class Trace:
    def __init__(self, sources: Sources) -> None:
        self._sources = sources
        self.times: list[float] = []
        self.columns: dict[str, list[float]] = {name: [] for name in sources}

    def sample(self, time: float) -> None:
        self.times.append(time)
        for name, source in self._sources.items():
            self.columns[name].append(source())

    @property
    def window(self) -> tuple[float, float]:
        return (self.times[0], self.times[-1]) if self.times else (inf, inf)

    def valid(self, name: str, start: float = -inf, end: float = inf) -> list[float]:
        values = self.columns[name][bisect_left(self.times, start) : bisect(self.times, end)]
        return [value for value in values if not isnan(value)]

    def mean(self, name: str, start: float = -inf, end: float = inf) -> float:
        values = self.valid(name, start, end)
        return fmean(values) if values else nan

    def first(self, name: str, holds: Callable[[float], bool], after: float = -inf) -> float:
        """The first time at which the condition held, or infinity if it never did."""
        rows = zip(self.times, self.columns[name], strict=True)
        return next((time for time, value in rows if time >= after and holds(value)), inf)

    def at(self, name: str, when: float) -> float:
        rows = zip(self.times, self.columns[name], strict=True)
        return next((value for time, value in rows if time >= when), nan)
