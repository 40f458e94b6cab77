"""Where the links and the control loop meet. Neither ever waits for the other."""

import asyncio
from collections.abc import Iterable
from math import inf, nan

from firmware_config.signals import SIGNALS, Demands, Measurements, Signals


class Board:
    def __init__(self) -> None:
        self.demands: Demands | None = None
        self.link_faults: dict[str, str] = {}  # by device; a sound link has no entry
        self._values = [nan] * len(SIGNALS)
        self._stamps = [-inf] * len(SIGNALS)
        self._listeners: list[asyncio.Event] = []

    def post(self, indices: Iterable[int], values: Iterable[float], time: float) -> None:
        """`time` is the earliest at which the values can have been measured."""
        for index, value in zip(indices, values, strict=True):
            self._values[index], self._stamps[index] = value, time

    def measurements(self, now: float) -> Measurements:
        ages = Signals._make([now - stamp for stamp in self._stamps])
        return Measurements(now, Signals._make(self._values), ages)

    def listen(self) -> asyncio.Event:
        """An event that each tick sets."""
        self._listeners.append(asyncio.Event())
        return self._listeners[-1]

    def tick(self, demands: Demands | None) -> None:
        self.demands = demands
        for listener in self._listeners:
            listener.set()
