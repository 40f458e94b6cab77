"""Fills the gaps in a draft with typical values, and lists everything that was assumed."""

from dataclasses import replace
from math import pi
from typing import Any

from windhil.firmware_config.errors import InputError
from windhil.firmware_config.generator import CAGE_SLIP
from windhil.firmware_config.kinds import DEFAULT_CONTROL, TURBINE_KINDS
from windhil.firmware_config.machinery import MIN_SPEED_PU, POWER_KW, ROTOR_RPM
from windhil.firmware_config.schema import overlay, validate
from windhil.firmware_config.turbine import Turbine
from windhil.hil.importing.draft import Draft, Options
from windhil.hil.importing.masses import add_masses
from windhil.hil.importing.polars import complete_polars
from windhil.hil.plant.beams import blade_beam, top_of, tower_beam
from windhil.hil.turbines.assumed import assumed_frame, assumed_parts, assumed_shaft
from windhil.hil.turbines.ranges import with_ranges
from windhil.hil.turbines.rounding import rounded

MIN_SPECIFIC_POWER = 50  # W/m² of rotor area; real turbines have several times this
# Of all the typical sensors, the control loops depend most on this one.
SENSOR_KEYS = ("sensors.generator_rpm.noise", "sensors.generator_rpm.delay_s")
NO_RANGE = ("blades", "hub_inertia_kgm2")  # the range of the blades' inertia covers the hub's
UNCORRECTED = (
    "The anemometer and the vane are not corrected for the rotor's wake until that is measured."
)


def complete(draft: Draft, options: Options) -> tuple[Turbine, list[str]]:
    control = options.control or draft.tables.get("control") or DEFAULT_CONTROL
    if not options.control:
        origin = "The source has" if "control" in draft.tables else "Assumed"
        draft.notes.insert(
            0, f"{origin} {TURBINE_KINDS[control].description}; --control changes that."
        )
    turbine, guesses = fill_gaps(draft, replace(options, control=control))
    turbine = with_ranges(turbine, guesses)
    notes = [*draft.warnings, *draft.notes, *_assumptions(draft.typical, draft.tables), UNCORRECTED]
    specific_power = turbine.rated_power / (pi * turbine.rotor.radius_m**2)
    if specific_power < MIN_SPECIFIC_POWER:
        notes.append(
            f"Check the rated power: it is only {specific_power:.2g} W for each m2 of rotor."
        )
    return turbine, notes


def fill_gaps(draft: Draft, options: Options) -> tuple[Turbine, dict[str, str]]:
    """The whole turbine, and its guessed keys as in `Draft.guesses`.

    Afterwards, `draft.typical` has every typical value.
    """
    control = options.control or DEFAULT_CONTROL
    power, rpm = _rating(draft, options)
    if not 0 < (radius := draft.get("rotor", "radius_m")) <= 250:
        raise InputError(f"{draft.source}: the rotor's radius must be 0 to 250 m, not {radius:g}")
    assumed = assumed_frame(draft.tables, rpm)
    drivetrain = overlay(overlay(assumed, draft.typical), draft.tables)["drivetrain"]
    gear_ratio = max(drivetrain["gear_ratio"], 1.0)
    assumed = overlay(assumed, assumed_parts(power, rpm, gear_ratio, control, radius))
    assumed = overlay(assumed, draft.typical)
    _adapt_to_control(draft, control, rpm, gear_ratio, assumed)
    complete_polars(draft, radius)
    add_masses(draft, overlay(assumed, draft.tables))
    draft.typical = assumed = overlay(assumed, assumed_shaft(overlay(assumed, draft.tables)))
    tables = overlay({"wind_sensors": {"use_model": False}}, overlay(assumed, draft.tables))
    turbine = _with_tower_mode(draft, validate(Turbine, tables, draft.source))
    draft.guess("wind_sensors.uncorrected_wake_pu", *SENSOR_KEYS)
    for table, values in assumed.items():
        numbers = [key for key, value in values.items() if type(value) in (int, float)]
        missing = [key for key in numbers if draft.get(table, key) is None and key not in NO_RANGE]
        draft.guess(*(f"{table}.{key}" for key in missing))
    return turbine, draft.guesses


