"""A blade that could be built: the optimum, with its chord capped and blended into a round root."""

from typing import Any, NamedTuple

import numpy as np

from windhil.firmware_config.units import DEG
from windhil.hil.designing.airfoils import ANGLES, ROUND_ROOT, THICK, THIN, polar
from windhil.hil.designing.optimum import DesignPoint, optimum_section
from windhil.hil.importing.draft import column
from windhil.hil.turbines.assumed import assumed_table

STATIONS = np.array([0.06, 0.12, *np.arange(0.2, 0.9, 0.075), 0.92, 0.955, 0.985])
ROOT_END, THICK_END = 0.15, 0.45  # shares of the radius at which the airfoil changes


class Shape(NamedTuple):
    """What the fit may change in a blade."""

    tip_speed_ratio: float
    alpha_deg: float  # the design angle of attack: a lower one gives a wider blade
    drag_pu: float = 1.0
    stall_pu: float = 1.0


def blade_tables(shape: Shape, radius_m: float, blades: int, *, soft_stall: bool) -> dict[str, Any]:
    """The turbine file's `blade` and `airfoils`."""
    limits = assumed_table("design")
    polars = {
        name: polar(family, soft_stall=soft_stall, drag_pu=shape.drag_pu, stall_pu=shape.stall_pu)
        for name, family in (("thick", THICK), ("thin", THIN))
    }
    lift, drag = (float(np.interp(shape.alpha_deg, ANGLES, each)) for each in polars["thin"])
    design = DesignPoint(shape.tip_speed_ratio, blades, shape.alpha_deg * DEG, lift, drag)
    sections = [optimum_section(share, design) for share in STATIONS.tolist()]
    widest = limits["widest_chord_pu"] * optimum_section(0.75, design).chord
    cap = np.interp(STATIONS, [0.03, 0.2], [limits["root_chord_pu"] * widest, widest])
    twists = np.minimum([section.twist / DEG for section in sections], limits["max_twist_deg"])
    airfoils = {
        name: {"alpha_deg": ANGLES.tolist(), "cl": column(np.round(cl, 5)), "cd": column(cd)}
        for name, (cl, cd) in polars.items()
    }
    return {
        "blade": {
            "radius_m": column(STATIONS, radius_m),
            "chord_m": column(np.minimum([section.chord for section in sections], cap), radius_m),
            "twist_deg": column(twists),
            "airfoil": [
                "root" if share < ROOT_END else "thick" if share < THICK_END else "thin"
                for share in STATIONS
            ],
        },
        "airfoils": {"root": ROUND_ROOT} | airfoils,
    }
