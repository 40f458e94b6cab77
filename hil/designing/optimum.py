"""The optimum rotor, with wake swirl and tip loss.

    16 a³ - 24 a² + a (9 - 3 x²) - 1 + x² = 0,   with a between 1/4 and 1/3
    a' = (1 - 3 a) / (4 a - 1),   tan φ = (1 - a) / ((1 + a') x),   twist = φ - α
    c / R = 8 π F a x sin² φ / ((1 - a) B λ (Cl cos φ + Cd sin φ))
    F = 2/π arccos(exp(-B (R - r) / (2 r sin φ)))

a and a' are the axial and tangential induction, x = λ r / R the local speed ratio, φ the inflow
angle, B the number of blades, and F Prandtl's factor for tip loss.

Source: Hansen, Aerodynamics of Wind Turbines, 3rd edition, equations 8.1 to 8.5.
"""

from math import acos, atan2, cos, exp, pi, sin
from typing import NamedTuple

from scipy.optimize import brentq


class DesignPoint(NamedTuple):
    tip_speed_ratio: float
    blades: int
    alpha: float  # the angle of attack, in rad
    lift: float  # the airfoil's coefficients at that angle
    drag: float


class Section(NamedTuple):
    axial_induction: float
    tangential_induction: float
    twist: float  # in rad
    chord: float  # as a share of the rotor's radius


def optimum_section(share: float, design: DesignPoint) -> Section:
    """The section at this share of the rotor's radius."""
    x = design.tip_speed_ratio * share
    a = brentq(lambda a: 16 * a**3 - 24 * a**2 + a * (9 - 3 * x * x) - 1 + x * x, 1 / 4, 1 / 3)
    swirl = (1 - 3 * a) / (4 * a - 1)
    inflow = atan2(1 - a, (1 + swirl) * x)
    tip_loss = 2 / pi * acos(exp(-design.blades * (1 - share) / (2 * share * sin(inflow))))
    normal = design.lift * cos(inflow) + design.drag * sin(inflow)
    loading = 8 * pi * tip_loss * a * x * sin(inflow) ** 2
    chord = loading / ((1 - a) * design.blades * design.tip_speed_ratio * normal)
    return Section(a, swirl, inflow - design.alpha, chord)
