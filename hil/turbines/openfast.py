"""An OpenFAST deck (ElastoDyn, AeroDyn 15, ServoDyn) as a turbine."""

from math import cos, pi, sin, sqrt
from pathlib import Path
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from firmware_config.errors import InputError
from firmware_config.schema import overlay, validate
from firmware_config.turbine import Turbine
from firmware_config.units import DEG, KILO, RPM, TURN
from hil.plant.structure import GRAVITY
from hil.turbines.assumed import assumed_parts
from hil.turbines.deck import DeckFile
from hil.turbines.tuning import rounded, tune

IGNORED = (
    "Left out, as the reduced model has no use for them: blade flexibility, pre-bend and sweep, "
    "unsteady airfoil data, tower shadow, higher tower modes, the platform, and the deck's "
    "controller and wind. Blade 1 and each airfoil's first table stand for all."
)
PLACEHOLDER = 9999.0  # decks fill unused entries with 9999.9 or more nines
LEAST_LOADING = 50  # W/m²; real turbines have several times this
SLICES = 400


def import_deck(
    path: Path, rated_power_kw: float | None, rated_rpm: float | None
) -> tuple[Turbine, list[str]]:
    """The tuned turbine, and what had to be assumed or left out."""
    main = DeckFile(_main_file(path))
    elasto, aero = main.file("EDFile"), main.file("AeroFile")
    servo = main.file("ServoFile") if main.number("CompServo") else None
    gear_ratio = abs(elasto.number("GBRatio"))
    power_kw, rpm = _rating(main, servo, gear_ratio, rated_power_kw, rated_rpm)
    rotor, rotor_mass = _rotor(elasto)
    given = {
        "name": main.path.stem,
        "rating": {"power_kw": power_kw, "rotor_rpm": rpm},
        "rotor": rotor,
        "aerodynamics": _aerodynamics(main, aero),
        "drivetrain": {
            "gear_ratio": gear_ratio,
            "gearbox_efficiency": rounded(elasto.positive("GBoxEff") / 100),
            "stiffness_nmprad": elasto.positive("DTTorSpr"),
            "damping_nmsprad": elasto.number("DTTorDmp"),
        },
        "generator": {"inertia_kgm2": elasto.positive("GenIner")},
        "tower": _tower(elasto, rotor_mass),
        **_blade(aero, rotor["hub_radius_m"]),
    }
    given = overlay(given, _servo_parts(servo))
    assumed = assumed_parts(power_kw, rpm, max(gear_ratio, 1.0))
    turbine = validate(Turbine, overlay(assumed, given), main.path)
    notes = [*_assumptions(assumed, given), IGNORED]
    if (loading := turbine.rated_power / (pi * turbine.rotor.radius_m**2)) < LEAST_LOADING:
        notes.append(f"Check the rated power: it is only {loading:.2g} W for each m2 of rotor.")
    return tune(turbine), notes


def _main_file(path: Path) -> Path:
    if path.suffix.lower() in (".yaml", ".yml"):
        raise InputError(f"{path}: windIO files are not read; give an OpenFAST .fst file")
    if not path.is_dir():
        return path
    found = sorted(each for each in path.iterdir() if each.suffix.lower() == ".fst")
    if len(found) != 1:
        raise InputError(f"{path}: holds {len(found)} .fst files; name the deck's main file")
    return found[0]


def _rating(
    main: DeckFile, servo: DeckFile | None, ratio: float, power: float | None, rpm: float | None
) -> tuple[float, float]:
    if servo and servo.number("VSContrl") == 1:  # the one control mode that states a rating
        speed, efficiency = servo.positive("VS_RtGnSp"), servo.positive("GenEff") / 100
        if rpm is None and ratio:
            rpm = rounded(speed / ratio)
        if power is None:
            power = rounded(servo.positive("VS_RtTq") * speed * RPM * efficiency / KILO)
    if power is None or rpm is None:
        raise InputError(
            f"{main.path}: the deck does not state its rating; "
            "give --rated-power-kw and --rated-rpm"
        )
    if not (0.1 <= power <= 50_000 and 1 <= rpm <= 2000):
        raise InputError(
            f"--rated-power-kw must be 0.1 to 50000 and --rated-rpm 1 to 2000, not {power:g} "
            f"and {rpm:g}"
        )
    return power, rpm


def _rotor(elasto: DeckFile) -> tuple[dict[str, Any], float]:
    """The rotor table, and the rotor's mass. OpenFAST's cone, tilt and overhang point downwind."""
    tip, hub, blades = elasto.positive("TipRad"), elasto.number("HubRad"), elasto.count("NumBl")
    cone, tilt = -elasto.number("PreCone(1)"), -elasto.number("ShftTilt")
    overhang = -elasto.number("OverHang")
    blade = elasto.file("BldFile(1)")
    shares, density = blade.columns("NBlInpSt", "BlFract", "BMassDen")
    middles = (np.arange(SLICES) + 0.5) / SLICES
    masses = np.interp(middles, shares, density) * blade.positive("AdjBlMs") * (tip - hub) / SLICES
    masses = np.append(masses, elasto.number("TipMass(1)"))
    spans = np.append(middles, 1.0) * (tip - hub)
    shaft_height = elasto.positive("TowerHt") + elasto.number("Twr2Shft")
    table = {
        "blades": blades,
        "radius_m": tip,
        "hub_radius_m": hub,
        "hub_height_m": rounded(shaft_height + overhang * sin(tilt * DEG)),
        "overhang_m": overhang,
        "cone_deg": cone,
        "tilt_deg": tilt,
        "hub_inertia_kgm2": elasto.number("HubIner"),
        "blade_inertia_kgm2": rounded(masses @ ((spans + hub) * cos(cone * DEG)) ** 2),
        "blade_mass_moment_kgm": rounded(masses @ spans),
    }
    return table, elasto.number("HubMass") + blades * float(masses.sum())


