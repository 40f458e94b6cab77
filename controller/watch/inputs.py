"""The door for measurements: what is stale or out of range goes no further.

Behind a working rotor the wind is slower, and turned. That is taken out here too.
"""

from dataclasses import dataclass
from math import inf, isnan, nan
from operator import itemgetter

from controller.blocks import interpolate
from firmware_config.setup import Setup
from firmware_config.signals import OPTIONAL, SIGNALS, Measurements, Signals
from firmware_config.units import DEG, KILO, TURN

ROUNDING = 1e-6  # a value at the very end of its range must survive a change of unit
_WIND, _VANE, _ONLINE, _SPEED = map(
    Signals._fields.index, ("wind_speed", "vane", "contactor_closed", "rotor_speed")
)
WORKING_SPEED = 0.8  # of the least speed: from here a stalling rotor slows the wind, loaded or not
WEIGHED_OVER_S = 20.0


@dataclass(slots=True)
class InputMemory:
    given: float = 0.0  # power, while it is limited
    possible: float = 0.0
    wake_pu: float = 1.0  # of what the unlimited rotor leaves at the sensors


class InputCheck:
    def __init__(self, setup: Setup) -> None:
        self.memory = InputMemory()
        self._limits = []
        for signal in SIGNALS:
            sources = setup.sources_of(signal.name)
            oldest = max((source.entry.stale_after_s for source in sources), default=-1.0)
            low, high = signal.low * signal.to_si, signal.high * signal.to_si
            self._limits.append((low - ROUNDING, high + ROUNDING, oldest))
        self._unwired = tuple(OPTIONAL - setup.wired)
        self._wired = itemgetter(*(i for i, s in enumerate(SIGNALS) if s.name not in self._unwired))
        self._two_blades = setup.turbine.rotor.blades == 2
        self._working_speed = (
            WORKING_SPEED * setup.turbine.least_speed if setup.turbine.stalls else inf
        )
        self._calm = setup.site.yaw.calm_below_mps
        self.vane_offset = 0.0  # what was last taken from the vane's reading
        yaw = setup.site.yaw
        self._misalignment, turned = (
            yaw.misalignment_deg * DEG,
            (yaw.offset_wind_mps, yaw.offset_deg),
        )
        self._transfer: list[list[float]] = []
        curve = setup.turbine.tuning.power_curve if setup.turbine.tuning else None
        self._curve = (curve.wind_mps, curve.power_kw) if curve else ([0.0], [0.0])
        if setup.site.wind.behind_rotor and curve and (readings := curve.anemometer_mps):
            lost = [wind - each for wind, each in zip(curve.wind_mps, readings, strict=True)]
            self._transfer = [[0.0, *readings], [0.0, *lost]]
            if curve.vane_offset_deg and not yaw.offset_deg:
                turned = [0.0, *readings], [0.0, *curve.vane_offset_deg]
        self._turns = turned[0] or [0.0], [each * DEG for each in turned[1] or [0.0]]

    def fresh(self, measurements: Measurements) -> Signals:
        """The values, with NaN for each that cannot be trusted."""
        rows = zip(measurements.values, measurements.ages, self._limits, strict=True)
        values = [
            value if low <= value <= high and 0 <= age <= oldest else nan
            for value, age, (low, high, oldest) in rows
        ]
        self.vane_offset = self._misalignment
        working = values[_ONLINE] == 1 or values[_SPEED] > self._working_speed
        if working and (reading := values[_WIND]) > 0:
            self.vane_offset += self.memory.wake_pu * interpolate(reading, *self._turns)
            if self._transfer:
                values[_WIND] += self.memory.wake_pu * interpolate(reading, *self._transfer)
        if self.vane_offset:
            values[_VANE] = (values[_VANE] - self.vane_offset) % TURN
        signals = Signals._make(values)
        # A two-bladed rotor has no third drive to miss.
        return signals._replace(pitch3=signals.pitch2) if self._two_blades else signals

    def weigh(self, signals: Signals, limited: bool, dt: float) -> None:
        """A rotor that is held back slows and turns the wind less, about as its power falls."""
        memory, share = self.memory, dt / (WEIGHED_OVER_S + dt)
        if not limited:
            memory.given, memory.possible, memory.wake_pu = 0.0, 0.0, 1.0
        elif not isnan(signals.power + signals.wind_speed):
            possible = interpolate(signals.wind_speed, *self._curve) * KILO
            memory.given += share * (max(signals.power, 0.0) - memory.given)
            memory.possible += share * (possible - memory.possible)
            memory.wake_pu = (
                memory.given / memory.possible if memory.possible > memory.given else 1.0
            )

    def is_whole(self, signals: Signals) -> bool:
        return not isnan(sum(self._wired(signals)))

    def excused(self, signals: Signals) -> tuple[str, ...]:
        """Signals that the site does without, or cannot have now: a calm has no direction."""
        return (*self._unwired, "vane_deg") if signals.wind_speed < self._calm else self._unwired
