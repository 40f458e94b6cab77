"""Automatic tuning: a first guess from the rigid rotor, then gains from the linearised plant.

To follow it, read `first_guess`, then the turbine's file in `methods`, then `design`. The model
that they design on is in `linear` (the plant), `loops` (drives, sensors and filters) and `laws`.
"""

from windhil.firmware_config.errors import InputError
from windhil.firmware_config.turbine import Turbine
from windhil.hil.tuning.draft import TuningDraft
from windhil.hil.tuning.first_guess import first_guess
from windhil.hil.tuning.methods.choice import method_for
from windhil.hil.turbines.power_curve import power_curve
from windhil.hil.turbines.steady import SteadyRotor

DERIVED_KEYS = ("made_for", "power_curve")


def tune(turbine: Turbine) -> Turbine:
    for key in DERIVED_KEYS:
        if key in turbine.overrides:
            raise InputError(f"{turbine.name}: overrides.{key} is not a gain; remove it")
    if "production" in turbine.overrides and not turbine.kind.variable_speed:
        raise InputError(f"{turbine.name}: overrides.production is for variable speed; remove it")
    rotor = SteadyRotor(turbine)
    draft = with_first_guess(turbine, rotor)
    method_for(draft.turbine, rotor).design_gains(draft)
    return draft.turbine_with({}, final=True)


def with_first_guess(turbine: Turbine, rotor: SteadyRotor) -> TuningDraft:
    """The set points and the steady curves, which are final, with rough gains."""
    draft = TuningDraft(turbine, first_guess(turbine, rotor).model_dump(exclude_none=True))
    production = draft.turbine.gains.production
    if production and (reason := turbine.band_fault(production.exclusion_rpm)):
        raise InputError(f"{turbine.name}: overrides.production.exclusion_rpm {reason}")
    draft.update({"power_curve": power_curve(draft.turbine, rotor).model_dump()})
    return draft
