"""The air's forces on the blades and the tower of a horizontal-axis turbine.

`element.py` gives each blade element's force. This file finds the wind that the element meets, and
adds the forces up over the rotor. Equation numbers are those of Hansen, Aerodynamics of Wind
Turbines, 3rd edition.

    dynamic inflow    τ₁ = 1.1 R / ((1 − 1.3 a) V),    τ₂ = (0.39 − 0.26 (r/R)²) τ₁    (9.18-21)
    skewed wake       w = w₀ (1 + (15π/32) (r/R) tan(χ/2) cos(ψ − ψ₀))
    tower drag        F = ½ ρ C_d D v² for each metre of height

R is the rotor's radius and r the element's, in m; V is the wind and w the induced velocity, in m/s;
a = w / V, at most 0.5. χ is the wake's angle from the shaft, and ψ₀ the azimuth that is furthest
downwind. The skewed wake is Hansen's 9.26, with Pitt and Peters' factor 15π/32.
"""

from math import atan2, cos, hypot, isnan, pi, sqrt, tan

import numpy as np

from windhil.firmware_config.turbine import Turbine
from windhil.firmware_config.units import DEG
from windhil.hil.plant.gauges import tower_radius
from windhil.hil.plant.inflow import Air, wind_at
from windhil.hil.plant.jit import clip, kernel, record, records
from windhil.hil.plant.rotor import element
from windhil.hil.plant.rotor.element import (
    Station,
    Theory,
    Wake,
    correct_as_aerodyn4,
    element_loads,
    follow_wake,
    relax_wake,
)
from windhil.hil.plant.rotor.interface import SETTLE, Loads, Rotor, RotorModel
from windhil.hil.plant.rotor.polars import polar_table
from windhil.hil.plant.structure import ROTOR, Geometry, Structure
from windhil.hil.plant.vectors import Vector, add, dot, get, mix, put

PITT_PETERS = 15 * pi / 32
END_MARGIN = 1e-3  # a station within this share of the radius from hub or tip carries no load
ROOT_ZONE = 0.25  # of the radius: the part of the rotor whose wake reaches the nacelle's sensors


def build_bem(model: RotorModel, turbine: Turbine, density: float) -> Rotor:
    options, airfoils = turbine.aerodynamics, sorted(set(turbine.blade.airfoil))
    stations = _stations(turbine, airfoils)
    theory = record(
        Theory,
        half_density=density / 2,
        torque_lost=1 - options.cp_level_pu,
        high_induction=getattr(element, options.high_induction.upper()),
        drag_share=options.drag_in_induction,
        aerodyn4_inflow=options.dynamic_inflow == "aerodyn4",
    )
    return Rotor(
        model=model,
        theory=theory,
        stations=stations,
        wakes=records(Wake, turbine.rotor.blades * len(stations)),
        polars=np.array([polar_table(turbine.airfoils[name]) for name in airfoils]),
        loads=record(Loads),
    )


def _stations(turbine: Turbine, airfoils: list[str]) -> list[Station]:
    """The stations that carry load, each with its width by the trapezoid rule.

    The load is zero at the tip, and at the hub if there is hub loss. Near the tip it falls as the
    square root of the distance, like Prandtl's factor, so the last strip counts 2/3 and not 1/2.
    """
    rotor, blade, hub_loss = turbine.rotor, turbine.blade, turbine.aerodynamics.hub_loss
    hub, tip = rotor.hub_radius_m, rotor.radius_m
    radii = np.array(blade.radius_m)
    loaded = (radii > hub * hub_loss + END_MARGIN * tip) & (radii < tip - END_MARGIN * tip)
    radii, chords = radii[loaded], np.array(blade.chord_m)[loaded]
    edges = np.concatenate([[hub] if hub_loss else radii[:1], radii, [tip]])
    widths = (edges[2:] - edges[:-2]) / 2
    widths[-1:] += (tip - radii[-1:]) * (2 / 3 - 1 / 2)
    return records(
        Station,
        len(radii),
        radius=radii,
        width=widths,
        chord=chords,
        twist=np.array(blade.twist_deg)[loaded] * DEG,
        solidity=rotor.blades * chords / (2 * pi * radii),
        tip_spacing=rotor.blades * (tip - radii) / (2 * radii),
        hub_spacing=rotor.blades * (radii - hub) / (2 * hub) if hub and hub_loss else np.inf,
        polar=np.array([airfoils.index(name) for name in blade.airfoil])[loaded],
        pitches=radii >= min(tip - (rotor.tip_brake_m or tip), radii.max(initial=0)),
    )


@kernel
def wake_time(radius: float, wind: float, induced: float) -> float:
    """Øye's τ₁. The wind counts as at least 1 m/s, so that a wake decays in a calm too."""
    wind = max(wind, 1.0)
    return 1.1 * radius / ((1 - 1.3 * clip(induced / wind, 0.0, 0.5)) * wind)


