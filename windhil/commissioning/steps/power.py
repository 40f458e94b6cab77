"""The first connection to the grid, and each measure of power against the technician's meter."""

from windhil.commissioning.checks import scale_cause
from windhil.commissioning.session import CannotGoOnError, Script, Session
from windhil.commissioning.steps import running
from windhil.commissioning.steps.at_rest import rotor_rpm
from windhil.commissioning.trace import Trace
from windhil.controller.supervisor import State
from windhil.firmware_config.units import RPM

POWERS, CURRENTS = ("power_kw", "grid_kw"), ("grid_l1_a", "grid_l2_a", "grid_l3_a")
TORQUE = "gen_torque_knm"
TRANSFORMERS = "the ratio of its current transformers, and the transducer's range"
MIN_WINDOW_S = 1.0


def check_power(session: Session) -> Script[None]:
    limits, controller = session.limits, session.controller
    yield from session.instruct(
        "ready", "Connect a power meter and a current clamp, of your own, to the turbine's cables."
    )
    yield from running.generate(session)
    stop = None

    def has_left() -> bool:
        return controller.state is not State.GENERATING

    with session.tracing(*POWERS, *CURRENTS, shaft_kw=lambda: _shaft_kw(session)) as trace:
        try:
            session.dialogue.announce("The generator is on the grid. Watch your instruments.")
            yield from running.keep_running(session, has_left, session.setup.site.control.ramp_s)
            session.dialogue.announce(
                f"Average their readings from now, for {limits.average_s:g} s."
            )
            yield from running.keep_running(session, has_left, limits.average_s)
        except running.StoppedError as error:
            stop = error
    is_whole, began = not has_left(), session.now - limits.average_s
    if not is_whole:  # a miswired transducer is the likely cause, so what was measured is judged
        began = trace.window[0]
        yield from running.stop(session)
    if trace.window[1] - began >= MIN_WINDOW_S:
        yield from _compare(session, trace, (began, trace.window[1]))
    if not is_whole:
        raise stop or CannotGoOnError("the generator left the grid before the measurement ended")


def _shaft_kw(session: Session) -> float:
    turbine = session.turbine
    speed = rotor_rpm(session) * RPM * turbine.drivetrain.gear_ratio
    return session.readings[TORQUE] * speed * turbine.generator.efficiency


def _compare(session: Session, trace: Trace, window: tuple[float, float]) -> Script[None]:
    limits, checks, readings = session.limits, session.checks, session.readings
    during = f"over those last {window[1] - window[0]:.0f} s on the grid"
    text = f"What was the mean power {during}, in kW? Export is positive."
    power = yield from session.reading("measure", text, "power_kw", window)
    least = limits.min_power_pu * session.turbine.rating.power_kw
    compared = [name for name in POWERS if name in readings]
    is_reversed = any(trace.mean(name, *window) * power < -((least / 4) ** 2) for name in compared)
    if abs(power) < least and not is_reversed:
        raise CannotGoOnError(f"{power:g} kW is too little to check; wait for {least:g} kW of wind")
    for name in compared:
        value = trace.mean(name, *window)
        cause = scale_cause(name, value, power, TRANSFORMERS)
        checks.near(
            f"{name} against a meter", value, power, limits.power_pu * abs(power), cause=cause
        )
    if TORQUE in readings:
        value = trace.mean("shaft_kw", *window)
        cause = scale_cause("torque times speed", value, power, "the converter's full scale")
        tolerance = 2 * limits.power_pu * abs(power)  # the losses at part load are not measured
        checks.near(f"power from {TORQUE}, kW", value, power, tolerance, cause=cause)
    for name in (name for name in CURRENTS if name in readings):
        text = f"What was the mean of {name} on your clamp {during}, in A?"
        current = yield from session.reading("measure", text, name, window)
        value, tolerance = trace.mean(name, *window), limits.power_pu * abs(current)
        cause = scale_cause(name, value, current, TRANSFORMERS)
        checks.near(f"{name} against a clamp", value, current, tolerance, cause=cause)
