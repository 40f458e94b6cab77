"""Polars from a formula, for a blade whose airfoils are not known. The model is our own.

    attached:   Cl = 2 π (α - α₀),   Cd = Cd₀ + 0.004 (Cl - 0.4)²
    separated:  Cl = 1.7 sin α cos α,   Cd = 0.02 + 1.5 sin² α

A logistic curve blends the two around the angle of stall.
"""

from typing import NamedTuple

import numpy as np

from windhil.hil.plant.jit import Array

ANGLES = np.array([*range(-180, -30, 10), *range(-30, 30), *range(30, 181, 10)], dtype=float)
ROUND_ROOT = {"alpha_deg": [-180.0, 180.0], "cl": [0.0, 0.0], "cd": [0.5, 0.5]}


class Family(NamedTuple):
    zero_lift_deg: float
    stall_deg: float
    min_drag: float


THICK, THIN = Family(-3.0, 15.0, 0.012), Family(-4.0, 14.0, 0.006)


def polar(
    family: Family, *, soft_stall: bool, drag_pu: float = 1.0, stall_pu: float = 1.0
) -> tuple[Array, Array]:
    """Cl and Cd at `ANGLES`. `drag_pu` scales the attached drag, and `stall_pu` the peak lift."""
    alpha = np.radians(ANGLES)
    lift = 2 * np.pi * np.radians(ANGLES - family.zero_lift_deg)
    attached = 1 / (1 + np.exp((np.abs(ANGLES - 1) - stall_pu * family.stall_deg) / 2.5))
    plate_lift, plate_drag = 1.7 * np.sin(alpha) * np.cos(alpha), 1.5 * np.sin(alpha) ** 2 + 0.02
    drag = drag_pu * (family.min_drag + 0.004 * np.minimum((lift - 0.4) ** 2, 4))
    if soft_stall:  # lift that falls steeply would undamp a rotor that works in stall
        level = 1.1 * stall_pu
        plateau = np.interp(ANGLES, [-45, -10, 0, 10, 20, 45], [0, -0.7, 0, level, level, 0.85])
        stalled = (ANGLES > -45) & (ANGLES < 45) & (np.abs(plateau) > np.abs(plate_lift))
        lift, plate_lift = np.minimum(lift, 1.25 * stall_pu), np.where(stalled, plateau, plate_lift)
    return (
        attached * lift + (1 - attached) * plate_lift,
        attached**0.2 * drag + (1 - attached**0.2) * plate_drag,
    )
