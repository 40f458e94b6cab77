"""The outputs: each is forced on for a moment, and the technician says what worked."""

from math import nan

from windhil.commissioning.dialogue import DONE, NO, YES, Question
from windhil.commissioning.readings import address_of
from windhil.commissioning.session import CannotGoOnError, Script, Session
from windhil.commissioning.steps.at_rest import begin_force, enter_manual_mode
from windhil.commissioning.trace import Trace
from windhil.controller.forcing import BRAKE, MAX_FORCE_S, forceable
from windhil.firmware_config.auxiliary import CAPACITOR_OUTPUTS
from windhil.firmware_config.pitch_system import Hydraulics
from windhil.firmware_config.setup import Setup
from windhil.firmware_config.units import BAR, LITRE

PULSE_S = 2.5
FLOW_FACTOR = 3.0  # between the pump's flow in the file, and what so short a run shows
NOTHING, OTHER, AGAIN = "nothing", "something else", "again"
ISOLATE = (
    "Open the breaker of the generator and its capacitors, and put the rotor lock in. An output "
    "that is miswired could close any contactor. Keep clear of pumps, fans and the brake."
)
GENERATOR_FEEDBACK = ("contactor_closed", "high_contactor_closed", "low_contactor_closed")
# The input that each output changes, and what a contact then reads.
CONTACTS = {BRAKE: ("brake_applied", 0), "close_bypass": ("bypass_closed", 1)}
LEVELS = {"hydraulic_pump": "hydraulic_bar", "test_pitch_battery": "pitch_battery_v"}


def forced_outputs(setup: Setup) -> list[str]:
    """Without a service switch, the brake's output is left to the test of the brake."""
    has_switch = "service_switch" in setup.wired
    return [name for name in forceable(setup) if has_switch or name != BRAKE]


def lacks_outputs(setup: Setup) -> str:
    reason = "it has no pump, fan or other equipment; later steps prove the drives and the brake"
    return "" if forced_outputs(setup) else reason


def check_outputs(session: Session) -> Script[None]:
    if "service_switch" not in session.readings:
        raise CannotGoOnError("no output can be forced without a service_switch; wire one")
    yield from enter_manual_mode(session)
    yield from session.instruct("isolate", ISOLATE)
    for output in forced_outputs(session.setup):
        while (yield from _check_output(session, output)) == AGAIN:
            pass


def _check_output(session: Session, output: str) -> Script[str | None]:
    setup, name = session.setup, f"what {output} works"
    own = setup.site.outputs.get(output)
    contact, active = (own.feedback or "", 1) if own else CONTACTS.get(output, ("", 0))
    seconds = min(max(PULSE_S, own.feedback_s if own and own.feedback else 0.0), MAX_FORCE_S)
    unit = session.turbine.pitch.hydraulics if output == "hydraulic_pump" else None
    if unit:
        yield from _make_room_for_oil(session, unit)
    text = f"Get ready to watch {output}. It will be on for {seconds:g} s."
    if (yield from session.ask(Question("ready", text, subject=output))) != DONE:
        session.checks.not_measured(name)
        return None
    with session.tracing(contact, LEVELS.get(output, ""), *GENERATOR_FEEDBACK) as trace:
        yield from _pulse(session, output, seconds)
    if any(1 in trace.valid(each) for each in GENERATOR_FEEDBACK):
        cause = "it closes the generator's contactor; check the order of the output terminals"
        session.checks.seen(name, "the generator's contactor", output, cause=cause)
        raise CannotGoOnError("forcing any other output would not be safe")
    if unit and _pump_flow_lpm(unit, trace) > FLOW_FACTOR * unit.pump_lpm:
        _check_pump(session, unit, trace)  # it has stopped too soon to be seen
        return None
    choices = (*forced_outputs(setup), NOTHING, OTHER, AGAIN)
    seen = yield from session.choose("worked", "What worked?", choices, output, trace.window)
    if seen == AGAIN:
        return seen
    cause = f"it works {seen}; swap the two wires, or their addresses in the profile"
    if seen == NOTHING:
        cause = "nothing worked; check its address, its relay and its supply"
    if session.checks.seen(name, seen, output, cause=cause, note=_terminal_of(setup, output)):
        if contact in session.readings:
            delay = trace.first(contact, lambda value: value == active) - trace.window[0]
            session.checks.within(
                f"{contact} follows, s",
                delay if trace.valid(contact)[:1] != [active] else nan,
                high=seconds,
                cause="the output works, so its feedback is miswired, or its switch does not act",
            )
        if unit:
            _check_pump(session, unit, trace)
        yield from _check_effect(session, output, trace)
    return seen


