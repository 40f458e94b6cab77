"""Detects a blade that is at a wrong angle although its drive reports the right one.

Such a blade carries other loads than its neighbours, and sways the tower at 1P. Both signs are
averaged over whole revolutions, which removes gravity and shear. Turbulence leaves a remainder, but
in another direction each time. So only the part that successive averages have in common counts, and
the more of them agree, the lower the limit is. Turbulence hardly pushes the tower sideways, or a
stalled blade at all, so there a mean over many revolutions finds smaller errors, but later.
"""

from dataclasses import dataclass, field
from math import ceil, cos, isnan, nan, sin
from typing import Any, Final, NamedTuple

from windhil.controller.blocks import interpolate, total
from windhil.controller.part import Part
from windhil.controller.pitch.system import mean_pitch
from windhil.controller.supervision.flap_oscillation import FlapOscillationCheck
from windhil.controller.supervision.turn_averages import (
    Criterion,
    TurnAverages,
    common_length,
    mean_length,
    mean_of_lengths,
    significant_mean_length,
)
from windhil.firmware_config.reference_loads import steady_flap
from windhil.firmware_config.signals import Signals
from windhil.firmware_config.turbine import Turbine
from windhil.firmware_config.units import DEG, RPM, TURN

MIN_AVERAGE_S: Final = 2.0
# Sampled at 10 Hz, the harmonics of a rotor that is faster than this could alias to a steady load.
FAST_ROTOR: Final = 60 * RPM
# The limits, by the number of averages that agree. Loads are in pu of a blade's highest steady
# flapwise moment, of which one degree of pitch moves about 0.08 in attached flow, and 0.01 in
# stall. Sway is in pu of the tower's acceleration scale.
LOAD_LIMITS: Final = {2: 0.18, 3: 0.12}
STALLED_LOAD_LIMITS: Final = {2: 0.3, 3: 0.12, 6: 0.06}
SWAY_LIMITS: Final = {3: 0.05, 5: 0.025}
HARD_SWAY_LIMITS: Final = {
    2: 0.1
}  # of the sideways mean; so wrong a blade may soon reach the tower
# The limits of the long means are about what the tolerances of a healthy rotor may give.
STALLED_MEAN_LIMITS: Final = {16: 0.03, 32: 0.03, 64: 0.03}
SIDE_MEAN_LIMITS: Final = {16: 0.0125, 32: 0.008, 64: 0.008}
# For active stall, also of the mean length of groups of averages. Turbulence gives up to 0.008.
REVERSING_COUNT: Final = 16
REVERSING_GROUP: Final = 4
REVERSING_LIMIT: Final = 0.018
# With these weights, edgewise and sideways values scatter about as much as flapwise and fore-aft.
EDGE_WEIGHT: Final = 0.5
SIDE_WEIGHT: Final = 2.0
# Far from fine pitch no blade stalls, and the wind is rough, so the limits widen by these factors.
WIDENING_PITCHES: Final = (8 * DEG, 14 * DEG)
WIDENING_FACTORS: Final = (1.0, 2.5)
# A gauge is frozen after both of these. A blade's weight alone changes its moments sooner.
FROZEN_TURNS: Final = 0.5
FROZEN_S: Final = 0.6
FLAPWISE: Final = 0
EDGEWISE: Final = 1


def _in_and_out_of_stall(averages: list[list[float]]) -> float:
    """Near rated wind, a wrong blade's extra load changes sign as the rotor stalls.

    It then cancels in a long mean, but not in a mean of lengths.
    """
    size = significant_mean_length(averages)
    if len(averages) != REVERSING_COUNT:
        return size
    share = mean_of_lengths(averages, REVERSING_GROUP) / REVERSING_LIMIT
    return max(size, share * SIDE_MEAN_LIMITS[REVERSING_COUNT])


class BladeResults(NamedTuple):
    loads_pu: float  # these two are shares of their limits
    sway_pu: float
    found_by_gauges: bool  # a wrong blade then explains any sway


@dataclass(slots=True)
class BladeMemory:
    loads: TurnAverages = field(default_factory=TurnAverages)
    mean_loads: TurnAverages = field(default_factory=TurnAverages)
    sway: TurnAverages = field(default_factory=TurnAverages)
    side: TurnAverages = field(default_factory=TurnAverages)
    hard_sway: TurnAverages = field(default_factory=TurnAverages)
    oscillation_pu: float = 0.0
    angle: float = 0.0  # the rotor's, from any origin
    moments: list[float] = field(default_factory=lambda: [nan] * 6)  # flapwise, then edgewise
    still_for: list[float] = field(default_factory=lambda: [0.0] * 6)
    have_worked: list[bool] = field(default_factory=lambda: [False] * 2, metadata={"item": False})
    gauges_lost: bool = False


