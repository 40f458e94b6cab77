"""Switched capacitor steps, which give an induction generator most of its reactive power.

    demand = P_rated·(m + t·x),    t = P / P_rated,    2x / (1 + x²) = t / pull-out torque

P is the power across the air gap, and m the magnetising share. This is the equivalent circuit of
Hansen, Aerodynamics of Wind Turbines, chapter 7. Steps are added after the soft start, one at a
time, and never beyond that demand, as the machine could then excite itself on a dead grid. All drop
with the contactor, and each rests until it has discharged.

Where reactive power is measured, a sudden fall against this model shows a failed step.
"""

from dataclasses import dataclass, field
from math import isnan, nan, sqrt
from typing import Final

from windhil.controller.blocks import total
from windhil.controller.equipment.interface import Equipment, EquipmentInputs, Values
from windhil.controller.supervisor import State
from windhil.firmware_config.auxiliary import CAPACITOR_OUTPUTS
from windhil.firmware_config.turbine import Turbine
from windhil.firmware_config.units import KILO

POWER_AVERAGE_S: Final = 3.0
BETWEEN_STEPS_S: Final = 0.5
HYSTERESIS_PU: Final = 0.2  # of the smallest step
# The error of the model is averaged over each of these. A fall between the two is a failed step, if
# it is this share of the smallest step, for this long.
FAST_AVERAGE_S: Final = 0.5
SLOW_AVERAGE_S: Final = 20.0
FAILED_PU: Final = 0.6
FAILED_FOR_S: Final = 1.5
# The model's error grows with the load, so steps are checked only below this share of rated power.
CHECKED_BELOW_PU: Final = 1.3


@dataclass(slots=True)
class CapacitorMemory:
    rested_for: list[float] = field(default_factory=list)  # how long each step has been off
    online_for: float = 0.0
    since_switching: float = 0.0
    power: float = 0.0
    fast_error: float = nan
    slow_error: float = nan
    short_for: float = 0.0
    lost: float = 0.0  # the reactive power of the steps that have failed


class CapacitorBank(Equipment[CapacitorMemory]):
    def __init__(self, turbine: Turbine) -> None:
        generator = turbine.generator
        self._sizes = [kvar * KILO for kvar in generator.capacitor_steps_kvar]
        # After a restart, nobody knows how long they have been off.
        super().__init__(CapacitorMemory(rested_for=[0.0] * len(self._sizes)))
        self._names = CAPACITOR_OUTPUTS[: len(self._sizes)]
        self._rest_s, self._ramp_s = generator.capacitor_rest_s, generator.soft_start_s
        self._air_gap_power = turbine.rated_generator_torque * turbine.synchronous_generator_speed
        self._magnetising_pu = generator.magnetising_pu(turbine.rated_power, self._air_gap_power)
        self._rated_power, self._pull_out_pu = turbine.rated_power, generator.pull_out_pu
        self._fixed = generator.capacitors_kvar * KILO
        low = generator.low_speed
        self._low_size = low.power_kw / turbine.rating.power_kw if low else 1.0

    def bars_forcing(self, output: str, watched: Values) -> str:
        if output not in self._names or watched[output] == 1.0:
            return ""
        has_rested = self._memory.rested_for[self._names.index(output)] >= self._rest_s
        return "" if has_rested else f"it must rest for {self._rest_s:g} s, to discharge"

    def step(self, inputs: EquipmentInputs, watched: Values, outputs: Values, dt: float) -> None:
        memory, signals = self._memory, inputs.signals
        is_on = [watched[name] == 1.0 for name in self._names]
        rested = zip(memory.rested_for, is_on, strict=True)
        memory.rested_for = [0.0 if on else seconds + dt for seconds, on in rested]
        is_online = inputs.demands.close_contactor == 1.0 and signals.contactor_closed == 1.0
        may_begin = inputs.state is State.GENERATING or memory.online_for > 0.0
        if not (is_online and may_begin):
            self._memory = CapacitorMemory(rested_for=memory.rested_for)
            watched["capacitors_lost_kvar"] = 0.0
            return
        memory.online_for += dt
        memory.since_switching += dt
        if not isnan(signals.power):
            memory.power += (signals.power - memory.power) * dt / (POWER_AVERAGE_S + dt)
        size = self._low_size if inputs.demands.low_speed else 1.0
        given = total([step for step, on in zip(self._sizes, is_on, strict=True) if on])
        if memory.online_for > self._ramp_s + BETWEEN_STEPS_S:
            is_checked = abs(signals.power) < CHECKED_BELOW_PU * size * self._rated_power
            error = signals.reactive_power - given + self._demand(signals.power, size)
            self._check_steps(error if is_checked and not inputs.grid_lost else nan, given, dt)
        if memory.online_for > self._ramp_s + 2.0 * BETWEEN_STEPS_S:
            self._switch(is_on, self._demand(memory.power, size) - given + memory.lost)
        for name, on in zip(self._names, is_on, strict=True):
            outputs[name] = 1.0 if on else 0.0
        watched["capacitors_lost_kvar"] = memory.lost / KILO

    def _demand(self, power: float, size: float) -> float:
        """What the winding takes, less what its fixed capacitors give."""
        torque_pu = min(abs(power) / size / self._rated_power, self._pull_out_pu)
        share = torque_pu / self._pull_out_pu
        leakage_pu = torque_pu * share / (1.0 + sqrt(1.0 - share * share))
        return size * (self._air_gap_power * (self._magnetising_pu + leakage_pu) - self._fixed)

    def _switch(self, is_on: list[bool], shortage: float) -> None:
        """Add the largest step that fits, or drop the smallest."""
        memory, sizes = self._memory, self._sizes
        if memory.since_switching < BETWEEN_STEPS_S:
            return
        room, chosen = shortage - HYSTERESIS_PU * min(sizes), -1
        for step, size in enumerate(sizes):
            if shortage < 0.0 and is_on[step]:
                chosen = step if chosen < 0 or size <= sizes[chosen] else chosen
            elif size <= room and memory.rested_for[step] >= self._rest_s:
                chosen = step if chosen < 0 or size > sizes[chosen] else chosen
        if chosen >= 0:
            is_on[chosen], memory.since_switching = not is_on[chosen], 0.0

    def _check_steps(self, error: float, given: float, dt: float) -> None:
        """`error` is the measured reactive power minus the model's."""
        memory = self._memory
        if isnan(error):
            memory.short_for = 0.0
            return
        if isnan(memory.slow_error):
            memory.fast_error = memory.slow_error = error
        memory.fast_error += (error - memory.fast_error) * dt / (FAST_AVERAGE_S + dt)
        fall, limit = memory.slow_error - memory.fast_error, FAILED_PU * min(self._sizes)
        memory.short_for = memory.short_for + dt if fall > limit and given > 0.0 else 0.0
        if memory.short_for == 0.0:
            memory.slow_error += (error - memory.slow_error) * dt / (SLOW_AVERAGE_S + dt)
        elif memory.short_for >= FAILED_FOR_S:
            # A faulty meter looks the same, so no more than the largest step is made up for.
            memory.lost = min(memory.lost + fall, max(self._sizes))
            memory.slow_error, memory.short_for = memory.fast_error, 0.0
        if fall < -limit and memory.lost:  # a failed step has been switched off, or works again
            memory.lost = max(memory.lost + fall, 0.0)
            memory.slow_error = memory.fast_error
