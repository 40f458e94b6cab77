"""Reads a windIO turbine into a draft. Version 1 uses rad and rad/s; version 2, degrees and rpm."""

from math import cos, pi
from pathlib import Path
from typing import Any

import numpy as np

from windhil.firmware_config.units import DEG, KILO, RPM
from windhil.hil.importing.document import Node, read_document
from windhil.hil.importing.draft import Draft, column, stations
from windhil.hil.importing.floating import mark_floating_windio
from windhil.hil.importing.windio_blade import read_blade
from windhil.hil.turbines.rounding import rounded

IGNORED = (
    "Left out: the blade's lay-up, sweep and torsion, pitching moments, the drivetrain's shapes, "
    "any foundation or platform, and the controller's gains. Each airfoil's first polar is used."
)


def read_windio(path: Path) -> Draft:
    draft = Draft(path)
    document = read_document(path, draft.notes)
    parts, assembly = document["components"], document["assembly"]
    is_version_1 = bool(parts["blade.outer_shape_bem"])
    to_degrees, to_rpm = (1 / DEG, 1 / RPM) if is_version_1 else (1.0, 1.0)
    upwind_sign = -1.0 if _is_downwind(assembly) else 1.0
    drivetrain = parts["drivetrain | nacelle.drivetrain"]
    overhang = drivetrain["outer_shape.overhang | overhang"]
    draft.put(
        name=document["name"].text() if document["name"] else path.stem,
        rotor={
            "blades": int(assembly["number_of_blades"].optional() or 0) or None,
            "hub_radius_m": parts["hub.diameter"].number() / 2,
            "hub_height_m": assembly["hub_height"].optional() or None,
            "overhang_m": overhang.optional(upwind_sign),
            "cone_deg": parts["hub.cone_angle"].optional(upwind_sign * to_degrees),
            "tilt_deg": drivetrain["outer_shape.uptilt | uptilt_angle | uptilt"].optional(
                upwind_sign * to_degrees
            ),
        },
        aerodynamics={
            "air_density_kgpm3": document["environment.air_density"].optional(),
            "drag_in_induction": True,  # as in CCBlade, with which these turbines are designed
        },
        drivetrain={
            "gear_ratio": drivetrain["gearbox.gear_ratio | gear_ratio"].optional(),
            "gearbox_efficiency": drivetrain["gearbox.efficiency | gearbox_efficiency"].optional(),
        },
    )
    read_blade(draft, document, to_degrees, upwind_sign)
    _masses(draft, parts, drivetrain)
    _rotating_parts(draft, parts, drivetrain)
    _control(draft, document, to_degrees, to_rpm)
    if parts["tower"]:
        _tower(draft, parts["tower"], document["materials"])
    mark_floating_windio(draft, parts)
    draft.notes.append(IGNORED)
    return draft


def _is_downwind(assembly: Node) -> bool:
    orientation = assembly["rotor_orientation"]
    return bool(orientation) and orientation.text().lower() == "downwind"


def _masses(draft: Draft, parts: Node, drivetrain: Node) -> None:
    """windIO writes 0 for a value that is not known."""
    body = drivetrain["elastic_properties"]
    former = parts["nacelle.elastic_properties_mb | nacelle.drivetrain.elastic_properties_mb"]
    hub = parts["hub.elastic_properties.mass | hub.elastic_properties_mb.system_mass"]
    draft.hub_kg = hub.optional() or None
    draft.nacelle_kg = (body["mass"] or former["above_yaw_mass | system_mass"]).optional() or None
    bearing = (
        former["yaw_mass"] if former["above_yaw_mass"] else parts["yaw.elastic_properties.mass"]
    )
    draft.bearing_kg = bearing.optional() or 0.0  # version 1's system_mass includes it
    centre = body["location"] or former["system_center_mass"]
    if draft.nacelle_kg and centre and len(place := centre.numbers()) == 3 and place.any():
        draft.nacelle_place = rounded(place[0]), rounded(place[2])


def _about_the_shaft(inertia: Node) -> float | None:
    """The first of a body's moments of inertia."""
    return (inertia.items()[0].optional() or None) if inertia else None


