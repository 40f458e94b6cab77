"""What a power curve says about its turbine, and whether any rotor could give it."""

from math import ceil, floor, pi

import numpy as np

from windhil.firmware_config.errors import InputError
from windhil.firmware_config.units import KILO
from windhil.hil.designing.curve_file import Curve
from windhil.hil.plant.jit import Array

BETZ = 16 / 27
MIN_BEST_CP = 0.12  # winds in knots, read as m/s, give less than this for the best of rotors
RUNNING_PU = 0.002  # of the peak: less power counts as none
MIN_CUT_OUT_MPS = 20  # a curve that ends in a lighter wind was only measured that far
PEAK_PU = (0.75, 1.5)  # the curve's peak, over the rating


def power_coefficients(curve: Curve, radius_m: float, density: float) -> Array:
    in_the_wind = density / 2 * pi * radius_m**2 * np.maximum(curve.wind_mps, 0.01) ** 3 / KILO
    return np.asarray(curve.power_kw / in_the_wind)


def check_curve(curve: Curve, radius_m: float, density: float, rated_kw: float) -> None:
    cp, rotor = power_coefficients(curve, radius_m, density), f"a rotor of {2 * radius_m:g} m"
    best = int(cp.argmax())
    point = f"{curve.path}: {curve.power_kw[best]:g} kW at {curve.wind_mps[best]:.3g} m/s"
    if cp[best] > BETZ:
        raise InputError(
            f"{point} is a Cp of {cp[best]:.3g} for {rotor}, and no rotor can pass Betz's limit "
            f"of {BETZ:.3f}. Is the diameter right, and are the curve's units?"
        )
    if cp[best] < MIN_BEST_CP:
        raise InputError(
            f"{point} is its best point, but a Cp of only {cp[best]:.2g} for {rotor}. Is the "
            "diameter right? Is the wind in mph, knots or km/h? If so, name that in its heading"
        )
    if not PEAK_PU[0] <= (peak := curve.power_kw.max()) / rated_kw <= PEAK_PU[1]:
        raise InputError(
            f"{curve.path}: its power reaches {peak:g} kW, but the rating is {rated_kw:g} kW. "
            "Is this the whole curve of this turbine, and is its unit right?"
        )


def running(curve: Curve) -> slice:
    """The points from the first to the last at which the turbine generates."""
    points = np.flatnonzero(curve.power_kw > RUNNING_PU * curve.power_kw.max())
    return slice(points[0], points[-1] + 1)


def cut_in(curve: Curve) -> float:
    """Half-way between the last point with no power and the first with some, to 0.5 m/s."""
    first = running(curve).start
    middle = float(curve.wind_mps[max(first - 1, 0) : first + 1].mean())
    return ceil(round(2 * middle, 1) - 0.5) / 2


def cut_out(curve: Curve) -> float | None:
    """The last wind with power, or None if the curve ends before it shows the cut-out."""
    end = running(curve).stop
    last = floor(curve.wind_mps[end - 1] * 2 + 0.5) / 2
    return last if end < len(curve.wind_mps) or last >= MIN_CUT_OUT_MPS else None
