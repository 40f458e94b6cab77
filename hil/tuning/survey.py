"""The margins of a tuned turbine's loops, from cut-in to cut-out, under a site's laws."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from operator import truediv
from typing import NamedTuple

from windhil.firmware_config.laws import Laws
from windhil.firmware_config.turbine import Turbine
from windhil.firmware_config.units import DEG
from windhil.hil.tuning.design import aimed
from windhil.hil.tuning.lags import ASSUMED, Lags
from windhil.hil.tuning.laws import Regime, active_loops
from windhil.hil.tuning.loops import LoopModel, OpenLoop
from windhil.hil.tuning.margins import Margins
from windhil.hil.tuning.methods.choice import method_for
from windhil.hil.tuning.methods.interface import SurveyCase
from windhil.hil.turbines.steady import SteadyRotor

AS_SET = "as set"  # the name of the case in which nothing is changed
OVER_RANGES = "assumed ranges"
OTHER_WAKE_MODEL = {"oye": "aerodyn4", "aerodyn4": "oye"}


class Finding(NamedTuple):
    """The margins of one loop, in one case and at one wind speed.

    Each margin is the smallest over the range of lags. The response is that with the worst lags.
    """

    name: str  # of the loop
    case: str
    wind: float
    pitch_deg: float
    loop: OpenLoop
    lags: Lags = ASSUMED


def survey(turbine: Turbine, laws: Laws) -> list[Finding]:
    """Check each wind speed over the range of lags, and with both models of the wake.

    The turbine's tuning method may add cases, such as derated running or a lost sensor. The last
    case is the worst corner of the file's assumed ranges, if it has any.
    """
    rotor, wake = SteadyRotor(turbine), OTHER_WAKE_MODEL[turbine.aerodynamics.dynamic_inflow]
    aerodynamics = turbine.aerodynamics.model_copy(update={"dynamic_inflow": wake})
    as_set = turbine.model_copy(update={"assumed": {}})
    method = method_for(as_set, rotor)
    with_other_wake = method_for(as_set.model_copy(update={"aerodynamics": aerodynamics}), rotor)
    cases = [
        (method, SurveyCase(name=AS_SET, laws=laws)),
        (with_other_wake, SurveyCase(name=f"{wake} wake", laws=laws)),
        *((method, case) for case in method.extra_survey_cases(laws)),
    ]
    if turbine.tuned_over:
        cases.append((method_for(turbine, rotor), SurveyCase(name=OVER_RANGES, laws=laws)))
    findings: list[Finding] = []
    for source, case in cases:
        for condition, regime in sorted(source.survey_points(case), key=lambda pair: pair[0].wind):
            machines = condition.at_corners or [condition]
            models = [LoopModel(turbine, machine, notch=case.laws.notch) for machine in machines]
            findings += _at_the_worst_lags(case, models, regime)
    return findings


def _at_the_worst_lags(
    case: SurveyCase, models: Sequence[LoopModel], regime: Regime
) -> Iterator[Finding]:
    by_loop, model = defaultdict(list), models[0]
    for lagged in (lagged for machine in models for lagged in machine.over_lag_range()):
        for name, loop in active_loops(lagged, regime, case.laws).items():
            finding = Finding(
                name=name,
                case=case.name,
                wind=model.wind,
                pitch_deg=model.point.pitch / DEG,
                loop=loop,
                lags=lagged.lags,
            )
            by_loop[name].append(finding)
    for findings in by_loop.values():
        margins = Margins.smallest([finding.loop.margins for finding in findings])
        finding = worst(model.turbine, findings)
        yield finding._replace(loop=finding.loop._replace(margins=margins))


def worst(turbine: Turbine, findings: Sequence[Finding]) -> Finding:
    """The finding with the smallest margin, as a share of its target."""
    target = aimed(turbine)
    return min(findings, key=lambda finding: min(map(truediv, finding.loop.margins, target)))


def shortfalls(turbine: Turbine, findings: Sequence[Finding]) -> list[Finding]:
    """The findings that miss a target margin."""
    return [finding for finding in findings if not finding.loop.margins.meet(aimed(turbine))]
