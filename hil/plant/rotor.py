"""The whole rotor: where each element is, what wind it meets, and the sum of the loads.

Axes turn with the nacelle: x downwind, y to the left looking downwind, z up. The rotor turns
clockwise seen from upwind, and blade 1 points up at azimuth 0.
"""

from math import atan2, cos, hypot, pi, sin, tan
from typing import NamedTuple

import numpy as np

from firmware_config.turbine import Turbine
from firmware_config.units import DEG
from hil.plant import element
from hil.plant.element import Station, Theory, Wake, element_loads, follow_wake, relax_wake
from hil.plant.inflow import Inflow, speed_at
from hil.plant.jit import Array, clip, kernel, record, records

PITT_PETERS = 15 * pi / 32
SETTLE = 0.0  # as a time step: seek the wake's equilibrium
FREEZE = -1.0  # as a time step: leave the wake as it is
END_MARGIN = 1e-3  # a station within this share of the radius from hub or tip carries no load


class Geometry:
    blades: int
    radius: float
    hub_radius: float
    hub_height: float
    cone: float  # tips upwind
    tilt: float  # nose up


class Motion:
    azimuth: float
    speed: float
    heading: float
    surge: float  # the hub's downwind velocity


class Loads:
    thrust: float  # along the shaft
    torque: float
    nodding: float  # at the hub; positive pushes the top of the rotor downwind
    root_out_of_plane: float  # blade 1
    root_in_plane: float
    mean_induced: float
    imbalance: float  # how far the wake was from equilibrium, when settling


class Rotor(NamedTuple):
    geometry: Geometry
    theory: Theory
    stations: list[Station]
    wakes: list[Wake]  # blade after blade
    polars: Array
    pitches: Array
    motion: Motion
    loads: Loads


def build_rotor(turbine: Turbine) -> Rotor:
    rotor, air = turbine.rotor, turbine.aerodynamics
    names = sorted(set(turbine.blade.airfoil))
    angles = np.linspace(-180, 180, element.POLAR_STEPS + 1)
    polars = [
        np.column_stack([np.interp(angles, foil.alpha_deg, each) for each in (foil.cl, foil.cd)])
        for foil in (turbine.airfoils[name] for name in names)
    ]
    stations = _stations(turbine, names)
    return Rotor(
        record(
            Geometry,
            blades=rotor.blades,
            radius=rotor.radius_m,
            hub_radius=rotor.hub_radius_m,
            hub_height=rotor.hub_height_m,
            cone=rotor.cone_deg * DEG,
            tilt=rotor.tilt_deg * DEG,
        ),
        record(
            Theory,
            half_density=air.air_density_kgpm3 / 2,
            high_induction=getattr(element, air.high_induction.upper()),
            drag_share=air.drag_in_induction,
        ),
        stations,
        records(Wake, rotor.blades * len(stations)),
        np.array(polars),
        np.zeros(3),
        record(Motion),
        record(Loads),
    )


def _stations(turbine: Turbine, airfoils: list[str]) -> list[Station]:
    """Trapezoid rule, with the load falling to zero at hub and tip."""
    rotor, blade = turbine.rotor, turbine.blade
    hub, tip = rotor.hub_radius_m, rotor.radius_m
    radii = np.array(blade.radius_m)
    loaded = (radii > hub + END_MARGIN * tip) & (radii < tip - END_MARGIN * tip)
    radii, chords = radii[loaded], np.array(blade.chord_m)[loaded]
    edges = np.concatenate([[hub], radii, [tip]])
    return records(
        Station,
        len(radii),
        radius=radii,
        width=(edges[2:] - edges[:-2]) / 2,
        chord=chords,
        twist=np.array(blade.twist_deg)[loaded] * DEG,
        solidity=rotor.blades * chords / (2 * pi * radii),
        tip_spacing=rotor.blades * (tip - radii) / (2 * radii),
        hub_spacing=rotor.blades * (radii - hub) / (2 * hub) if hub else np.inf,
        polar=np.array([airfoils.index(name) for name in blade.airfoil])[loaded],
    )


@kernel
def wake_time(radius: float, wind: float, induced: float) -> float:
    """Øye's slow time constant. The floor on the wind lets a wake die away in a calm."""
    wind = max(wind, 1.0)
    return 1.1 * radius / ((1 - 1.3 * clip(induced / wind, 0.0, 0.5)) * wind)


