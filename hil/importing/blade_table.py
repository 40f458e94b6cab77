"""A rotor from a table of radius, chord and twist, and its polars."""

from pathlib import Path

from windhil.firmware_config.errors import InputError
from windhil.hil.importing.deck import any_case
from windhil.hil.importing.draft import Draft, Options
from windhil.hil.importing.polar_files import Polar, read_polar
from windhil.hil.importing.tables import read_columns

HEADINGS = {
    "radius_m": r"(radius|r)(_m)?",
    "chord_m": r"(chord|c)(_m)?",
    "twist_deg": r"(twist|beta)(_deg(rees)?)?",
}
CLASSICAL_BEM = {"high_induction": "spera", "drag_in_induction": True, "hub_loss": False}


def read_blade_table(path: Path, options: Options) -> Draft:
    table = read_columns(path, HEADINGS, {"polar": r"polar|airfoil|aerofoil"})
    blade = {name: table.numbers(name) for name in HEADINGS}
    files = []
    for (line, _), name in zip(table.rows, table.texts("polar"), strict=True):
        file = any_case(path.parent / name.replace("\\", "/")) if name else options.polar
        if file is None:
            raise InputError(f"{path}, line {line}: no polar; name its file there, or give --polar")
        files.append(file)
    names: dict[Path, str] = {}
    airfoils: dict[str, Polar] = {}
    draft = Draft(path)
    for file in dict.fromkeys(files):
        names[file] = f"{file.stem}_{len(names) + 1}" if file.stem in airfoils else file.stem
        airfoils[names[file]] = read_polar(file, draft.notes)
    draft.put(
        name=path.stem,
        rotor={
            "blades": options.blades,
            "radius_m": options.radius_m or max(blade["radius_m"]),
            "hub_height_m": options.hub_height_m,
        },
        aerodynamics=CLASSICAL_BEM,
        blade=blade | {"airfoil": [names[file] for file in files]},
        airfoils=airfoils,
    )
    if options.radius_m is None:
        draft.notes.append("Assumed that the last row is the tip; if not, give --radius-m.")
    draft.notes.append(
        "Assumed [aerodynamics]: the classical BEM of Hansen's chapter 6, with loads from the "
        "first row outwards."
    )
    return draft
