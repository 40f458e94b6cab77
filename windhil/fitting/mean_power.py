"""The mean power that a turbine file gives in a period of turbulent wind.

    P = ∫ curve(v) N(v; V cos γ, σ) dv

N is the normal distribution, V the period's mean wind, and γ its yaw error. σ is the part of the
wind's standard deviation that the whole rotor feels. Denser air acts as a higher Cp level does: it
scales the power of a fixed-pitch rotor, and otherwise the wind by its cube root (IEC 61400-12-1).
"""

from dataclasses import replace

import numpy as np

from windhil.firmware_config.tuning import PowerCurve
from windhil.firmware_config.turbine import Turbine
from windhil.firmware_config.units import KILO
from windhil.fitting.means import FELT_SHARE, Means
from windhil.fitting.record import Array
from windhil.hil.tuning.tuning import with_first_guess
from windhil.hil.turbines.steady import SteadyRotor

USUAL_TURBULENCE_PU = 0.12  # the intensity in ten minutes, where the records do not tell
_NODES = np.linspace(-3, 3, 25)
_WEIGHTS = np.exp(-(_NODES**2) / 2) / np.exp(-(_NODES**2) / 2).sum()


def with_steady_curves(turbine: Turbine) -> Turbine:
    """The turbine with the set points and the curves that tuning would give it. This is quick."""
    if turbine.is_tuned and turbine.gains.power_curve.anemometer_mps:
        return turbine
    return with_first_guess(turbine, SteadyRotor(turbine)).turbine


def mean_power(turbine: Turbine, means: Means, turbulence: float, level: float = 1.0) -> Array:
    """`turbulence` serves the periods with no measured spread. `level` scales the file's Cp."""
    curve: PowerCurve = turbine.gains.power_curve
    density = turbine.aerodynamics.air_density_kgpm3
    factor = (level * np.nan_to_num(means.density, nan=density) / density)[:, None]
    spread = np.where(np.isnan(means.spread), FELT_SHARE * turbulence * means.wind, means.spread)
    facing = means.wind * np.cos(np.nan_to_num(means.yaw_error))
    winds = facing[:, None] + spread[:, None] * _NODES
    is_fixed = turbine.kind.fixed_pitch
    # A turbine that is running goes on through a lull, so the curve is extended down to zero.
    known_winds, powers = [0.7 * curve.wind_mps[0], *curve.wind_mps], [0.0, *curve.power_kw]
    steady = np.interp(winds * (1 if is_fixed else np.cbrt(factor)), known_winds, powers)
    return np.asarray(steady * (factor if is_fixed else 1) @ _WEIGHTS * KILO)


def correction_of(turbine: Turbine) -> tuple[Array, Array] | None:
    """The anemometer's readings and the free wind at each, if the file corrects it."""
    sensors, curve = turbine.wind_sensors, turbine.gains.power_curve
    if sensors.anemometer_mps:
        return np.array(sensors.anemometer_mps), np.array(sensors.free_wind_mps)
    if sensors.use_model and curve.anemometer_mps:
        return np.array(curve.anemometer_mps), np.array(curve.wind_mps)
    return None


def free_wind(turbine: Turbine, readings: Array) -> Array:
    """The wind that the file's correction makes of these readings."""
    if (table := correction_of(turbine)) is None:
        return readings
    at, winds = (np.append(0.0, column) for column in table)
    return np.asarray(readings + np.interp(readings, at, winds - at))


def in_free_wind(turbine: Turbine, means: Means) -> Means:
    return replace(means, wind=free_wind(turbine, means.wind))
