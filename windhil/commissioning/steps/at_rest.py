"""What the steps on a stopped rotor share: reaching that state, and moving one thing at a time."""

from math import copysign, inf, nan

from windhil.commissioning.dialogue import NO, YES
from windhil.commissioning.session import CannotGoOnError, Script, Session
from windhil.controller.commands import Command, ForceOutput, JogPitch, JogYaw
from windhil.controller.gate import STANDSTILL_PU
from windhil.controller.operator_requests import RESET_HOLD_S
from windhil.controller.supervisor import State
from windhil.firmware_config.setup import Setup

SETTLE_S = 30.0  # the longest wait for a braked rotor to stand still, or for a blade to feather
SHORT_JOG_DEG = 15.0
ARRIVED_DEG = 0.5
YAW_START_S = 5.0
YAW_SENSORS = ("cable_twist_deg", "nacelle_deg", "yaw_travel_deg")


def come_to_rest(session: Session) -> Script[None]:
    """Stop and brake the rotor, as far as the wiring allows, and have the service switch on."""
    control, controller = session.setup.site.control, session.controller
    session.is_released = False
    session.command(Command.STOP, Command.MANUAL)
    if controller.state is not State.MANUAL:
        session.dialogue.announce("Stopping the rotor.")
    yield from session.until(
        lambda: session.controller.state in (State.MANUAL, State.FAULT),
        control.self_check_s + control.stop_timeout_s,
    )
    yield from reset_alarms(session)
    standstill = STANDSTILL_PU * session.turbine.rating.rotor_rpm
    yield from session.until(
        lambda: abs(rotor_rpm(session)) < standstill and session.readings["brake_applied"] != 0,
        SETTLE_S,
    )
    if "service_switch" in session.readings and session.readings["service_switch"] != 1:
        yield from session.instruct("service_on", "Turn the service switch on.")
        yield from confirm_service_switch(session, "on")


def confirm_service_switch(session: Session, position: str) -> Script[None]:
    readings, expected = session.readings, float(position == "on")
    if not (yield from session.until(lambda: readings["service_switch"] == expected, 3.0)):
        cause = "its contact is bridged, inverted, or on another terminal"
        name = f"service_switch, when turned {position}"
        session.checks.seen(name, f"{readings['service_switch']:g}", f"{expected:g}", cause=cause)
        raise CannotGoOnError("the service switch does not work")


def enter_manual_mode(session: Session) -> Script[None]:
    yield from come_to_rest(session)
    yield from session.wait(0.2)  # the interlocks are evaluated at 10 Hz
    if not (
        yield from session.until(lambda: not session.controller.status().jog_interlock, SETTLE_S)
    ):
        status = session.controller.status()
        alarms = "".join(f"; the alarm {alarm.name} is active" for alarm in status.alarms)
        raise CannotGoOnError(f"nothing may be moved, as {status.jog_interlock}{alarms}")


def reset_alarms(session: Session) -> Script[None]:
    """Tests raise alarms on purpose. Only the technician may reset those that stop the turbine."""
    rows = session.setup.alarms
    names = [alarm.name for alarm in session.controller.status().alarms if rows[alarm.name].stops]
    if names:
        text = f"These alarms are active: {', '.join(names)}. Is it safe to reset them?"
        if (yield from session.choose("reset", text, (YES, NO))) == YES:
            session.command(Command.RESET)
            yield from session.wait(RESET_HOLD_S + session.limits.reaction_s)


def rotor_rpm(session: Session) -> float:
    if "rotor_rpm" in session.readings:
        return session.readings["rotor_rpm"]
    return session.readings["generator_rpm"] / session.turbine.drivetrain.gear_ratio


def measured_blades(setup: Setup) -> list[int]:
    """The blades that have an actuator and a sensor of their own."""
    return [blade for blade in (1, 2, 3) if f"pitch{blade}_deg" not in setup.absent]


def short_jog_angle(session: Session) -> float:
    drive = session.turbine.pitch
    travel = min(SHORT_JOG_DEG, abs(drive.feather_deg - drive.min_deg))
    return drive.feather_deg - copysign(travel, drive.feather_deg)


