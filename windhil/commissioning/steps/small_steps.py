"""A start, small steps of pitch and torque, and a stop, recorded for `windhil turbine fit`."""

from collections.abc import Callable
from functools import partial
from itertools import cycle, takewhile
from math import isnan
from statistics import median

from windhil.commissioning.session import Script, Session
from windhil.commissioning.steps import running
from windhil.commissioning.trace import Trace
from windhil.controller.commands import StepDemands
from windhil.firmware_config.signals import SIGNAL_INDEX
from windhil.firmware_config.units import DEG, KILO, si_factor

PITCH_STEP_DEG, TORQUE_CUT_PU = 2.0, 0.1
HOLDS_S = (3.0, 5.0, 8.0, 4.0)  # they differ, so that no one frequency is excited
REST_S = 18.0  # twice this is longer than any cycle that the alarms on oscillation count
RESPONSE_S = 1.0
COLUMNS = (
    *("wind_mps", "rotor_rpm", "generator_rpm", "power_kw", "gen_torque_knm"),
    *("pitch1_deg", "pitch2_deg", "pitch3_deg", "tower_fa_mps2", "tower_ss_mps2"),
    *("shaft_torque_knm", "contactor_closed", "brake_applied"),
)


def record_small_steps(session: Session) -> Script[None]:
    turbine = session.turbine
    yield from running.release(session)
    pitch_steps = list[float]()
    with session.tracing(**_sources(session)) as trace:
        yield from running.generate(session)  # at a fixed speed, only a run-up shows the inertia
        yield from running.keep_running(session, lambda: False, session.setup.site.control.ramp_s)
        began, duration = session.now, session.limits.steps_s
        session.dialogue.announce(f"Making small steps, and recording for {duration:g} s.")
        for seconds in takewhile(lambda _: session.now < began + duration, cycle(HOLDS_S)):
            yield from running.keep_running(session, lambda: False, REST_S)
            if not turbine.kind.fixed_pitch:
                pitch_steps.append(session.now)
                session.command(StepDemands(PITCH_STEP_DEG, 0.0, seconds))
            yield from running.keep_running(session, lambda: False, seconds + REST_S)
            if turbine.kind.variable_speed:
                session.command(StepDemands(0.0, TORQUE_CUT_PU, seconds))
                yield from running.keep_running(session, lambda: False, seconds)
        generating = trace.mean("contactor_closed", began)
        yield from running.stop(session)  # the tower rings down, and the rotor runs down
        yield from session.wait(REST_S)
    session.small_steps = trace
    cause = "the wind is too light to keep the generator on the grid"
    session.checks.within("share of the steps on the grid", generating, 0.9, cause=cause)
    if pitch_steps:
        error = median(_following_error(trace, time) for time in pitch_steps)
        cause = "the blades lag their demand; check the valve's overlap, or the drive's gain"
        name = f"pitch error {RESPONSE_S:g} s after a step, deg"
        session.checks.within(name, error, high=PITCH_STEP_DEG / 2, cause=cause)


def _following_error(trace: Trace, began: float) -> float:
    window = (began + RESPONSE_S, began + 2 * RESPONSE_S)
    return abs(trace.mean("pitch1_deg", *window) - trace.mean("pitch_demand_deg", *window))


def _sources(session: Session) -> dict[str, Callable[[], float]]:
    """The controller's values, by the name of their column."""

    def measured(index: int, to_si: float) -> float:
        values: tuple[float, ...] = session.controller.measured
        return values[index] / to_si

    sources: dict[str, Callable[[], float]] = {
        name: partial(measured, SIGNAL_INDEX[name], si_factor(name))
        for name in COLUMNS
        if name in session.readings or name == "contactor_closed"
    }
    if "wind_mps" in sources and session.setup.site.wind.behind_rotor:
        sources["nacelle_wind_mps"] = sources.pop("wind_mps")  # a fit takes wind_mps as free wind
    if "pitch1_deg" in sources:
        sources["pitch_demand_deg"] = lambda: (
            session.controller.parts.gate.collective_pitch * (session.turbine.pitch.sign / DEG)
        )
    if not session.turbine.generator.has_fixed_slip:
        sources["torque_demand_knm"] = lambda: session.demands.torque / KILO
    return sources


def as_csv(trace: Trace) -> str:
    """A value that was missing is an empty field."""
    lines = [",".join(["time_s", *trace.columns])]
    for time, *values in zip(trace.times, *trace.columns.values(), strict=True):
        fields = ("" if isnan(value) else f"{value:.6g}" for value in values)
        lines.append(",".join([f"{time - trace.times[0]:.4f}", *fields]))
    return "\n".join(lines) + "\n"
