"""A model of a G59 interface relay, on measured RMS voltages and frequency.

Any one phase starts a stage's timer. A trip latches its stage, and clears once every value has
stayed within every stage's level for the reconnection delay. A value that is missing counts as
out of limits for the under-voltage and under-frequency stages.
"""

from dataclasses import dataclass
from math import inf, isnan

from controller.events import Event
from firmware_config.setup import Setup
from firmware_config.signals import Signals


@dataclass(slots=True)
class RelayMemory:
    passed_for: list[float]  # for each stage; negative while it is within its level
    healthy_for: float = 0.0
    tripped_by: str = ""


class Relay:
    def __init__(self, setup: Setup, events: list[Event]) -> None:
        self._code = code = setup.grid_code
        self._events = events
        self.memory = RelayMemory([-1.0] * len(code.stages))
        volts = setup.site.grid.nominal_v
        self._bands = [
            (
                (stage.below_pu or -inf) * volts,
                (stage.above_pu or inf) * volts,
                stage.below_hz or -inf,
                stage.above_hz or inf,
            )
            for stage in code.stages
        ]
        low_v, high_v, low_hz, high_hz = zip(*self._bands, strict=True)
        self._healthy = (max(low_v), min(high_v), max(low_hz), min(high_hz))

    @property
    def may_connect(self) -> bool:
        return not self.memory.tripped_by and self.memory.healthy_for >= self._code.reconnect_s

    def step(self, signals: Signals, dt: float) -> None:
        memory = self.memory
        phases = (signals.voltage1, signals.voltage2, signals.voltage3)
        lowest, highest = (0.0, 0.0) if isnan(sum(phases)) else (min(phases), max(phases))
        frequency = 0.0 if isnan(signals.frequency) else signals.frequency
        low_v, high_v, low_hz, high_hz = self._healthy
        if low_v <= lowest and highest <= high_v and low_hz <= frequency <= high_hz:
            if memory.healthy_for == 0:
                memory.passed_for = [-1.0] * len(self._bands)
            memory.healthy_for += dt
            if memory.tripped_by and memory.healthy_for >= self._code.reconnect_s:
                self._events.append(Event("relay", "reset", {"stage": memory.tripped_by}))
                memory.tripped_by = ""
        else:
            memory.healthy_for = 0.0
            self._time_stages(lowest, highest, frequency, dt)

    def _time_stages(self, lowest: float, highest: float, frequency: float, dt: float) -> None:
        memory = self.memory
        for index, (low_v, high_v, low_hz, high_hz) in enumerate(self._bands):
            if low_v <= lowest and highest <= high_v and low_hz <= frequency <= high_hz:
                memory.passed_for[index] = -1.0
                continue
            before = memory.passed_for[index]
            memory.passed_for[index] = 0.0 if before < 0 else before + dt
            stage = self._code.stages[index]
            if memory.passed_for[index] >= stage.delay_s - 1e-9 and not memory.tripped_by:
                memory.tripped_by = stage.name
                self._events.append(Event("relay", "trip", {"stage": stage.name}))