def _rating(draft: Draft, options: Options) -> tuple[float, float]:
    """Rated power in kW and rated rotor speed in rpm. The user's options override the source."""
    rating = {"power_kw": options.rated_power_kw, "rotor_rpm": options.rated_rpm}
    draft.put(rating=rating)
    flags = ("--rated-power-kw", "--rated-rpm")
    values = {flag: draft.get("rating", key) for flag, key in zip(flags, rating, strict=True)}
    if missing := [flag for flag, value in values.items() if value is None]:
        raise InputError(
            f"{draft.source}: it does not state its rating; give {' and '.join(missing)}"
        )
    for (flag, value), (low, high) in zip(values.items(), (POWER_KW, ROTOR_RPM), strict=True):
        if not low <= value <= high:
            raise InputError(f"{draft.source}: {flag} must be {low:g} to {high:g}, not {value:g}")
    return values[flags[0]], values[flags[1]]


def _adapt_to_control(
    draft: Draft, control: str, rpm: float, gear_ratio: float, assumed: dict[str, Any]
) -> None:
    """Remove or change the values that conflict with this kind of control or this rating."""
    rating, generator = draft.tables["rating"], draft.tables.setdefault("generator", {})
    kind = TURBINE_KINDS[control]
    if kind.pitches_to_stall:
        draft.tables.get("pitch", {}).pop("min_deg", None)
    draft.put(control=control)
    if kind.variable_speed:
        for key in ("synchronous_rpm", "pull_out_pu"):
            generator.pop(key, None)
        if rating.get("min_rotor_rpm", 0) > MIN_SPEED_PU * rpm:
            del rating["min_rotor_rpm"]
        return
    rating.pop("min_rotor_rpm", None)
    synchronous = generator.get("synchronous_rpm")
    if synchronous and not CAGE_SLIP[0] <= rpm * gear_ratio / synchronous - 1 <= CAGE_SLIP[1]:
        del generator["synchronous_rpm"]
        draft.notes.append(f"The source's {synchronous:g} rpm generator cannot run at this rating.")
    if draft.slip and "synchronous_rpm" not in generator:
        assumed["generator"]["synchronous_rpm"] = rounded(rpm * gear_ratio / (1 + draft.slip))
    merged = assumed["generator"] | generator
    if merged["efficiency"] >= (
        max_efficiency := 0.99 * merged["synchronous_rpm"] / (rpm * gear_ratio)
    ):
        generator.pop("efficiency", None)  # slip alone would lose more
        assumed["generator"]["efficiency"] = rounded(max_efficiency)


def _with_tower_mode(draft: Draft, turbine: Turbine) -> Turbine:
    """If the source tabulates the tower's structure, derive its frequency and damping."""
    if turbine.tower.structure is None:
        return turbine
    beam = tower_beam(turbine, top_of(turbine, blade_beam(turbine)), as_tabled=True)
    bare_damping = draft.bare_tower_damping
    draft.put(
        tower={
            "frequency_hz": rounded(beam.frequency_hz),
            "modal_mass_kg": rounded(beam.modal_mass),
            "damping_ratio": None
            if bare_damping is None
            else rounded(bare_damping / beam.bare_damping_ratio),
        }
    )
    tables = overlay(turbine.model_dump(), {"tower": draft.tables["tower"]})
    return validate(Turbine, tables, draft.source)


def _assumptions(assumed: dict[str, Any], given: dict[str, Any]) -> list[str]:
    """A note for each table, with the assumed values that the source did not give."""
    lines = []
    for table, values in assumed.items():
        missing = {key: value for key, value in values.items() if key not in given.get(table, {})}
        if table == "sensors":
            lines.append("Assumed [sensors]: typical noise, resolution and delay.")
        elif missing:
            listed = ", ".join(f"{key} = {value}" for key, value in missing.items())
            lines.append(f"Assumed [{table}]: {listed}.")
    return lines