class BladeCheck(Part[BladeMemory]):
    def __init__(self, turbine: Turbine) -> None:
        super().__init__(BladeMemory())
        self._blades = blades = turbine.rotor.blades
        self.needs_every_tick = turbine.rated_speed > FAST_ROTOR
        self._cosines = [cos(TURN * blade / blades) for blade in range(blades)]
        self._sines = [sin(TURN * blade / blades) for blade in range(blades)]
        self._weights = [1.0 / steady_flap(turbine), EDGE_WEIGHT * blades / turbine.rated_torque]
        self._sway_weight = 2.0 / turbine.acceleration_scale
        span = TURN * ceil(MIN_AVERAGE_S * turbine.rated_speed / TURN)
        self._is_stall_regulated, self._fine = (
            turbine.kind.is_stall_regulated,
            turbine.gains.fine_pitch_deg * DEG,
        )
        load_limits = STALLED_LOAD_LIMITS if self._is_stall_regulated else LOAD_LIMITS
        self._by_loads = Criterion(load_limits, common_length, span)
        self._by_mean_loads = Criterion(STALLED_MEAN_LIMITS, significant_mean_length, span)
        self._by_sway = Criterion(SWAY_LIMITS, common_length, span)
        self._by_hard_sway = Criterion(HARD_SWAY_LIMITS, mean_length, span)
        size = _in_and_out_of_stall if turbine.kind.pitches_to_stall else significant_mean_length
        self._by_side = Criterion(SIDE_MEAN_LIMITS, size, span)
        self._oscillation = FlapOscillationCheck(turbine)

    def subparts(self) -> dict[str, Part[Any]]:
        return {"oscillation": self._oscillation}

    @property
    def gauges_lost(self) -> bool:
        """Blade gauges that once worked are now missing or frozen."""
        return self._memory.gauges_lost

    def results(self) -> BladeResults:
        memory = self._memory
        averaged = max(memory.loads.share_of_limit, memory.mean_loads.share_of_limit)
        loads, hard_sway = max(averaged, memory.oscillation_pu), memory.hard_sway.share_of_limit
        sway = max(max(memory.sway.share_of_limit, memory.side.share_of_limit), hard_sway)
        return BladeResults(
            loads_pu=max(loads, hard_sway), sway_pu=sway, found_by_gauges=loads > 1.0
        )

    def step(self, signals: Signals, is_generating: bool, dt: float) -> None:
        memory, speed = self._memory, signals.rotor_speed
        if not (is_generating and speed > 0.0):
            self._memory = BladeMemory(have_worked=memory.have_worked)
            self._oscillation.reset()
            return
        pitch = mean_pitch(signals)
        pitch_above_min = 0.0 if self._is_stall_regulated or isnan(pitch) else pitch - self._fine
        scale = 1.0 / interpolate(pitch_above_min, WIDENING_PITCHES, WIDENING_FACTORS)
        has_all_gauges = self._check_loads(signals, scale, dt)
        # A stalled blade's loads hardly change with its angle, so there both signs are used.
        if has_all_gauges and not self._is_stall_regulated:
            if memory.sway.sums:
                memory.sway, memory.side = TurnAverages(), TurnAverages()
                memory.hard_sway = TurnAverages()
        elif not isnan(signals.fore_aft + signals.side_to_side):
            self._check_sway(signals, scale, speed * dt)
        memory.angle = (memory.angle + speed * dt) % TURN

    def _check_loads(self, signals: Signals, scale: float, dt: float) -> bool:
        """Return True if all the gauges work."""
        memory, turned = self._memory, signals.rotor_speed * dt
        moments = [signals.flap1, signals.flap2, signals.flap3]
        moments += [signals.edge1, signals.edge2, signals.edge3]
        memory.still_for = [
            memory.still_for[gauge] + dt if moment == memory.moments[gauge] else 0.0
            for gauge, moment in enumerate(moments)
        ]
        frozen_s = max(FROZEN_S, FROZEN_TURNS * TURN / signals.rotor_speed)
        flap = self._imbalance(moments, FLAPWISE, frozen_s)
        edge = self._imbalance(moments, EDGEWISE, frozen_s)
        memory.moments = moments
        if not self._is_stall_regulated:
            memory.oscillation_pu = scale * self._oscillation.step(moments[: self._blades], dt)
        if flap or edge:
            vector = (flap or [0.0, 0.0]) + (edge or [0.0, 0.0])
            memory.loads.add(vector, scale, turned, self._by_loads)
            if self._is_stall_regulated:
                memory.mean_loads.add(vector, scale, turned, self._by_mean_loads)
        elif memory.loads.sums:
            memory.loads, memory.mean_loads = TurnAverages(), TurnAverages()
        memory.gauges_lost = (memory.have_worked[FLAPWISE] and not flap) or (
            memory.have_worked[EDGEWISE] and not edge
        )
        return bool(flap) and bool(edge)

    def _imbalance(self, moments: list[float], direction: int, frozen_s: float) -> list[float]:
        """The vector sum of the blades' moments, in the rotor's frame. Empty if a gauge failed."""
        memory, first = self._memory, 3 * direction
        end = first + self._blades
        own, still_for = moments[first:end], max(memory.still_for[first:end])
        if not still_for and not isnan(total(own) + total(memory.moments[first:end])):
            memory.have_worked[direction] = True
        x = y = 0.0
        for blade, moment in enumerate(own):
            x += moment * self._cosines[blade]
            y += moment * self._sines[blade]
        weight = self._weights[direction]
        return [weight * x, weight * y] if still_for < frozen_s and not isnan(x) else []

    def _check_sway(self, signals: Signals, scale: float, turned: float) -> None:
        """Demodulate both accelerations of the tower at 1P."""
        memory = self._memory
        x, y = self._sway_weight * cos(memory.angle), self._sway_weight * sin(memory.angle)
        fore_aft = [x * signals.fore_aft, y * signals.fore_aft]
        side = [x * SIDE_WEIGHT * signals.side_to_side, y * SIDE_WEIGHT * signals.side_to_side]
        memory.sway.add(fore_aft + side, scale, turned, self._by_sway)
        memory.side.add(side, scale, turned, self._by_side)
        if not self._is_stall_regulated:
            memory.hard_sway.add(side, scale, turned, self._by_hard_sway)