def jog_blade(session: Session, blade: int, angle: float) -> Script[None]:
    """Move a blade until its sensor reads the angle. The step fails and ends if it does not."""
    name, readings = f"pitch{blade}_deg", session.readings
    seconds = abs(readings[name] - angle) / session.setup.site.manual.pitch_rate_dps
    session.dialogue.announce(f"Moving blade {blade} to {angle:g} degrees.")
    session.command(JogPitch(blade, angle))
    yield from session.until(
        lambda: (
            abs(readings[name] - angle) < ARRIVED_DEG
            or session.reported("manual", "pitch_refused", "cut_short")
        ),
        seconds + SETTLE_S,
    )
    if refusal := session.reported("manual", "pitch_refused"):
        raise CannotGoOnError(f"blade {blade} may not be moved: {refusal}")
    ended_for = session.reported("manual", "cut_short")
    if ended_for and session.controller.status().jog_interlock:
        raise CannotGoOnError(f"the move was cut short: {ended_for}")
    if ended_for or not abs(readings[name] - angle) < ARRIVED_DEG:
        suspects = "the drive's address, its direction, and which sensor is on which terminal"
        if session.turbine.pitch.has_valve:
            suspects = "the polarity of the valve, the solenoid's wiring, and the oil pressure"
        cause = f"{ended_for or 'it did not arrive'}; check {suspects}"
        session.checks.near(f"{name} after a jog", readings[name], angle, ARRIVED_DEG, cause=cause)
        raise CannotGoOnError("the blade does not follow its demand")
    yield from session.wait(1.0)


def is_feathered(session: Session, angle: float) -> bool:
    return abs(angle - session.turbine.pitch.feather_deg) < 2.0


def feather(session: Session, blade: int) -> Script[float]:
    """Feather a jogged blade at its full rate, and return how long that took."""
    began, name = session.now, f"pitch{blade}_deg"
    session.command(Command.FEATHER)
    timeout = 2 * max_feathering_time(session, session.readings[name])
    if not timeout > 0:
        return nan
    arrived = yield from session.until(
        lambda: is_feathered(session, session.readings[name]), timeout
    )
    seconds = session.now - began if arrived else inf
    yield from session.wait(1.0)
    return seconds


def max_feathering_time(session: Session, angle: float) -> float:
    drive, limits = session.turbine.pitch, session.limits
    seconds = abs(drive.feather_deg - angle) / drive.rate_dps + drive.lag_s
    return limits.time_factor * seconds + limits.reaction_s


def begin_turn(session: Session, degrees: float) -> Script[None]:
    session.command(JogYaw(degrees))
    has_begun = yield from session.until(
        lambda: session.demands.yaw_rate or session.reported("manual", "yaw_refused"),
        session.turbine.yaw.brake_time_s + YAW_START_S,
    )
    if not has_begun or not session.demands.yaw_rate:
        reason = session.reported("manual", "yaw_refused") or "the controller does not turn it"
        raise CannotGoOnError(f"the nacelle may not be turned: {reason}")


def turn_nacelle(session: Session, degrees: float) -> Script[float]:
    """Turn it clockwise by this angle, and return the time for which its motor was driven."""
    drive, seconds = session.turbine.yaw, 0.0
    way = "clockwise" if degrees > 0 else "anticlockwise"
    session.dialogue.announce(f"Turning the nacelle {way} by {abs(degrees):.0f} degrees.")
    while abs(degrees) > 2.0:
        part = copysign(min(abs(degrees), session.setup.site.manual.max_yaw_deg), degrees)
        yield from begin_turn(session, part)
        began = session.now
        yield from session.until(lambda: not session.demands.yaw_rate)  # a jog has a time limit
        seconds, degrees = seconds + session.now - began, degrees - part
        if reason := session.reported("manual", "cut_short"):
            raise CannotGoOnError(f"the turn was cut short: {reason}")
        yield from session.wait(3 * drive.lag_s + drive.brake_time_s + 2.0)
    return seconds


def begin_force(session: Session, output: str, seconds: float) -> Script[None]:
    session.command(ForceOutput(output, seconds))
    yield
    if refusal := session.reported("force", "refused"):
        raise CannotGoOnError(f"the controller refused to force {refusal}")
