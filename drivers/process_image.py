"""The process image: the latest value of every input, and the latest demands.

The buses' tasks and the control loop exchange data through it, and neither waits for the other.
A device's *channels* are all the values that it gives: signals, and extra values for the log.
"""

import asyncio
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from math import inf, isnan, nan
from time import monotonic

from windhil.drivers.write_monitor import WriteMonitor
from windhil.firmware_config.auxiliary import Catalogue, measurements_of
from windhil.firmware_config.signals import (
    DEMAND_INDEX,
    SECOND_WIND,
    SIGNAL_INDEX,
    SURROUNDINGS,
    Ambient,
    Demands,
    Measurements,
)
from windhil.firmware_config.units import si_factor
from windhil.firmware_config.wiring import Device

MAX_FINAL_RAMP_S = 120.0
Reply = tuple[Callable[[Sequence[int]], dict[str, float]], Sequence[int]]


@dataclass(slots=True)
class _Cell:
    value: float = nan
    time: float = -inf  # the earliest time at which it can have been measured


_MISSING = _Cell()


class ProcessImage:
    def __init__(
        self,
        devices: Sequence[Device],
        sources: Mapping[str, Sequence[Device]],
        catalogue: Catalogue | None = None,
    ) -> None:
        """`sources` lists the devices that measure each signal, the most trusted first."""
        self.demands: Demands | None = None
        self.named_demands: Mapping[str, float] = {}  # empty while there are no demands
        self.ticks = 0
        self.link_faults: dict[str, str] = {}  # by device; a healthy link has no entry
        self.warnings: dict[str, str] = {}  # by device; its values are still valid
        self.fallbacks: dict[str, str] = {}  # by signal: the backup device that is in use
        self.write_monitors: list[WriteMonitor] = []  # each bus adds those of its devices
        # For commissioning, by device: its last replies, each with the function that decodes its
        # raw counts, and the time until which nothing is written to it.
        self.replies: dict[str, dict[tuple[str, int], Reply]] = {each.name: {} for each in devices}
        self.silent_until: dict[str, float] = {}
        self._devices, self._signals = devices, (catalogue or Catalogue()).signals
        self._cells = {
            device.name: {name: _Cell() for name in device.channels} for device in devices
        }
        candidates = [
            [
                (self._cells[device.name][signal.name], device)
                for device in sources.get(signal.name, ())
            ]
            for signal in self._signals
        ]
        self._selected = [cells[0][0] if cells else _MISSING for cells in candidates]
        self._redundant = {index: cells for index, cells in enumerate(candidates) if len(cells) > 1}
        self._ambient_sources = [
            [
                (device, "wind_mps" if name == SECOND_WIND else name)
                for device in sources.get(name, ())
            ]
            for name in SURROUNDINGS
        ]
        self._listeners: list[asyncio.Event] = []

    def update(self, device: Device, values: Mapping[str, float], time: float) -> None:
        cells = self._cells[device.name]
        for name, value in values.items():
            if cell := cells.get(name):
                cell.value = (
                    value if device.needs_no_calibration else device.calibrated(name, value)
                )
                cell.time = time

    def measurements(self, now: float) -> Measurements:
        for index, candidates in self._redundant.items():
            self._select_source(index, candidates, now)
        values = [cell.value for cell in self._selected]
        for monitor in self.write_monitors if self.named_demands else ():
            monitor.invalidate_feedback(values, now)
        return measurements_of(now, values, [now - cell.time for cell in self._selected], Ambient())

    def latest(self, signal: str, since: float) -> float:
        """The signal's value from its current source; NaN unless it was measured after `since`."""
        cell = self._selected[SIGNAL_INDEX[signal]]
        return cell.value if cell.time > since else nan

    def final_ticks(self, seconds: float, dt: float) -> Iterator[int]:
        """Yield the ticks in which a program that is ending sends its last demands.

        They last for `seconds`, and then until every ramp has ended, because a drive in a cyclic
        mode stops at its last target.
        """
        for tick in range(round((seconds + MAX_FINAL_RAMP_S) / dt)):
            ramping = any(monitor.is_ramping(monotonic()) for monitor in self.write_monitors)
            if tick >= round(seconds / dt) and not ramping:
                return
            yield tick

    def ambient(self, now: float, utc: float) -> Ambient:
        """The ambient conditions, each from the first device that has a fresh value."""
        values = (self._first_fresh(sources, now) for sources in self._ambient_sources)
        return Ambient(utc, *values)

    def fresh(self, device: Device, now: float) -> dict[str, float]:
        """Every channel that the device has ever given, in SI. A stale one is NaN."""
        cells = self._cells[device.name].items()
        return {name: self.value(device, name, now) for name, cell in cells if cell.time > -inf}

    def value(self, device: Device, channel: str, now: float) -> float:
        cell = self._cells[device.name][channel]
        return cell.value if now - cell.time <= device.entry.stale_after_s else nan

    def readings(self, now: float) -> dict[str, dict[str, float | None]]:
        """The fresh values by device and channel, in the unit that each channel's name ends in."""
        return {
            device.name: {
                name: None if isnan(value) else round(value / si_factor(name), 4)
                for name, value in self.fresh(device, now).items()
            }
            for device in self._devices
        }

    def raw_counts(self, device: Device) -> dict[str, float]:
        """The counts in the device's last replies, before any scaling. Only Modbus has them."""
        replies = self.replies[device.name].values()
        return {name: count for decode, words in replies for name, count in decode(words).items()}

    def listen(self) -> asyncio.Event:
        """Return a new event, which is set at every tick."""
        self._listeners.append(asyncio.Event())
        return self._listeners[-1]

    def tick(self, demands: Demands | None, outputs: Mapping[str, float] | None = None) -> None:
        """Publish this tick's demands, with any other `outputs` by name, and wake the links."""
        self.demands, self.ticks = demands, self.ticks + 1
        self.named_demands = (
            dict(zip(DEMAND_INDEX, demands, strict=True), **(outputs or {})) if demands else {}
        )
        for listener in self._listeners:
            listener.set()

    def _first_fresh(self, sources: list[tuple[Device, str]], now: float) -> float:
        values = (self.value(device, channel, now) for device, channel in sources)
        return next((value for value in values if not isnan(value)), nan)

    def _select_source(
        self, index: int, candidates: list[tuple[_Cell, Device]], now: float
    ) -> None:
        """Select the most trusted source whose value is fresh and in range."""
        signal = self._signals[index]
        self._selected[index] = _MISSING
        self.fallbacks.pop(signal.name, None)
        for rank, (cell, device) in enumerate(candidates):
            in_range = signal.low - 1e-6 <= cell.value / signal.to_si <= signal.high + 1e-6
            if in_range and now - cell.time <= device.entry.stale_after_s:
                self._selected[index] = cell
                if rank:
                    self.fallbacks[signal.name] = device.name
                return