@kernel
def wake_skew(loads: Loads, body: Structure, air: Air) -> tuple[float, Vector]:
    """Return τ₁, and a vector along ψ₀ whose length is (15π/32) tan(χ/2)."""
    speed, shaft = air.now.speed + air.now.gust, get(body.axes.shaft)
    wind = (speed * air.head.ahead, speed * air.head.left, air.now.vertical)
    axial, induced = dot(wind, shaft), abs(loads.mean_steady)
    sideways = add(wind, shaft, -axial)
    crosswind = max(sqrt(dot(sideways, sideways)), 1e-9)
    # Burton's χ = (1 + 0.6 a) × yaw. The flow's own angle is erratic when little air passes.
    wake_angle = atan2(crosswind, abs(axial)) * (
        1 + 0.6 * min(induced / max(abs(axial), 1e-9), 1.0)
    )
    skew = PITT_PETERS * tan(min(wake_angle, pi / 2) / 2) / crosswind
    return wake_time(body.geometry.radius, abs(speed), induced), mix(skew, sideways, 0.0, shaft)


@kernel
def past_tower(
    geometry: Geometry, drag_coefficient: float, position: Vector, wind: Vector
) -> Vector:
    """The wind at this position, as the tower disturbs it.

    With x downwind and y across, in radii of the tower, and s² = x² + y², potential flow (Hansen
    9.34-36) adds V (y² − x²) / s⁴ along the wind, and −2 V x y / s⁴ across it. Behind the tower,
    Powles's wake takes away V (C_d / √s) cos²(π y / (2 √s)), where |y| < √s.
    """
    radius = tower_radius(geometry, position[2])
    strength = clip((geometry.tower_height - position[2]) / radius + 1, 0.0, 1.0)
    speed = hypot(wind[0], wind[1])
    if strength == 0 or speed == 0:
        return wind
    unit_x, unit_y = wind[0] / speed, wind[1] / speed
    x = (position[0] * unit_x + position[1] * unit_y) / radius
    y = (position[1] * unit_x - position[0] * unit_y) / radius
    square = max(x * x + y * y, 1.0)
    along, across = (y * y - x * x) / square**2, -2 * x * y / square**2
    width = sqrt(sqrt(square))
    if x > 0 and abs(y) < width:
        along -= min(drag_coefficient / width, 1 + along) * cos(pi / 2 * y / width) ** 2
    change = (along * unit_x - across * unit_y, along * unit_y + across * unit_x, 0.0)
    return add(wind, change, strength * speed)


@kernel
def add_blade_loads(
    rotor: Rotor,
    body: Structure,
    air: Air,
    blade: int,
    skew: tuple[float, Vector],
    tower_in_flow: bool,
    tower_drag: float,
    dt: float,
) -> None:
    """Add one blade's loads to the rotor's, and advance its wake."""
    _, theory, stations, wakes, polars, loads = rotor
    geometry, points = body.geometry, body.points
    slow_time, downstream = skew[0], dot(skew[1], get(body.axes.span[blade]))
    for index in range(len(stations)):
        station, wake = stations[index], wakes[blade * len(stations) + index]
        point, radius_pu = blade * len(body.blade.radius) + index, station.radius / geometry.radius
        position, velocity = get(points.position[point]), get(points.velocity[point])
        wind = wind_at(air, position)
        free_wind = wind[0]
        if tower_in_flow:
            wind = past_tower(geometry, tower_drag, position, wind)
        wind = add(wind, velocity, -1.0)
        normal_axis, tangent = get(points.normal[point]), get(points.tangent[point])
        is_pitched = station.pitches or isnan(geometry.fixed_pitch)
        normal, tangential, axial, swirl = element_loads(
            theory,
            station,
            wake,
            polars,
            normal_wind=dot(wind, normal_axis),
            blade_speed=-dot(wind, tangent),
            pitch=body.pitches[blade] if is_pitched else geometry.fixed_pitch,
            skew_factor=1 + radius_pu * downstream,
        )
        if dt > 0 and theory.aerodyn4_inflow:
            correct_as_aerodyn4(wake, axial, free_wind)
        wake.free_wind = free_wind
        if dt > 0:
            follow_wake(
                wake, axial, swirl, slow_time, (0.39 - 0.26 * radius_pu * radius_pu) * slow_time, dt
            )
        elif dt == SETTLE:
            loads.residual = max(loads.residual, relax_wake(wake, axial, swirl))
        force = mix(normal * station.width, normal_axis, tangential * station.width, tangent)
        put(points.force[point], force)
        loads.thrust += dot(force, get(body.axes.shaft))
        loads.torque += dot(force, get(points.partial_velocity[point, ROTOR]))
        loads.power += dot(force, velocity)
        area_share = 2 * radius_pu * station.width / geometry.radius / geometry.blades
        loads.mean_steady += wake.axial_steady * area_share
        in_root_zone = clip(
            (ROOT_ZONE - radius_pu) * geometry.radius / station.width + 0.5, 0.0, 1.0
        )
        loads.root_induced += wake.axial * area_share * in_root_zone / ROOT_ZONE**2
        loads.root_swirl += wake.swirl * area_share * in_root_zone / ROOT_ZONE**2


@kernel
def add_tower_drag(rotor: Rotor, body: Structure, air: Air, drag_coefficient: float) -> None:
    points, tower = body.points, body.tower
    for index in range(len(tower.height)):
        point = len(points.mass) - len(tower.height) + index
        velocity = get(points.velocity[point])
        u, v, _ = add(wind_at(air, get(points.position[point])), velocity, -1.0)
        area = 2 * tower_radius(body.geometry, tower.height[index]) * tower.length[index]
        force_per_speed = rotor.theory.half_density * drag_coefficient * area * hypot(u, v)
        put(points.force[point], (force_per_speed * u, force_per_speed * v, 0.0))
        rotor.loads.power += dot(get(points.force[point]), velocity)