def _tower(elasto: DeckFile, rotor_mass: float) -> dict[str, float]:
    """Rayleigh's method on the deck's own mode shape, softened by the weight that it carries."""
    tower = elasto.file("TwrFile")
    height = elasto.positive("TowerHt") - elasto.number("TowerBsHt")
    shares, density, bending = tower.columns("NTwInpSt", "HtFract", "TMassDen", "TwFAStif")
    shape = Polynomial([0, 0, *(tower.number(f"TwFAM1Sh({power})") for power in range(2, 7))])
    if abs(shape(1.0) - 1) > 0.02 or height <= 0:
        raise InputError(f"{tower.path}: TwFAM1Sh must add up to 1, on a tower above its base")
    at, slice_height = (np.arange(SLICES) + 0.5) / SLICES, height / SLICES
    masses = np.interp(at, shares, density) * tower.positive("AdjTwMa") * slice_height
    nacelle = elasto.number("NacMass")
    top_mass = rotor_mass + nacelle + elasto.number("YawBrMass")
    # The hub stands above the tower top, so the top's slope adds to its motion.
    top_motion = 1 + float(shape.deriv()(1.0)) / height * elasto.number("Twr2Shft")
    own_mass = float(masses @ shape(at) ** 2)
    modal_mass = own_mass + top_mass * top_motion**2
    tuner = tower.positive("AdjFASt") * tower.positive("FAStTunr(1)")
    curvature, slope = shape.deriv(2)(at) / height**2, shape.deriv()(at) / height
    elastic = tuner * np.interp(at, shares, bending) @ curvature**2 * slice_height
    carried = GRAVITY * (top_mass + np.cumsum(masses[::-1])[::-1])
    stiffness = elastic - carried @ slope**2 * slice_height
    if min(stiffness, own_mass, top_mass) <= 0:
        raise InputError(f"{tower.path}: this tower cannot carry its top; check TwFAStif")
    # ElastoDyn's damping ratio is that of the tower with nothing on top.
    damping = tower.number("TwrFADmp(1)") / 100 * sqrt(elastic * own_mass / stiffness / modal_mass)
    offset = nacelle * elasto.number("NacCMxn") + rotor_mass * elasto.number("OverHang")
    return {
        "height_m": height,
        "top_mass_kg": rounded(top_mass),
        "top_mass_offset_m": rounded(offset / top_mass),
        "modal_mass_kg": rounded(modal_mass / top_motion**2),
        "frequency_hz": rounded(sqrt(stiffness / modal_mass) / TURN),
        "damping_ratio": rounded(damping),
    }


def _aerodynamics(main: DeckFile, aero: DeckFile) -> dict[str, Any]:
    table: dict[str, Any] = {"drag_in_induction": aero.flag("AIDrag")}
    for file in (main, aero):  # AeroDyn's own value wins
        if file.has("AirDens") and file.text("AirDens").lower() != "default":
            table["air_density_kgpm3"] = file.positive("AirDens")
    return table


def _blade(aero: DeckFile, hub_radius: float) -> dict[str, Any]:
    indices = [aero.count(name) - 1 for name in ("InCol_Alfa", "InCol_Cl", "InCol_Cd")]
    airfoils: dict[str, dict[str, list[float]]] = {}
    for offset in range(aero.count("NumAFfiles")):
        file = aero.file("AFNames", offset)
        name = f"{file.path.stem}_{offset + 1}" if file.path.stem in airfoils else file.path.stem
        alpha, lift, drag = file.columns_after("NumAlf", indices)
        airfoils[name] = {"alpha_deg": alpha, "cl": lift, "cd": drag}
    blade, names = aero.file("ADBlFile(1)"), list(airfoils)
    span, twist, chord, ids = blade.columns("NumBlNds", "BlSpn", "BlTwist", "BlChord", "BlAFID")
    if not all(1 <= number <= len(names) for number in ids):
        raise InputError(f"{blade.path}: each BlAFID must be from 1 to {len(names)} (NumAFfiles)")
    return {
        "blade": {
            "radius_m": [round(hub_radius + each, 6) for each in span],
            "chord_m": chord,
            "twist_deg": twist,
            "airfoil": [names[int(number) - 1] for number in ids],
        },
        "airfoils": airfoils,
    }


def _servo_parts(servo: DeckFile | None) -> dict[str, Any]:
    if servo is None:
        return {}
    parts: dict[str, Any] = {"generator": {"efficiency": rounded(servo.positive("GenEff") / 100)}}
    torque, time = servo.number("HSSBrTqF"), servo.number("HSSBrDT")
    if torque > 0 and 0 < time < PLACEHOLDER:
        parts["drivetrain"] = {"brake_torque_knm": rounded(torque / KILO), "brake_time_s": time}
    return parts


def _assumptions(assumed: dict[str, Any], given: dict[str, Any]) -> list[str]:
    lines = ["Assumed a variable-speed, pitch-to-feather turbine with a full converter."]
    for table, values in assumed.items():
        missing = {key: value for key, value in values.items() if key not in given.get(table, {})}
        if table == "sensors":
            lines.append("Assumed [sensors]: typical noise, resolution and delay.")
        elif missing:
            listed = ", ".join(f"{key} = {value:g}" for key, value in missing.items())
            lines.append(f"Assumed [{table}]: {listed}.")
    return lines
