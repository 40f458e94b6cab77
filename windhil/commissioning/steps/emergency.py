"""Each emergency button: it must open the safety chain, which must stay open until a reset."""

from math import inf, isfinite, nan

from windhil.commissioning.dialogue import NO, YES
from windhil.commissioning.session import CannotGoOnError, Script, Session
from windhil.commissioning.steps.at_rest import (
    enter_manual_mode,
    is_feathered,
    jog_blade,
    max_feathering_time,
    measured_blades,
    short_jog_angle,
)
from windhil.commissioning.trace import Trace
from windhil.controller.commands import Command
from windhil.controller.operator_requests import RESET_HOLD_S

CHAIN, BUTTON, PITCH = "safety_chain_closed", "emergency_button", "pitch1_deg"
STAYS_OPEN_S = 2.0


def check_emergency_buttons(session: Session) -> Script[None]:
    number, another = 0, YES
    while another == YES:
        number += 1
        yield from _check_button(session, f"button {number}")
        text = "Is there another emergency button?"
        if (answer := (yield from session.choose("another", text, (YES, NO)))) is None:
            raise CannotGoOnError("it is not known whether every button was tested")
        another = answer


def _check_button(session: Session, button: str) -> Script[None]:
    yield from enter_manual_mode(session)
    angle = short_jog_angle(session)
    if measured_blades(session.setup):
        yield from jog_blade(session, 1, angle)
    with session.tracing(CHAIN, BUTTON, PITCH) as trace:
        yield from session.instruct("press", f"Press emergency {button}, and leave it in.")
        yield from session.wait(max_feathering_time(session, angle))
    opened = _judge_opening(session, button, trace)
    if isfinite(opened) and measured_blades(session.setup):
        was_out = not is_feathered(session, trace.at(PITCH, opened))
        feathered = trace.first(PITCH, lambda value: is_feathered(session, value), opened)
        session.checks.within(
            f"{button}: blade 1 feathers from {angle:g} degrees, s",
            feathered - opened if was_out else nan,
            high=max_feathering_time(session, angle),
            cause="the open chain takes the supply that the blade needs to feather",
        )
    yield from session.instruct("release", "Release the button. Do not press reset.")
    if not isfinite(opened):
        raise CannotGoOnError("the safety chain did not open")
    yield from _check_reset(session, button)


def _judge_opening(session: Session, button: str, trace: Trace) -> float:
    """Return the time at which the chain opened."""
    opened = trace.first(CHAIN, lambda value: value == 0)
    cause = "the button is not in the safety chain, or the chain's input is bridged"
    has_opened = YES if isfinite(opened) else NO
    session.checks.seen(f"{button} opens the safety chain", has_opened, YES, cause=cause)
    if BUTTON in session.readings and isfinite(opened):
        pressed = trace.first(BUTTON, lambda value: value == 1)
        session.checks.within(
            f"{button}: between its own input and the chain's, s",
            abs(opened - pressed),
            high=session.limits.reaction_s,
            cause=f"the button's second contact is not wired to {BUTTON}, or a relay is slow",
        )
    return opened


def _check_reset(session: Session, button: str) -> Script[None]:
    readings, checks = session.readings, session.checks
    closed = yield from session.until(lambda: readings[CHAIN] == 1, STAYS_OPEN_S)
    cause = "the chain closes by itself; its reset is bridged, or its relay resets automatically"
    checks.seen(f"{button}: the chain waits for a reset", NO if closed else YES, YES, cause=cause)
    yield from session.instruct("ready", "Make sure that it is safe to reset the safety chain.")
    began, limit = session.now, RESET_HOLD_S + session.limits.reaction_s
    session.command(Command.RESET)
    if not closed:
        closed = yield from session.until(lambda: readings[CHAIN] == 1, limit)
        checks.within(
            f"{button}: a reset closes the chain, s",
            session.now - began if closed else inf,
            high=limit,
            cause="reset_safety_chain is not wired to the chain's relay, or a switch is still open",
        )
    yield from session.wait(limit)
