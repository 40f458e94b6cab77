"""The plant's own rotor in a steady, uniform wind."""

from collections.abc import Callable
from math import pi
from typing import NamedTuple

import numpy as np

from controller.torque import TorqueCurves
from firmware_config.turbine import Turbine
from firmware_config.units import DEG
from hil.plant.inflow import Inflow
from hil.plant.jit import record
from hil.plant.rotor import FREEZE, build_rotor, settle_rotor, step_rotor


class OperatingPoint(NamedTuple):
    speed: float
    pitch: float
    torque: float  # the generator's, at the rotor shaft


class SteadyRotor:
    def __init__(self, turbine: Turbine, *, bare: bool = False) -> None:
        """A `bare` rotor has no cone or tilt."""
        self._rotor = build_rotor(turbine)
        self._wind = record(Inflow)
        self._radius = turbine.rotor.radius_m
        self._disc = turbine.aerodynamics.air_density_kgpm3 / 2 * pi * self._radius**2
        if bare:
            self._rotor.geometry.cone = self._rotor.geometry.tilt = 0.0

    def torque(self, wind: float, speed: float, pitch: float) -> float:
        self._wind.speed, self._rotor.motion.speed = wind, speed
        self._rotor.pitches[:] = pitch
        # Stalled elements can have two equilibria; starting afresh makes the answer repeatable.
        np.asarray(self._rotor.wakes).view(np.float64).fill(0.0)
        settle_rotor(self._rotor, self._wind)
        return float(self._rotor.loads.torque)

    def coefficients(self, tip_speed_ratio: float, pitch: float) -> tuple[float, float]:
        """Cp and Ct. With static polars they do not depend on the wind speed."""
        wind = 10.0
        speed = tip_speed_ratio * wind / self._radius
        power = self.torque(wind, speed, pitch) * speed
        return power / (self._disc * wind**3), float(self._rotor.loads.thrust) / (
            self._disc * wind**2
        )

    def pitch_sensitivity(self, wind: float, speed: float, pitch: float) -> float:
        """Torque lost for each radian of pitch, before the wake has had time to answer."""
        step = 0.5 * DEG
        self.torque(wind, speed, pitch)
        torques = []
        for nearby in (pitch - step, pitch + step):
            self._rotor.pitches[:] = nearby
            step_rotor(self._rotor, self._wind, FREEZE)
            torques.append(float(self._rotor.loads.torque))
        return (torques[0] - torques[1]) / (2 * step)

    def pitch_for(self, torque: float, wind: float, speed: float, fine: float) -> float:
        """The pitch, on the feathering side, at which the rotor gives this torque."""
        return last_root(lambda pitch: self.torque(wind, speed, pitch) - torque, fine, pi / 2)


def last_root(excess: Callable[[float], float], low: float, high: float) -> float:
    """The highest point at which `excess` falls through zero; `low` if it is never above zero."""
    step = (high - low) / 30
    while excess(high - step) <= 0:
        high -= step
        if high - step < low - step / 2:
            return low
    low = high - step
    for _ in range(18):
        middle = (low + high) / 2
        low, high = (middle, high) if excess(middle) > 0 else (low, middle)
    return (low + high) / 2


def operating_point(
    turbine: Turbine, wind: float, rotor: SteadyRotor | None = None
) -> OperatingPoint:
    """Where the control laws bring a tuned turbine to rest in this wind."""
    steady, curves = rotor or SteadyRotor(turbine), TorqueCurves(turbine)
    top, fine = turbine.rated_speed, turbine.gains.fine_pitch_deg * DEG
    optimal, full = curves.bounds(top)
    pitch = steady.pitch_for(full, wind, top, fine)
    if pitch > fine:
        return OperatingPoint(top, pitch, full)
    if (torque := steady.torque(wind, top, fine)) >= optimal:
        return OperatingPoint(top, fine, torque)
    speed = last_root(lambda at: steady.torque(wind, at, fine) - curves.bounds(at)[0], 0.0, top)
    return OperatingPoint(speed, fine, curves.bounds(speed)[0])
