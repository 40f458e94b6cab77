"""The indicators that must be watched every tick: speed, power and pitch."""

from dataclasses import dataclass, field
from math import isnan, nan

from controller.blocks import clamp, greater, lesser
from firmware_config.signals import Demands, Signals
from firmware_config.turbine import Turbine
from firmware_config.units import DEG

# A drive's readings trail it. The alarms allow for this much; a tip brake is far faster.
LOOP_DELAY_S, USUAL_TRAIL = 0.15, 2 * DEG
TOGETHER = 0.001 * DEG


@dataclass(slots=True)
class MonitorMemory:
    expected_pitch: float = nan  # where a sound drive would be by now
    blades: list[float] = field(default_factory=list)  # the same for each, while they differ


class Monitor:
    def __init__(self, turbine: Turbine) -> None:
        self.memory = MonitorMemory()
        self._rated_speed = turbine.rated_speed
        self._rated_generator_speed = turbine.rated_generator_speed
        self._rated_power, self._peak_power = turbine.rated_power, turbine.peak_power
        self._pitch_rate, self._pitch_lag = turbine.pitch.rate_dps * DEG, turbine.pitch.lag_s
        self._slack = max(self._pitch_rate * LOOP_DELAY_S - USUAL_TRAIL, 0.0)

    def step(self, signals: Signals, told: Demands, dt: float) -> tuple[float, ...]:
        """The first of the Indicators, up to `pitch_spread_deg`."""
        rotor = signals.rotor_speed / self._rated_speed
        generator = signals.generator_speed / self._rated_generator_speed
        slower, faster = (rotor, generator) if rotor < generator else (generator, rotor)
        pitch_demand, power = told.pitch1, signals.power
        finest, middle, coarsest = _in_order(signals.pitch1, signals.pitch2, signals.pitch3)
        spread = coarsest - finest
        if abs(told.pitch2 - pitch_demand) > 0.0 or self.memory.blades:
            read = (signals.pitch1, signals.pitch2, signals.pitch3)
            pitch_demand, blades = self._together(told, read, dt)
            finest, middle, coarsest = _in_order(*blades)
            spread = lesser(coarsest - finest, spread)
        error = self._pitch_error(finest, middle, coarsest, pitch_demand, dt)
        return (
            faster,
            slower,
            faster - slower,
            power / self._rated_power,
            power / self._peak_power,
            (error - self._slack) / DEG,
            (spread - self._slack) / DEG,
        )

    def _together(
        self, told: Demands, blades: tuple[float, float, float], dt: float
    ) -> tuple[float, tuple[float, float, float]]:
        """The demand and the blades, less how far apart individual pitch should have put them."""
        mean = (told.pitch1 + told.pitch2 + told.pitch3) / 3.0
        before = self.memory.blades or [self.memory.expected_pitch] * 3
        now = [self._moved(at, demand, dt) for at, demand in zip(before, told, strict=False)]
        if isnan(middle := sum(now) / 3.0):
            self.memory.blades = []
            return mean, blades
        self.memory.blades = now if max(now) - min(now) > TOGETHER else []
        one, two, three = (read - (at - middle) for read, at in zip(blades, now, strict=True))
        return mean, (one, two, three)

    def _moved(self, angle: float, demand: float, dt: float) -> float:
        """By a sound drive."""
        reach = self._pitch_rate * dt
        return angle + clamp((demand - angle) * dt / (self._pitch_lag + dt or 1.0), -reach, reach)

    def _pitch_error(
        self, finest: float, middle: float, coarsest: float, demand: float, dt: float
    ) -> float:
        memory = self.memory
        if isnan(middle + memory.expected_pitch + demand):
            memory.expected_pitch = middle
            return nan
        memory.expected_pitch = expected = self._moved(memory.expected_pitch, demand, dt)
        # A blade between the model and its demand is ahead of the model, which is no fault.
        low, high = (expected, demand) if expected < demand else (demand, expected)
        return greater(greater(coarsest - high, low - finest), 0.0)


def _in_order(a: float, b: float, c: float) -> tuple[float, float, float]:
    """If one is missing, all are."""
    if isnan(a + b + c):
        return nan, nan, nan
    if a > b:
        a, b = b, a
    return (a, b, c) if b <= c else (a, c, b) if a <= c else (c, a, b)
