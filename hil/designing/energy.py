"""A steady power curve as ten-minute means show it, and the yearly energy of a curve.

    mean power(v) = ∫ P(u) N(u; v, I v) du        N is the normal distribution, I the turbulence
    yearly energy = 8760 h ∫ P(v) f(v) dv,   f(v) = π v / (2 V²) exp(-π/4 (v / V)²)

V is the yearly mean wind. These are the methods of IEC 61400-12-1.
"""

import numpy as np

from windhil.hil.plant.jit import Array

HOURS_A_YEAR = 8760
DEVIATIONS = np.linspace(-3.5, 3.5, 57)
WEIGHTS = np.exp(-(DEVIATIONS**2) / 2) / np.exp(-(DEVIATIONS**2) / 2).sum()


def ten_minute_means(means: Array, winds: Array, powers: Array, turbulence: float) -> Array:
    """Gusts above cut-out do not stop the turbine, so the steady curve's last value holds there."""
    gusts = np.outer(means, 1 + turbulence * DEVIATIONS)
    return np.asarray(np.interp(gusts, winds, powers, left=0.0) @ WEIGHTS)


def yearly_energy_kwh(winds: Array, powers_kw: Array, cut_out: float, mean_wind: float) -> float:
    """A curve that ends below cut-out keeps its last power up to there."""
    fine = np.linspace(0, cut_out, 1001)
    density = np.pi * fine / (2 * mean_wind**2) * np.exp(-np.pi / 4 * (fine / mean_wind) ** 2)
    powers = np.interp(fine, winds, powers_kw, left=0.0)
    return float(HOURS_A_YEAR * np.trapezoid(powers * density, fine))
