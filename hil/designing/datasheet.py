"""What a datasheet gives, and the draft of a turbine file that follows from it."""

from dataclasses import dataclass, field
from math import pi, sqrt
from pathlib import Path
from typing import Any

from windhil.firmware_config.errors import InputError
from windhil.firmware_config.kinds import TURBINE_KINDS, TurbineKind
from windhil.firmware_config.schema import overlay, read_toml, validate_part
from windhil.firmware_config.turbine import Turbine
from windhil.firmware_config.units import KILO, RPM
from windhil.hil.designing import curve_facts
from windhil.hil.designing.curve_file import Curve
from windhil.hil.importing.draft import Draft
from windhil.hil.turbines.assumed import assumed_table
from windhil.hil.turbines.rounding import rounded

SOURCE = Path("the datasheet")  # what messages call it
STANDARD_DENSITY = 1.225
DESIGNED = {"airfoils", "assumed", "tuning"} | {
    f"blade.{key}" for key in ("radius_m", "chord_m", "twist_deg", "airfoil", "prebend_m")
}


@dataclass(frozen=True)
class Datasheet:
    """`tables` are any keys of a turbine file. Everything that is left out is assumed."""

    tables: dict[str, Any] = field(default_factory=dict)
    curve: Curve | None = None
    turbulence: float | None = None  # in which the curve holds
    blade_kg: float | None = None
    rotor_kg: float | None = None  # with the hub
    nacelle_kg: float | None = None  # without the rotor
    tower_kg: float | None = None

    def get(self, table: str, key: str) -> Any:
        return self.tables.get(table, {}).get(key)

    @property
    def density(self) -> float:
        return float(self.get("aerodynamics", "air_density_kgpm3") or STANDARD_DENSITY)


def known_tables(path: Path | None, options: dict[str, Any]) -> dict[str, Any]:
    """The keys in a file of known values. `options` has dotted keys, which override those."""
    tables = validate_part(Turbine, read_toml(path), path) if path else {}
    blade = {f"blade.{key}" for key in tables.get("blade", {})}
    for key in sorted(DESIGNED & {*tables, *blade}):
        raise InputError(
            f"{path}: `turbine new` makes {key} itself; remove it. "
            "For a blade whose shape you know, use `turbine import`"
        )
    given: dict[str, Any] = {}
    for key, value in options.items():
        if value is not None:
            table, _, name = key.rpartition(".")
            given = overlay(given, {table: {name: value}} if table else {name: value})
    return overlay(tables, validate_part(Turbine, given, "the options"))


def draft_of(sheet: Datasheet, control: str) -> Draft:
    """A draft with no blade yet. Its rating and radius are always there, if only as guesses."""
    design, draft = assumed_table("design"), Draft(SOURCE)
    draft.put(**overlay(sheet.tables, {"control": control}))
    _add_size(draft, sheet, design["tip_speed_mps"][control], design["specific_power_wpm2"])
    radius, rpm = draft.get("rotor", "radius_m"), draft.get("rating", "rotor_rpm")
    kind, per_turn = TURBINE_KINDS[control], rpm / 60
    structure = assumed_table("structure")
    damping = design["damper_ratio" if kind.is_stall_regulated else "damping_ratio"]
    draft.typical = {
        "rating": _wind_range(draft, sheet),
        "rotor": {"cone_deg": design["cone_deg"], "tilt_deg": design["tilt_deg"]},
        "blade": {
            "flap_hz": rounded(structure["flap_per_turn"] * per_turn),
            "edge_hz": rounded(structure["edge_per_turn"] * per_turn),
            "flap_damping_ratio": design["damping_ratio"],
            "edge_damping_ratio": damping,
        },
        "pitch": {} if kind.is_stall_regulated else {"min_deg": design["min_pitch_deg"]},
        "tower": {
            "frequency_hz": rounded(design["tower_per_turn"] * per_turn),
            "damping_ratio": damping,
        },
        "yaw": {"rate_dps": round(design["yaw_rate_dps"] / sqrt(radius), 1)},
    }
    draft.typical = overlay(draft.typical, _generator(sheet, kind, rpm))
    _add_masses(draft, sheet, design["blade_kg"] * radius ** design["blade_power"])
    return draft