def _rotating_parts(draft: Draft, parts: Node, drivetrain: Node) -> None:
    hub = parts["hub.elastic_properties.inertia | hub.elastic_properties_mb.system_inertia"]
    generator = drivetrain["generator.elastic_properties.inertia"]
    spring = drivetrain[
        "elastic_properties.spring_constant | gearbox.elastic_properties.torsional_stiffness"
    ]
    damper = drivetrain[
        "elastic_properties.damping_coefficient | gearbox.elastic_properties.torsional_damping"
    ]
    draft.put(
        rotor={"hub_inertia_kgm2": _about_the_shaft(hub)},
        generator={"inertia_kgm2": _about_the_shaft(generator)},
        drivetrain={
            "stiffness_nmprad": spring.optional() or None,
            "damping_nmsprad": damper.optional() or None,
        },
    )
    table = drivetrain["generator.generator_rpm_efficiency_user | generator_rpm_efficiency_user"]
    if table and (efficiency := table["values"].numbers()[-1]):
        draft.put(generator={"efficiency": rounded(efficiency)})


def _control(draft: Draft, document: Node, to_degrees: float, to_rpm: float) -> None:
    control, assembly, rotor = document["control"], document["assembly"], draft.tables["rotor"]
    tip_speed = control["max_allowable_blade_tip_speed | supervisory.maxTS"].optional() or 0
    swept_radius = rotor["radius_m"] * cos(rotor.get("cone_deg", 0) * DEG)
    limits = (
        control["supervisory.maxOmega | torque.VS_maxspd"].optional(to_rpm),
        rounded(tip_speed / swept_radius / RPM) if swept_radius else None,
    )
    min_rpm = control["min_rotor_speed | supervisory.minOmega | torque.VS_minspd"].optional(to_rpm)
    power = document["assembly.rated_power | control.supervisory.rated_power"]
    draft.put(
        rating={
            "power_kw": power.optional(1 / KILO),
            "rotor_rpm": control["rated_rotor_speed"].optional(to_rpm)
            or min(filter(None, limits), default=None),
            "min_rotor_rpm": min_rpm or None,
            "cut_in_mps": (assembly["cut_in_wind_speed"] or control["supervisory.Vin"]).optional(),
            "cut_out_mps": (
                assembly["cut_out_wind_speed"] or control["supervisory.Vout"]
            ).optional(),
        },
        pitch={
            "min_deg": control["min_pitch_limit | pitch.min_pitch"].optional(to_degrees),
            "rate_dps": control["max_pitch_rate | pitch.max_pitch_rate"].optional(to_degrees),
        },
        yaw={"rate_dps": control["yaw_rate"].optional(to_degrees) or None},
    )


def _tower(draft: Draft, tower: Node, materials: Node) -> None:
    shape = tower["outer_shape | outer_shape_bem"]
    inside = tower["structure | internal_structure_2d_fem"]
    grid, heights = (tower["reference_axis.z"] or shape["reference_axis.z"]).curve()
    widths, drag = shape["outer_diameter"].curve()[1], shape["cd | drag_coefficient"]
    draft.put(
        tower={
            "height_m": float(heights[-1]),
            "base_diameter_m": rounded(widths[0]),
            "top_diameter_m": rounded(widths[-1]),
            "drag_coefficient": rounded(drag["values"].numbers().mean()) if drag else None,
        }
    )
    if stiffness := inside["elastic_properties.stiffness_matrix"]:
        shares, side = stiffness.curve("K44")
        mass = inside["elastic_properties.inertia_matrix"].at(shares, "mass")
        columns: Any = (mass, stiffness.at(shares, "K55"), side)
    elif inside["layers"]:
        shares = np.unique([*grid, *shape["outer_diameter"].curve()[0]])
        columns = _tube(inside, shape["outer_diameter"].at(shares), shares, materials)
    else:
        return
    structure = dict(
        zip(("mass_kgpm", "fore_aft_nm2", "side_nm2"), map(column, columns), strict=True)
    )
    positions = stations(np.interp(shares, grid, heights), 0, 1)
    draft.put(tower={"structure": structure | {"height_m": positions}})


def _tube(inside: Node, outer: Any, shares: Any, materials: Node) -> tuple[Any, Any, Any]:
    """The mass and bending stiffness of a round tube, from the layers of its wall.

    mass = rho pi/4 (D² - d²)  in kg/m,   stiffness = E pi/64 (D⁴ - d⁴)  in N m²
    """
    by_name, mass, stiffness = {item["name"].text(): item for item in materials.items()}, 0, 0
    for layer in inside["layers"].items():
        if (material := by_name.get(layer["material"].text())) is None:
            raise layer["material"].error("one of the file's materials")
        modulus = material["E"].items()[0] if material["orth"].optional() else material["E"]
        inner = outer - 2 * layer["thickness"].at(shares)
        mass += material["rho"].number() * pi / 4 * (outer**2 - inner**2)
        stiffness += modulus.number() * pi / 64 * (outer**4 - inner**4)
        outer = inner
    return mass * (inside["outfitting_factor"].optional() or 1.0), stiffness, stiffness
