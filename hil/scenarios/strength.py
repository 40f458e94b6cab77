"""The limits of a turbine's structure: those in its file, or else assumed ones.

    tip clearance = 0.1 * the unloaded gap between tip and tower           in m
    blade root moment = 2.0 or 2.2 * the highest steady flapwise moment    in kNm
    tower base moment = 3.0 * the highest steady thrust * hub height       in kNm

The assumed limits are our own, and are not design loads. They are the least that a good design of
that size would bear. They depend only on the turbine's geometry and steady curves, so no controller
can change them.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from windhil.firmware_config.reference_loads import steady_flap, steady_thrust
from windhil.firmware_config.turbine import Turbine
from windhil.firmware_config.units import KILO
from windhil.hil.plant.aeroelastic import AirframeSolver, build_airframe
from windhil.hil.plant.beams import tower_diameters
from windhil.hil.wind.iec import GUST_OVER_MEAN, REFERENCE_WINDS
from windhil.hil.wind.series import build_air, steady_wind

CLEARANCE_SHARE = 0.1  # of the gap between an unloaded tip and the tower
# About a healthy blade's peak in class A extreme turbulence, times the safety factor of 1.35 in IEC
# 61400-1. The second is for constant speed, where the rotor cannot speed up in a gust.
FLAP_OVER_STEADY, FIXED_SPEED_FLAP_OVER_STEADY = 2.0, 2.2
TOWER_OVER_STEADY = 3.0  # a lightly damped tower also overshoots when the thrust reverses
STORM_MPS = GUST_OVER_MEAN * REFERENCE_WINDS["I"]
FLAT_BLADE_DRAG = 1.5


class Strength(NamedTuple):
    tip_clearance_m: float
    blade_flap_knm: float
    tower_base_knm: float


def strength_of(turbine: Turbine) -> Strength:
    stated = turbine.limits.model_dump(include=set(Strength._fields), exclude_none=True)
    return _assumed(turbine.model_dump_json())._replace(**stated)


@lru_cache(maxsize=8)  # a campaign asks for the same turbine in every case
def _assumed(turbine_json: str) -> Strength:
    turbine = Turbine.model_validate_json(turbine_json)
    factor = FIXED_SPEED_FLAP_OVER_STEADY if turbine.generator.is_direct else FLAP_OVER_STEADY
    flap = factor * steady_flap(turbine)
    tower = TOWER_OVER_STEADY * steady_thrust(turbine) * turbine.rotor.hub_height_m
    if (
        turbine.kind.is_stall_regulated
    ):  # its thrust grows with the wind, so a storm sets its strength
        storm_flap, storm_tower = _flat_in_a_storm(turbine)
        flap, tower = max(flap, storm_flap), max(tower, storm_tower)
    return Strength(
        tip_clearance_m=CLEARANCE_SHARE * _unloaded_clearance(turbine),
        blade_flap_knm=flap / KILO,
        tower_base_knm=tower / KILO,
    )


def _flat_in_a_storm(turbine: Turbine) -> tuple[float, float]:
    """The moments at a blade's root and the tower's base, with every blade face-on to the gust."""
    rotor, tower = turbine.rotor, turbine.tower
    pressure = turbine.aerodynamics.air_density_kgpm3 / 2 * STORM_MPS**2
    radii = np.array(turbine.blade.radius_m)
    drag = FLAT_BLADE_DRAG * pressure * np.array(turbine.blade.chord_m)  # on each metre
    flap = np.trapezoid(drag * (radii - rotor.hub_radius_m), radii)
    on_the_rotor = rotor.blades * np.trapezoid(drag, radii) * rotor.hub_height_m
    base, top = tower_diameters(turbine)
    on_the_tower = tower.drag_coefficient * pressure * tower.height_m**2 * (base + 2 * top) / 6
    return float(flap), float(on_the_rotor + on_the_tower)


def feathered_flap_knm(turbine: Turbine) -> float:
    """The root moment of a feathered blade that the gust meets at its angle of greatest lift."""
    blade, rotor = turbine.blade, turbine.rotor
    pressure = turbine.aerodynamics.air_density_kgpm3 / 2 * STORM_MPS**2
    radii, lifts = np.array(blade.radius_m), [max(turbine.airfoils[n].cl) for n in blade.airfoil]
    forces = pressure * np.array(lifts) * blade.chord_m  # on each metre
    return float(np.trapezoid(forces * (radii - rotor.hub_radius_m), radii)) / KILO


def _unloaded_clearance(turbine: Turbine) -> float:
    air, density = build_air(steady_wind(), turbine), turbine.aerodynamics.air_density_kgpm3
    frame = build_airframe(turbine, air, density, 1.0, full=False)
    AirframeSolver(frame).find_forces()
    return max(float(frame.gauges.tip_clearance), 0.0)
