"""The margins of a tuned turbine's loops, from cut-in to cut-out, as a site would run them."""

from collections.abc import Sequence
from typing import NamedTuple

from firmware_config.laws import Laws
from firmware_config.turbine import Turbine
from firmware_config.units import DEG
from hil.tuning.conditions import DERATED_PU, Conditions
from hil.tuning.design import aimed
from hil.tuning.laws import loops_at
from hil.tuning.loops import Loop, Loops
from hil.turbines.steady import SteadyRotor

AS_SET, DERATED = "as set", "derated"
FALL_BACKS = {"no estimator": {"estimator": False}, "no accelerometer": {"tower_damper": False}}


class Finding(NamedTuple):
    name: str  # of the loop
    case: str
    wind: float
    pitch_deg: float
    loop: Loop


def survey(turbine: Turbine, laws: Laws) -> list[Finding]:
    """A variable-speed turbine is also tried derated, and with each sensor's fall-back."""
    conditions, found = Conditions(turbine, SteadyRotor(turbine)), []
    cases = [(AS_SET, laws, 1.0)]
    if turbine.control == "vsvp":
        cases.append((DERATED, laws, DERATED_PU))
        cases += [(case, laws.model_copy(update=off), 1.0) for case, off in FALL_BACKS.items()]
    for case, running, power_pu in cases:
        for condition, duty in conditions.surveyed(running, power_pu):
            loops = loops_at(Loops(turbine, condition, notch=running.notch), duty, running)
            place = (condition.wind, condition.point.pitch / DEG)
            found += [Finding(name, case, *place, loop) for name, loop in loops.items()]
    return found


def shortfalls(turbine: Turbine, findings: Sequence[Finding]) -> list[Finding]:
    return [each for each in findings if not each.loop.margins.reach(aimed(turbine))]