def _pulse(session: Session, output: str, seconds: float) -> Script[None]:
    if output in CAPACITOR_OUTPUTS:
        auxiliaries = session.controller.parts.auxiliaries
        if auxiliaries.bars_forcing(output):
            session.dialogue.announce(f"Waiting for {output} to discharge.")
        yield from session.until(lambda: not auxiliaries.bars_forcing(output))
    yield from begin_force(session, output, seconds)
    session.dialogue.announce(f"{output} is on.")
    yield from session.until(lambda: session.reported("force", "ended"), seconds + 1.0)
    session.dialogue.announce(session.reported("force", "ended"))


def _make_room_for_oil(session: Session, unit: Hydraulics) -> Script[None]:
    """The controller does not let the pump run past its upper level."""
    middle = (unit.pump_on_bar + unit.pump_off_bar) / 2
    if session.readings["hydraulic_bar"] > (middle + unit.pump_off_bar) / 2:
        yield from session.instruct("bleed", f"Let the oil pressure down to {middle:.0f} bar.")
        yield from session.wait(session.limits.reaction_s)


def _pump_flow_lpm(unit: Hydraulics, trace: Trace) -> float:
    """The flow that would raise the pressure as much, in the accumulator of the turbine file."""
    pressures, (start, end) = trace.valid("hydraulic_bar") or [nan], trace.window
    oil = unit.stored_oil(pressures[-1] * BAR) - unit.stored_oil(pressures[0] * BAR)
    return oil / LITRE * 60 / max(end - start, 0.01)


def _check_pump(session: Session, unit: Hydraulics, trace: Trace) -> None:
    flow = _pump_flow_lpm(unit, trace)
    cause = "the pump runs and gives little pressure; check its direction of rotation, and the oil"
    if flow > unit.pump_lpm:
        cause = "the pressure leaps, so the accumulator has no gas, or its valve is shut"
    low, high = unit.pump_lpm / FLOW_FACTOR, unit.pump_lpm * FLOW_FACTOR
    session.checks.within("the pump's flow by the pressure, l/min", flow, low, high, cause=cause)


def _check_effect(session: Session, output: str, trace: Trace) -> Script[None]:
    checks, battery = session.checks, session.turbine.pitch.battery
    values = trace.valid(LEVELS.get(output, "")) or [nan]
    if output in session.setup.site.outputs:
        return
    if output == "test_pitch_battery" and battery:
        cause = "the battery is worn or not charged, or a cell is not connected"
        checks.within("pitch_battery_v under load", min(values), battery.min_v, cause=cause)
    elif output == "pitch_solenoid":
        text = "Did every tip move in, and then all the way out again?"
        seen = yield from session.choose("tips", text, (YES, NO), window=trace.window)
        cause = "a tip is stuck, or its cable or cylinder is not connected"
        checks.seen("every tip moves in and out", seen, YES, cause=cause)


def _terminal_of(setup: Setup, output: str) -> str:
    return ", ".join(
        f"{device.name} {address_of(point)}"
        for device in setup.devices
        for point in device.profile.outputs
        if point.signal == output and output in device.demands
    )