def _add_size(draft: Draft, sheet: Datasheet, tip_speed: float, specific_power: float) -> None:
    curve, power = sheet.curve, sheet.get("rating", "power_kw")
    if power is None and curve is None:
        raise InputError("give --rated-power-kw, or a --power-curve")
    if power is None and curve:
        power = float(f"{curve.power_kw.max():.3g}")
        draft.notes.append(f"The rating is taken from the curve's peak: {power:g} kW.")
    if (radius := sheet.get("rotor", "radius_m")) is None:
        if curve:
            raise InputError("a power curve needs the rotor's diameter; give --diameter-m")
        radius = float(f"{sqrt(power * KILO / specific_power / pi):.3g}")
        draft.guess("rotor.radius_m")
    if (rpm := sheet.get("rating", "rotor_rpm")) is None:
        rpm = float(f"{tip_speed / radius / RPM:.3g}")
        draft.guess("rating.rotor_rpm")
    draft.put(rating={"power_kw": power, "rotor_rpm": rpm}, rotor={"radius_m": radius})
    if curve:
        curve_facts.check_curve(curve, radius, sheet.density, power)
    low, high = assumed_table("design")["tip_speed_range_mps"]
    if not low <= (speed := rpm * RPM * radius) <= high:
        raise InputError(
            f"at {rpm:g} rpm, the tips of a rotor of {2 * radius:g} m move at {speed:.0f} m/s, and "
            f"real rotors have {low} to {high} m/s. Is that the generator's speed, or the radius?"
        )


def _wind_range(draft: Draft, sheet: Datasheet) -> dict[str, float]:
    """Puts the curve's cut-out into the draft, and returns the assumed keys of `[rating]`."""
    if not (curve := sheet.curve):
        return {}
    if sheet.get("rating", "cut_out_mps") is None:
        draft.put(rating={"cut_out_mps": curve_facts.cut_out(curve)})
    return {"cut_in_mps": max(curve_facts.cut_in(curve), assumed_table("design")["min_cut_in_mps"])}


def _generator(sheet: Datasheet, kind: TurbineKind, rpm: float) -> dict[str, Any]:
    """Typical keys for the generator, with a gear ratio that suits its synchronous speed."""
    name = sheet.get("generator", "kind") or kind.generators[0]
    if name not in kind.generators:
        raise InputError(
            f"a turbine with {kind.description} has no {name} generator; "
            f"it may have: {', '.join(kind.generators)}"
        )
    design = assumed_table("design")
    typical = design["losses"] | design["generators"].get(name, {})
    slip, min_speed = typical.pop("rated_slip", None), typical.pop("min_speed_pu", None)
    tables: dict[str, Any] = {"generator": typical}
    if min_speed:
        tables["rating"] = {"min_rotor_rpm": rounded(min_speed * rpm)}
    ratio = sheet.get("drivetrain", "gear_ratio")
    if slip is not None:
        synchronous = sheet.get("generator", "synchronous_rpm") or (
            ratio * rpm / (1 + slip) if ratio else assumed_table("frame")["generator_rpm"]
        )
        typical["synchronous_rpm"] = rounded(synchronous)
        tables["drivetrain"] = {"gear_ratio": rounded(max(synchronous * (1 + slip) / rpm, 1))}
    if ratio == 1:
        tables["drivetrain"] = {"gearbox_efficiency": 1.0}
    return tables


def _add_masses(draft: Draft, sheet: Datasheet, typical_blade_kg: float) -> None:
    blades, hub_pu = sheet.get("rotor", "blades") or 3, assumed_table("masses")["hub_pu"]
    draft.blade_kg, draft.nacelle_kg = sheet.blade_kg, sheet.nacelle_kg
    draft.tower_kg, draft.typical_blade_kg = sheet.tower_kg, typical_blade_kg
    if sheet.rotor_kg is not None:
        draft.typical_blade_kg = sheet.rotor_kg / (blades + hub_pu)
        draft.hub_kg = sheet.rotor_kg - blades * (sheet.blade_kg or draft.typical_blade_kg)
        if draft.hub_kg <= 0:
            raise InputError(
                f"--rotor-mass-kg is {sheet.rotor_kg:g}, but must include the hub and {blades} "
                f"blades of {sheet.blade_kg:g} kg"
            )
