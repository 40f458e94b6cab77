"""From a datasheet to a tuned turbine, and how well that turbine gives the datasheet's curve."""

from dataclasses import replace
from math import ceil
from typing import NamedTuple

import numpy as np

from windhil.firmware_config.assumptions import number_at
from windhil.firmware_config.kinds import DEFAULT_CONTROL, TURBINE_KINDS
from windhil.firmware_config.schema import overlay, validate
from windhil.firmware_config.turbine import Turbine
from windhil.hil.designing.blade import Shape, blade_tables
from windhil.hil.designing.curve_facts import PEAK_PU
from windhil.hil.designing.datasheet import SOURCE, Datasheet, draft_of
from windhil.hil.designing.fit import fit_rotor
from windhil.hil.importing.completion import fill_gaps
from windhil.hil.importing.draft import Options
from windhil.hil.scenarios.strength import feathered_flap_knm, strength_of
from windhil.hil.tuning.tuning import tune, with_first_guess
from windhil.hil.turbines.assumed import assumed_table
from windhil.hil.turbines.ranges import with_ranges
from windhil.hil.turbines.steady import SteadyRotor


class Design(NamedTuple):
    turbine: Turbine
    turbulence: float  # that the power curve holds
    notes: list[str]


def design_turbine(sheet: Datasheet) -> Design:
    control, notes = _control(sheet)
    sheet = _with_rating_of_curve(sheet, control, notes)
    draft = draft_of(sheet, control)
    radius, blades = draft.get("rotor", "radius_m"), draft.get("rotor", "blades") or 3
    typical = Shape(*(assumed_table("design")["unknowns"][name][0] for name in Shape._fields))
    draft.put(**blade_tables(typical, radius, blades, soft_stall=False))
    turbine, guesses = fill_gaps(draft, Options(control=control))
    # Filling the gaps drops a value that conflicts with others. A datasheet's must be refused.
    turbine = validate(Turbine, overlay(turbine.model_dump(), sheet.tables), SOURCE)
    turbine, turbulence = fit_rotor(turbine, sheet)
    turbine = _with_cut_in(with_first_guess(turbine, SteadyRotor(turbine)).turbine, sheet, notes)
    limits = _limits(turbine)
    turbine = turbine.model_copy(update={"limits": turbine.limits.model_copy(update=limits)})
    guesses |= {key: key for key in ("blade.chord_m", *(f"limits.{name}" for name in limits))}
    unknown = {key: name for key, name in guesses.items() if not _is_given(sheet, key)}
    turbine = tune(with_ranges(turbine, unknown))
    of_curve = sheet.curve.notes if sheet.curve else ()
    return Design(turbine, turbulence, [*of_curve, *draft.notes, *notes])


def _control(sheet: Datasheet) -> tuple[str, list[str]]:
    if (control := sheet.tables.get("control")) is None:
        description = TURBINE_KINDS[DEFAULT_CONTROL].description
        return DEFAULT_CONTROL, [f"Assumed {description}; --control changes that."]
    return control, []


def _with_rating_of_curve(sheet: Datasheet, control: str, notes: list[str]) -> Datasheet:
    """Fixed blades cannot hold a rating, and many such turbines give more than their name says.

    The alarms and the generator's heating follow the rating, so it must be the lasting peak.
    """
    named, curve = sheet.get("rating", "power_kw"), sheet.curve
    if not (named and curve and TURBINE_KINDS[control].fixed_pitch):
        return sheet
    if not 1 < (peak := float(f"{curve.power_kw.max():.3g}")) / named <= PEAK_PU[1]:
        return sheet
    notes.append(
        f"The curve reaches {peak:g} kW, so that is the rating in the file, and not {named:g} kW. "
        "The alarms follow it: check that the generator can give that much for hours."
    )
    return replace(sheet, tables=overlay(sheet.tables, {"rating": {"power_kw": peak}}))


def _limits(turbine: Turbine) -> dict[str, float]:
    """The load limits that the bench would assume. The blades must also bear a storm, parked."""
    usual = strength_of(turbine)
    strength = usual._replace(blade_flap_knm=max(usual.blade_flap_knm, feathered_flap_knm(turbine)))
    assumed = {key: float(f"{value:.3g}") for key, value in strength._asdict().items()}
    return assumed | turbine.limits.model_dump(include=set(assumed), exclude_none=True)


def _is_given(sheet: Datasheet, key: str) -> bool:
    return number_at(sheet.tables, key) is not None


def _with_cut_in(turbine: Turbine, sheet: Datasheet, notes: list[str]) -> Turbine:
    """Raise an assumed cut-in to the wind in which the rotor first drives the generator."""
    curve, rating = turbine.gains.power_curve, turbine.rating
    is_running = (np.array(curve.power_kw) > 0) & (
        np.array(curve.rotor_rpm) >= (rating.min_rotor_rpm or 0)
    )
    first = ceil(2 * curve.wind_mps[int(is_running.argmax())]) / 2
    if first <= rating.cut_in_mps:
        return turbine
    is_given = _is_given(sheet, "rating.cut_in_mps")
    if is_given or sheet.curve:
        key = "rating.min_rotor_rpm" if rating.min_rotor_rpm else "generator.low_speed"
        notes.append(
            f"This rotor generates only from {first:g} m/s, and not from {rating.cut_in_mps:g}. "
            f"If the machine has a lower speed for light winds, give its {key}."
        )
    if is_given:
        return turbine
    return turbine.model_copy(update={"rating": rating.model_copy(update={"cut_in_mps": first})})
