"""The blade, the airfoils and the tower's outline, from AeroDyn 14, 15 or later."""

import numpy as np

from windhil.firmware_config.errors import InputError
from windhil.hil.importing.deck import DeckFile
from windhil.hil.importing.draft import Draft, column
from windhil.hil.importing.polar_files import Polar, polar_of
from windhil.hil.turbines.rounding import rounded


def read_aerodyn(draft: Draft, aero: DeckFile) -> None:
    draft.put(aerodynamics={"air_density_kgpm3": aero.optional("AirDens") or aero.optional("Rho")})
    (_version_14 if aero.has("NumFoil") else _version_15)(draft, aero)


def _version_15(draft: Draft, aero: DeckFile) -> None:
    column_indices = [aero.count(name) - 1 for name in ("InCol_Alfa", "InCol_Cl", "InCol_Cd")]
    airfoils = _airfoils(draft, aero, "NumAFfiles", "AFNames", column_indices)
    blade, hub = aero.file("ADBlFile(1)"), draft.get("rotor", "hub_radius_m")
    headings = ("BlSpn", "BlCrvAC", "BlTwist", "BlChord", "BlAFID")
    span, prebend, twist, chord, numbers = blade.columns("NumBlNds", *headings)
    draft.put(
        aerodynamics={"drag_in_induction": aero.flag("AIDrag"), "hub_loss": aero.flag("HubLoss")},
        airfoils=airfoils,
        blade={
            "radius_m": [round(hub + distance, 6) for distance in span],
            "chord_m": column(chord),
            "twist_deg": column(twist),
            "airfoil": _names(blade, "BlAFID", numbers, list(airfoils)),
            "prebend_m": column(prebend, -1) if any(prebend) else None,
        },
    )
    # Wake_Mod came with OpenFAST 4. Only its discrete wake models, 1 and 2, have the delayed term.
    if aero.has("Wake_Mod") and aero.optional("DBEMT_Mod") in (1, 2):
        draft.put(aerodynamics={"dynamic_inflow": "aerodyn4"})
        draft.notes.append(
            "The wake answers gusts late, as in OpenFAST 4. For Oye's own model, set "
            'aerodynamics.dynamic_inflow = "oye".'
        )
    if not aero.flag("TipLoss"):
        draft.notes.append("The deck has no tip loss; the plant always has it.")
    if (aero.optional("NumTwrNds") or 0) >= 2:
        heights, widths, drags = aero.columns("NumTwrNds", "TwrElev", "TwrDiam", "TwrCd")
        base, top = np.interp([0, draft.get("tower", "height_m")], heights, widths)
        outline = {"base_diameter_m": rounded(base), "top_diameter_m": rounded(top)}
        if min(base, top) > 0:
            draft.put(tower=outline | {"drag_coefficient": rounded(float(np.mean(drags)))})


def _version_14(draft: Draft, aero: DeckFile) -> None:
    airfoils, headings = _airfoils(draft, aero, "NumFoil", "FoilNm"), ("AeroTwst", "Chord", "NFoil")
    radius, twist, chord, numbers = aero.columns("BldNodes", "RNodes", *headings, units=False)
    has_loss = not aero.has("HLModel") or aero.text("HLModel").lower() != "none"
    blade = {"radius_m": radius, "chord_m": chord, "twist_deg": twist}
    draft.put(
        aerodynamics={"hub_loss": has_loss},
        airfoils=airfoils,
        blade=blade | {"airfoil": _names(aero, "NFoil", numbers, list(airfoils))},
    )


def _airfoils(
    draft: Draft, aero: DeckFile, count: str, first: str, column_indices: list[int] | None = None
) -> dict[str, Polar]:
    airfoils: dict[str, Polar] = {}
    for offset in range(aero.count(count)):
        file = aero.file(first, offset)
        name = f"{file.path.stem}_{offset + 1}" if file.path.stem in airfoils else file.path.stem
        airfoils[name] = polar_of(file, column_indices, draft.notes)
    return airfoils


def _names(file: DeckFile, heading: str, numbers: list[float], names: list[str]) -> list[str]:
    """The airfoil's name for each of a blade's airfoil numbers, which count from 1."""
    if not all(1 <= number <= len(names) for number in numbers):
        raise InputError(f"{file.path}: each {heading} must be from 1 to {len(names)}")
    return [names[int(number) - 1] for number in numbers]