@kernel
def _skew(rotor: Rotor, wind: Inflow) -> tuple[float, float, float]:
    """The wake's slow time constant, and its lean upwards and to the left (Pitt and Peters)."""
    tilt, speed = rotor.geometry.tilt, wind.speed + wind.gust
    error = wind.direction - rotor.motion.heading
    ahead, left = speed * cos(error), -speed * sin(error)
    axial = ahead * cos(tilt) - wind.vertical * sin(tilt)
    up = ahead * sin(tilt) + wind.vertical * cos(tilt)
    sideways = max(hypot(up, left), 1e-9)
    lean = PITT_PETERS * tan(atan2(sideways, abs(axial - rotor.loads.mean_induced)) / 2) / sideways
    slow = wake_time(rotor.geometry.radius, abs(speed), abs(rotor.loads.mean_induced))
    return slow, lean * up, lean * left


@kernel
def _blade_loads(
    rotor: Rotor, wind: Inflow, blade: int, skew: tuple[float, float, float], dt: float
) -> None:
    """Add one blade's loads, and move its wake on."""
    shape, theory, stations, wakes, polars, pitches, motion, loads = rotor
    azimuth = motion.azimuth + 2 * pi * blade / shape.blades
    up, right = cos(azimuth), sin(azimuth)
    cos_cone, sin_cone = cos(shape.cone), sin(shape.cone)
    cos_tilt, sin_tilt = cos(shape.tilt), sin(shape.tilt)
    error = wind.direction - motion.heading
    ahead, left = cos(error), -sin(error)
    # Unit vectors of the blade: its normal, its direction of travel and its span.
    normal_x = cos_cone * cos_tilt + sin_cone * up * sin_tilt
    normal_z = sin_cone * up * cos_tilt - cos_cone * sin_tilt
    along_normal = ahead * normal_x - left * sin_cone * right
    along_travel = -ahead * right * sin_tilt - left * up
    span_x = cos_cone * up * sin_tilt - sin_cone * cos_tilt
    span_left = -cos_cone * right * ahead - span_x * left
    span_up = cos_cone * up * cos_tilt + sin_cone * sin_tilt
    slow, lean_up, lean_left = skew

    for index in range(len(stations)):
        station, wake = stations[index], wakes[blade * len(stations) + index]
        radius, share = station.radius, station.radius / shape.radius
        speed = speed_at(
            wind, radius * span_left, radius * span_up, shape.hub_height, 2 * shape.radius
        )
        normal, driving, axial, swirl = element_loads(
            theory,
            station,
            wake,
            polars,
            speed * along_normal + wind.vertical * normal_z - motion.surge * normal_x,
            motion.speed * radius * cos_cone - speed * along_travel + wind.vertical * right,
            pitches[blade],
            1 + share * (lean_up * up - lean_left * right),
        )
        if dt > 0:
            follow_wake(wake, axial, swirl, slow, (0.39 - 0.26 * share * share) * slow, dt)
        elif dt == SETTLE:
            loads.imbalance = max(loads.imbalance, relax_wake(wake, axial, swirl))
        normal, driving = normal * station.width, driving * station.width
        loads.thrust += normal * cos_cone
        loads.torque += driving * radius * cos_cone
        loads.nodding += normal * radius * up
        loads.mean_induced += wake.axial * 2 * share * station.width / shape.radius / shape.blades
        if blade == 0:
            loads.root_out_of_plane += normal * (radius - shape.hub_radius)
            loads.root_in_plane += driving * (radius - shape.hub_radius)


@kernel
def step_rotor(rotor: Rotor, wind: Inflow, dt: float) -> None:
    """Fill in `rotor.loads`, and move the wake on by `dt`, or SETTLE or FREEZE it."""
    skew, loads = _skew(rotor, wind), rotor.loads
    loads.thrust = loads.torque = loads.nodding = loads.mean_induced = loads.imbalance = 0.0
    loads.root_out_of_plane = loads.root_in_plane = 0.0
    for blade in range(rotor.geometry.blades):
        _blade_loads(rotor, wind, blade, skew, dt)


@kernel
def settle_rotor(rotor: Rotor, wind: Inflow) -> None:
    """The loads with the wake in equilibrium."""
    for _ in range(200):
        step_rotor(rotor, wind, SETTLE)
        if rotor.loads.imbalance < 1e-6:
            break
