"""The speed sensors against each other and against a count of turns, and the brake's time."""

from math import inf, nan

from windhil.commissioning.checks import scale_cause
from windhil.commissioning.session import Script, Session
from windhil.commissioning.steps import running
from windhil.commissioning.steps.at_rest import SETTLE_S, rotor_rpm
from windhil.commissioning.trace import Trace
from windhil.controller.commands import Command
from windhil.controller.gate import STANDSTILL_PU
from windhil.controller.supervisor import State
from windhil.firmware_config.turbine import Turbine
from windhil.firmware_config.units import KILO, RPM

MIN_SPEED_PU = 0.05  # slower readings are too coarse for a ratio
SLOWED_TO = 0.25  # of the speed at which the brake was demanded
NO_LOAD_LOSS_PU = 0.02  # of rated power
HOLD_S = 8.0  # the shaft rings for a while


def check_speed(session: Session) -> Script[None]:
    with session.tracing(
        "rotor_rpm", "generator_rpm", driven_kw=lambda: _power_if_driven(session)
    ) as trace:
        try:
            yield from running.turning(session, lambda: _count_turns(session))
        except running.StoppedError:
            _check_ratio(session, trace, -inf)  # a wrong one is the likely cause of the stop
            _check_sign_of_power(session, trace)
            raise
    _check_ratio(session, trace, session.now - session.limits.average_s)
    _check_sign_of_power(session, trace)


def _power_if_driven(session: Session) -> float:
    """Above synchronous speed, a generator that is directly on the grid must be giving power."""
    turbine, speed = session.turbine, rotor_rpm(session) * RPM
    synchronous = turbine.min_speed if turbine.is_at_low_speed(speed) else turbine.synchronous_speed
    is_driven = session.controller.state is State.GENERATING and speed > synchronous
    return running.power_kw(session) if is_driven else nan


def _check_sign_of_power(session: Session, trace: Trace) -> None:
    """Only a stall-regulated rotor connects in this step. With a wrong sign, it soon lets go."""
    if trace.valid("driven_kw"):
        session.checks.within(
            "power above synchronous speed, kW",
            trace.mean("driven_kw"),
            -NO_LOAD_LOSS_PU * session.turbine.rating.power_kw,
            cause="the power has the wrong sign; check the polarity of its current transformers",
        )


def _count_turns(session: Session) -> Script[None]:
    seconds = session.limits.average_s
    yield from session.instruct("ready", f"Get ready to time the rotor's turns for {seconds:g} s.")
    session.dialogue.announce("Time the turns now.")
    with session.tracing(speed=lambda: rotor_rpm(session)) as trace:
        yield from running.keep_running(session, lambda: False, seconds)
    text = "What was the rotor's mean speed, in rpm?"
    reference = yield from session.reading("measure", text, "rotor_rpm", trace.window)
    value, tolerance = trace.mean("speed"), session.limits.speed_pu * abs(reference)
    cause = scale_cause("the speed", value, reference, "the pulses for each turn, and the scale")
    session.checks.near(
        "rotor speed against a count, rpm", value, reference, tolerance, cause=cause
    )


def _check_ratio(session: Session, trace: Trace, since: float) -> None:
    if "rotor_rpm" not in session.readings or "generator_rpm" not in session.readings:
        return
    expected = session.turbine.drivetrain.gear_ratio
    least = MIN_SPEED_PU * session.turbine.rating.rotor_rpm
    rows = zip(trace.times, trace.columns["rotor_rpm"], trace.columns["generator_rpm"], strict=True)
    pairs = [
        (rotor, generator)
        for time, rotor, generator in rows
        if time >= since and abs(rotor) + abs(generator) / expected > 2 * least
    ]
    turns = sum(rotor for rotor, _ in pairs)
    ratio = nan if not pairs else sum(generator for _, generator in pairs) / turns if turns else inf
    session.checks.near(
        "generator_rpm over rotor_rpm",
        ratio,
        expected,
        session.limits.gear_ratio_pu * expected,
        cause="drivetrain.gear_ratio is wrong, or one sensor has the wrong pulses for each turn",
    )


def braking_time(turbine: Turbine, rpm: float) -> float:
    """The time in which the brake alone takes this much off the speed: t = J·Δω / T."""
    drivetrain = turbine.drivetrain
    inertia = turbine.rotor.inertia + turbine.geared_inertia
    torque = drivetrain.brake_torque_knm * KILO * drivetrain.gear_ratio
    return inertia * rpm * RPM / torque + drivetrain.brake_time_s / 2


def check_brake(session: Session) -> Script[None]:
    turbine, limits, checks = session.turbine, session.limits, session.checks
    yield from running.turning(session, lambda: running.keep_running(session, lambda: False, 1.0))
    session.dialogue.announce("Stopping the rotor, and timing the brake.")
    session.command(Command.STOP)
    timeout = session.setup.site.control.stop_timeout_s + SETTLE_S
    if not (yield from session.until(lambda: session.demands.release_brake == 0, timeout)):
        raise running.StoppedError("the rotor did not become slow enough to be braked")
    began, speed = session.now, abs(rotor_rpm(session))
    limit = limits.time_factor * braking_time(turbine, (1 - SLOWED_TO) * speed) + limits.reaction_s
    standstill = STANDSTILL_PU * turbine.rating.rotor_rpm
    with session.tracing("brake_applied", speed=lambda: rotor_rpm(session)) as trace:
        yield from session.until(lambda: abs(rotor_rpm(session)) < standstill, 2 * limit + SETTLE_S)
        yield from session.wait(HOLD_S)
    if "brake_applied" in session.readings:
        checks.within(
            "brake_applied follows, s",
            trace.first("brake_applied", lambda value: value == 1) - began,
            high=turbine.drivetrain.brake_time_s + limits.reaction_s,
            cause="the brake does not apply, or its switch is not wired",
        )
    cause = "the brake is weak: check its pads, springs and pressure, and the file's inertia"
    slowed = trace.first("speed", lambda value: value <= SLOWED_TO * speed)
    name = f"braking from {speed:.1f} to {SLOWED_TO * speed:.1f} rpm, s"
    checks.within(name, slowed - began if speed > 3 * standstill else nan, high=limit, cause=cause)
    held = abs(trace.mean("speed", session.now - HOLD_S / 2))
    checks.within("speed on the brake, rpm", held, high=standstill, cause=cause)
