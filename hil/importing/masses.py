"""Computes a draft's blade inertia, and combines all that the tower carries into one mass.

blade inertia = sum of m (r cos(cone))²        in kg m², over the slices of the blade
top position = sum of m x / sum of m           in m, over blades, hub, nacelle and yaw bearing
"""

from math import cos, sin
from typing import Any

import numpy as np

from windhil.firmware_config.airframe import Rotor
from windhil.firmware_config.errors import InputError
from windhil.firmware_config.schema import validate
from windhil.firmware_config.units import DEG
from windhil.hil.importing.draft import Draft
from windhil.hil.plant.beams import ALONG, SLICES, typical
from windhil.hil.plant.jit import Array
from windhil.hil.turbines.assumed import assumed_table
from windhil.hil.turbines.rounding import rounded

NACELLE_DOWNWIND_PU = 0.3  # of the overhang, if the source does not locate the nacelle's mass


def add_masses(draft: Draft, tables: dict[str, Any]) -> None:
    """`tables` are the draft's tables, with the assumed values filled in."""
    rotor = validate(Rotor, tables["rotor"] | {"blade_inertia_kgm2": 1.0}, draft.source)
    radii = rotor.hub_radius_m + rotor.length * np.append(ALONG, 1.0)
    stated = {table: dict(draft.tables.get(table, {})) for table in ("rotor", "tower")}
    masses = _blade_masses(draft, rotor, radii)
    blade_kg = float(masses.sum())
    body_masses = _body_masses(draft, blade_kg, rotor.blades)
    if not (blade_kg > 0 and body_masses.min() >= 0 and body_masses.sum() > 0):
        raise InputError(f"{draft.source}: the masses of blade, hub and nacelle must be above 0")

    # Positions are from the tower's top: downwind, and up.
    tilt, cone = rotor.tilt_deg * DEG, rotor.cone_deg * DEG
    rise = rotor.hub_height_m - tables["tower"]["height_m"]
    apex = np.array([-rotor.overhang_m * cos(tilt), rise])
    nacelle_position = draft.nacelle_place or (NACELLE_DOWNWIND_PU * rotor.overhang_m, rise)
    positions = np.array([apex, nacelle_position, (0.0, 0.0)])
    blades_position = apex + masses @ radii / blade_kg * sin(cone) * np.array(
        [-cos(tilt), sin(tilt)]
    )
    total_kg = body_masses.sum() + rotor.blades * blade_kg
    downwind, up = (body_masses @ positions + rotor.blades * blade_kg * blades_position) / total_kg
    offsets = positions - body_masses @ positions / body_masses.sum()
    modal = assumed_table("masses")
    tower_kg = modal["tower_modal_pu"] * draft.tower_kg if draft.tower_kg else None
    if not (tower_kg or draft.get("tower", "structure")):
        draft.guess("tower.modal_mass_kg")
    draft.put(
        rotor={
            "blade_inertia_kgm2": rounded(masses @ (radii * cos(cone)) ** 2),
            "blade_mass_moment_kgm": rounded(masses @ (radii - rotor.hub_radius_m)),
        },
        tower={
            "top_mass_kg": rounded(total_kg),
            "top_mass_offset_m": rounded(downwind),
            "top_mass_height_m": rounded(up),
            "top_inertia_kgm2": rounded(body_masses @ (offsets**2).sum(axis=1)),
            "modal_mass_kg": rounded(total_kg + (tower_kg or (modal["modal_pu"] - 1) * total_kg)),
        },
    )
    draft.put(**stated)


def _body_masses(draft: Draft, blade_kg: float, blades: int) -> Array:
    """The masses of the hub, the nacelle and the yaw bearing."""
    if top_kg := draft.get("tower", "top_mass_kg"):
        shares = np.array([*(assumed_table("masses")[f"{p}_pu"] for p in ("hub", "nacelle")), 0])
        return np.asarray(shares / shares.sum() * (top_kg - blades * blade_kg))
    if draft.hub_kg is None or draft.nacelle_kg is None:
        draft.guess("tower.top_inertia_kgm2")
        draft.guess("tower.top_mass_kg", range_of="" if draft.nacelle_kg is None else "from_mass")
    hub_kg = _known_or_assumed(draft, "hub", draft.hub_kg, blade_kg)
    nacelle_kg = _known_or_assumed(draft, "nacelle", draft.nacelle_kg, blade_kg)
    return np.array([hub_kg, nacelle_kg, draft.bearing_kg])


def _blade_masses(draft: Draft, rotor: Rotor, radii: Array) -> Array:
    """The mass of each slice of the blade, followed by the tip mass."""
    if table := draft.get("blade", "structure"):
        masses = np.interp(radii, table["radius_m"], table["mass_kgpm"]) * rotor.length / SLICES
        masses[-1] = table.get("tip_mass_kg", 0.0)
        return np.asarray(masses)
    scale, depths = assumed_table("masses"), 1 - typical()["blade_taper"] * ALONG
    masses = np.append(depths ** typical()["blade_mass_power"], 0)
    if inertia := draft.get("rotor", "blade_inertia_kgm2"):
        return np.asarray(masses * inertia / (masses @ (radii * cos(rotor.cone_deg * DEG)) ** 2))
    keys = ("rotor.blade_inertia_kgm2", "rotor.blade_mass_moment_kgm")
    draft.guess(*keys, range_of="from_mass" if draft.blade_kg else "")
    if not (blade_kg := draft.blade_kg):
        usual_kg = scale["blade_kg"] * rotor.radius_m ** scale["blade_power"]
        blade_kg = draft.typical_blade_kg or usual_kg
        draft.notes.append(f"Assumed a blade of {blade_kg:.0f} kg, with typical frequencies.")
    return np.asarray(masses * (blade_kg / masses.sum()))


def _known_or_assumed(draft: Draft, part: str, known_kg: float | None, blade_kg: float) -> float:
    if known_kg is not None:
        return known_kg
    assumed_kg = float(assumed_table("masses")[f"{part}_pu"] * blade_kg)
    draft.notes.append(f"Assumed a {part} of {assumed_kg:.0f} kg.")
    return assumed_kg
