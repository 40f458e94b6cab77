"""Designs wh1500, the shipped turbine, from first principles, and prints its turbine file.

    python examples/design_turbine.py > my_turbine.toml

Change the figures below to design another.
"""

import numpy as np

from firmware_config.schema import overlay, validate
from firmware_config.turbine import Turbine
from firmware_config.writing import to_toml
from hil.turbines.assumed import assumed_parts
from hil.turbines.tuning import rounded, tune

POWER_KW, ROTOR_RPM, GEAR_RATIO = 1500.0, 17.0, 90.0
RADIUS, HUB_RADIUS, HUB_HEIGHT = 41.0, 1.2, 80.0
TIP_SPEED_RATIO, DESIGN_ALPHA_DEG, WIDEST_CHORD = 7.5, 6.0, 3.1
BLADE_MASS, TOP_MASS, TOWER_MASS = 6200.0, 88_000.0, 130_000.0
GENERATOR_INERTIA, TORSION_HZ, TORSION_DAMPING, TOWER_HZ = 90.0, 2.4, 0.05, 0.39
ANGLES = np.array([*range(-180, -30, 10), *range(-30, 30), *range(30, 181, 10)], dtype=float)


def airfoil(zero_lift_deg: float, stall_deg: float, least_drag: float) -> dict[str, list[float]]:
    """A thin airfoil while the flow is attached, blending into a flat plate beyond stall."""
    alpha = np.radians(ANGLES)
    lift = 2 * np.pi * np.radians(ANGLES - zero_lift_deg)
    attached = 1 / (1 + np.exp((np.abs(ANGLES - 1) - stall_deg) / 2.5))
    plate_lift, plate_drag = 1.7 * np.sin(alpha) * np.cos(alpha), 1.5 * np.sin(alpha) ** 2 + 0.02
    drag = least_drag + 0.004 * np.minimum((lift - 0.4) ** 2, 4)
    return {
        "alpha_deg": ANGLES.tolist(),
        "cl": (np.round(attached * lift + (1 - attached) * plate_lift, 3) + 0.0).tolist(),
        "cd": np.round(attached**0.2 * drag + (1 - attached**0.2) * plate_drag, 4).tolist(),
    }


AIRFOILS = {
    "root": {"alpha_deg": [-180.0, 180.0], "cl": [0.0, 0.0], "cd": [0.5, 0.5]},
    "thick": airfoil(-3.0, 15.0, 0.012),
    "thin": airfoil(-4.0, 14.0, 0.006),
}


def blade() -> dict[str, list]:
    """Schmitz's optimum rotor, with the chord capped and blended into a round root."""
    share = np.array([0.06, 0.12, *np.arange(0.2, 0.9, 0.075), 0.92, 0.955, 0.985])
    inflow = 2 / 3 * np.arctan(1 / (TIP_SPEED_RATIO * share))
    thin = AIRFOILS["thin"]
    lift = np.interp(DESIGN_ALPHA_DEG, thin["alpha_deg"], thin["cl"])
    chord = 8 * np.pi * RADIUS * share * (1 - np.cos(inflow)) / (3 * lift)
    chord = np.minimum(chord, np.interp(share, [0.03, 0.2], [1.9, WIDEST_CHORD]))
    chord *= np.interp(share, [0.92, 1.0], [1.0, 0.6])
    return {
        "radius_m": np.round(RADIUS * share, 3).tolist(),
        "chord_m": np.round(chord, 3).tolist(),
        "twist_deg": np.round(np.minimum(np.degrees(inflow) - DESIGN_ALPHA_DEG, 14), 2).tolist(),
        "airfoil": ["root" if at < 0.15 else "thick" if at < 0.45 else "thin" for at in share],
    }


def design() -> Turbine:
    # The blade's mass falls in a straight line from root to tip.
    length = RADIUS - HUB_RADIUS
    blade_inertia = BLADE_MASS * (length**2 / 6 + 2 * HUB_RADIUS * length / 3 + HUB_RADIUS**2)
    twisting = 1 / (1 / (3 * blade_inertia) + 1 / (GENERATOR_INERTIA * GEAR_RATIO**2))
    torsion = 2 * np.pi * TORSION_HZ
    own = {
        "name": "wh1500",
        "rating": {"cut_in_mps": 3.0},
        "rotor": {
            "blades": 3,
            "radius_m": RADIUS,
            "hub_radius_m": HUB_RADIUS,
            "hub_height_m": HUB_HEIGHT,
            "overhang_m": 3.6,
            "cone_deg": 2.0,
            "tilt_deg": 5.0,
            "hub_inertia_kgm2": 20_000.0,
            "blade_inertia_kgm2": rounded(blade_inertia),
            "blade_mass_moment_kgm": rounded(BLADE_MASS * length / 3),
        },
        "drivetrain": {
            "gear_ratio": GEAR_RATIO,
            "gearbox_efficiency": 0.97,
            "stiffness_nmprad": rounded(twisting * torsion**2),
            "damping_nmsprad": rounded(2 * TORSION_DAMPING * twisting * torsion),
        },
        "generator": {"inertia_kgm2": GENERATOR_INERTIA, "efficiency": 0.96},
        "pitch": {"min_deg": -2.0},
        "yaw": {"rate_dps": 0.7},
        "tower": {
            "height_m": HUB_HEIGHT - 1.6,
            "top_mass_kg": TOP_MASS,
            "top_mass_offset_m": -0.4,
            "modal_mass_kg": TOP_MASS + 0.15 * TOWER_MASS,
            "frequency_hz": TOWER_HZ,
            "damping_ratio": 0.01,
        },
        "blade": blade(),
        "airfoils": AIRFOILS,
    }
    parts = overlay(assumed_parts(POWER_KW, ROTOR_RPM, GEAR_RATIO), own)
    return tune(validate(Turbine, parts, "the design"))


if __name__ == "__main__":
    print(
        to_toml(design(), ["Made by examples/design_turbine.py. No such machine exists."]), end=""
    )
