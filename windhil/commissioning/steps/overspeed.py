"""The controlled overspeed, which proves the safety chain's own switch.

The controller runs the rotor up off the grid, and aborts if the switch does not act. The technician
must keep answering, so that a terminal that hangs, or a person who has left, also ends it.
"""

from math import inf

from windhil.commissioning.dialogue import NO, YES, Question
from windhil.commissioning.session import CannotGoOnError, Script, Session
from windhil.commissioning.steps import running
from windhil.commissioning.steps.at_rest import max_feathering_time, reset_alarms, rotor_rpm
from windhil.commissioning.steps.speed import braking_time
from windhil.controller.laws.strategy import STOPPED_PU
from windhil.controller.running_tests import ABORT_MARGIN_PU, abort_speed_pu

ATTEND_EVERY_S = 15.0
GO_ON, ABORT = "go on", "abort"
CHAIN = "safety_chain_closed"
KEEP_GOING = Question(
    "keep_going",
    f"The rotor is running up. Answer at least every {ATTEND_EVERY_S:g} s, or it stops.",
    (GO_ON, ABORT),
    default=GO_ON,
)


def check_overspeed(session: Session) -> Script[None]:
    turbine, limits, checks = session.turbine, session.limits, session.checks
    rated, level_pu = turbine.rating.rotor_rpm, turbine.safety_chain.overspeed_pu
    abort_rpm = abort_speed_pu(turbine) * rated
    yield from running.release(session)
    yield from session.instruct(
        "ready",
        f"The rotor will run up until its overspeed switch acts at {level_pu * rated:.1f} rpm, and "
        f"is stopped near {abort_rpm:.1f} rpm if that fails. Make sure that the turbine may take "
        "this, and that nobody is near the rotor.",
    )
    with session.tracing(CHAIN, speed=lambda: rotor_rpm(session)) as trace:
        with running.running_free(session, abort_speed_pu(turbine) + ABORT_MARGIN_PU):
            ending = yield from _attend(session)
        ended = session.now
        yield from running.stop(session)
    opened = trace.first(CHAIN, lambda value: value == 0)
    peak, tolerance = max(trace.valid("speed"), default=0.0), limits.overspeed_pu * rated
    if opened == inf and peak < level_pu * rated + min(
        tolerance, (abort_rpm - level_pu * rated) / 2
    ):
        raise CannotGoOnError(f"the rotor reached only {peak:.1f} rpm: {ending}")
    cause = (
        f"the chain was still closed at {peak:.1f} rpm; the overspeed switch is not wired into it, "
        "or is set too high"
    )
    if not checks.seen("the chain opens", YES if opened < inf else NO, YES, cause=cause):
        return
    text = "Was it the overspeed switch that opened the chain?"
    seen = yield from session.choose("by_overspeed", text, (YES, NO), window=(opened, ended))
    if seen != YES:
        raise CannotGoOnError("it is not known that the overspeed switch opened the chain")
    cause = "the overspeed switch is set to another level than safety_chain.overspeed_pu"
    speed = trace.at("speed", opened)
    checks.near("speed at which it opens, rpm", speed, level_pu * rated, tolerance, cause=cause)
    cause = "the open chain does not slow the rotor at once; check what it acts on"
    checks.within("highest speed, rpm", peak, high=abort_rpm + tolerance, cause=cause)
    slow = trace.first("speed", lambda value: value < STOPPED_PU * rated, opened)
    name = f"from the trip to {STOPPED_PU:.0%} of rated speed, s"
    checks.within(name, slow - opened, high=_max_stopping_time(session, speed), cause=cause)
    yield from reset_alarms(session)


def _max_stopping_time(session: Session, rpm: float) -> float:
    """The blades feather, and the brake then works alone."""
    turbine = session.turbine
    return max_feathering_time(session, turbine.pitch.min_deg) + braking_time(turbine, rpm)


def _attend(session: Session) -> Script[str]:
    """Return why the run ended."""
    dialogue, began = session.dialogue, session.now
    answered = began
    dialogue.put(KEEP_GOING)
    try:
        while not (ending := session.reported("free_run", "ended", "refused")):
            if (answer := dialogue.take()) == ABORT:
                return "the technician aborted the run"
            if answer:
                answered = session.now
                dialogue.announce(f"The rotor is at {rotor_rpm(session):.1f} rpm.")
                dialogue.put(KEEP_GOING)
            if session.now > answered + ATTEND_EVERY_S:
                return "the technician did not answer"
            if session.now > began + session.limits.start_s:
                return f"it waits for: {session.controller.status().waiting_for or 'more wind'}"
            yield
    finally:
        dialogue.put(None)
    cause = session.controller.status().stop_cause
    return f"{ending} ({cause})" if cause else ending
