"""The yaw drive's direction against its sensors, and the vane against the nacelle's turning."""

from math import atan2, copysign, cos, isnan, nan, sin
from statistics import fmean

from windhil.commissioning.session import CannotGoOnError, Script, Session
from windhil.commissioning.steps.at_rest import YAW_SENSORS, enter_manual_mode, turn_nacelle
from windhil.firmware_config.units import DEG, wrap

TURN_DEG = 10.0
OFF_THE_WIND_DEG = 25.0  # the vane is read with the nacelle this far to each side
CLOCKWISE, ANTICLOCKWISE, STILL = "clockwise", "anticlockwise", "not at all"


def _wrapped(degrees: float) -> float:
    return wrap(degrees * DEG) / DEG


def check_yaw(session: Session) -> Script[None]:
    yield from enter_manual_mode(session)
    yield from session.instruct("ready", "Keep clear of the yaw gear, and watch the nacelle.")
    first = -copysign(TURN_DEG, session.controller.measured.cable_twist or -1.0)  # it unwinds
    for degrees in (first, -first):
        yield from _check_turn(session, degrees)
    measured, limits, checks = session.controller.measured, session.limits, session.checks
    text = "How far is the cable twisted, in degrees? Clockwise from above is positive."
    twist = yield from session.reading("measure", text, "cable_twist_deg")
    cause = "the count did not begin with a straight cable; unwind it, and set the count to 0"
    checks.near(
        "cable twist, deg", measured.cable_twist / DEG, twist, limits.twist_deg, cause=cause
    )
    has_north = session.setup.site.yaw.untwisted_heading_deg is not None
    if has_north or "nacelle_deg" in session.readings:
        text = "Which compass direction does the rotor face, in degrees?"
        heading = yield from session.reading("measure", text, "nacelle_deg")
        value = heading + _wrapped(measured.nacelle / DEG - heading)
        cause = "north is not set; correct north_offset_deg, or yaw.untwisted_heading_deg"
        checks.near("heading, deg", value, heading, limits.heading_deg, cause=cause)


def _check_turn(session: Session, degrees: float) -> Script[None]:
    readings, drive, checks = session.readings, session.turbine.yaw, session.checks
    way, began = CLOCKWISE if degrees > 0 else ANTICLOCKWISE, session.now
    before = {name: readings[name] for name in YAW_SENSORS if name in readings}
    seconds = yield from turn_nacelle(session, degrees)
    moved = {name: _wrapped(readings[name] - value) for name, value in before.items()}
    text, choices = "Seen from above, which way did the nacelle turn?", (CLOCKWISE, ANTICLOCKWISE)
    seen = yield from session.choose("turned", text, (*choices, STILL), window=(began, session.now))
    cause = "the yaw drive's direction is reversed; swap two phases of its motors"
    if seen == STILL:
        cause = (
            "the nacelle does not turn; check the yaw output's address, the supply and the brake"
        )
    elif drive.has_contactors:
        cause = "the yaw contactors are swapped, or two phases of the motors are"
    results = [checks.seen(f"a turn that should be {way}", seen, way, cause=cause)]
    for name, change in moved.items() if all(results) else ():
        expected = (
            drive.rate_dps * seconds * (1 if name == "yaw_travel_deg" else copysign(1, degrees))
        )
        cause = f"{name} has the wrong scale, or yaw.rate_dps is wrong"
        if change * expected < 0:
            cause = f"{name} counts the wrong way; reverse the encoder, or the sign of its scale"
        tolerance = session.limits.yaw_rate_pu * abs(expected)
        results.append(
            checks.near(f"{name} in that turn", change, expected, tolerance, cause=cause)
        )
    if not all(results):
        raise CannotGoOnError("the nacelle is not turned any further")


def check_vane(session: Session) -> Script[None]:
    yield from enter_manual_mode(session)
    error = yield from session.reading(
        "yaw_error",
        "Look at a streamer. How many degrees must the nacelle turn to face the wind? "
        "Clockwise from above is positive.",
    )
    if isnan(error):
        raise CannotGoOnError("the technician gave no direction of the wind")
    error, sides = _wrapped(error), dict[float, float]()
    nearer = copysign(OFF_THE_WIND_DEG, error)
    for wanted in (nearer, -nearer):
        yield from turn_nacelle(session, error - wanted)
        error, sides[wanted] = wanted, (yield from _mean_vane(session))
    right, left = sides[OFF_THE_WIND_DEG], sides[-OFF_THE_WIND_DEG]
    (_judge_vane if "vane_deg" in session.readings else _judge_two_bits)(session, right, left)
    yield from turn_nacelle(session, error)


def _mean_vane(session: Session) -> Script[float]:
    """An angle, or for a two-bit vane its mean side, from -1 to 1."""
    session.dialogue.announce("Averaging the vane.")
    with session.tracing("vane_deg", "vane_cw", "vane_ccw") as trace:
        yield from session.wait(session.limits.average_s)
    if "vane_deg" not in session.readings:
        return trace.mean("vane_cw") - trace.mean("vane_ccw")
    angles = [angle * DEG for angle in trace.valid("vane_deg")] or [nan]
    mean = atan2(fmean(map(sin, angles)), fmean(map(cos, angles))) / DEG
    return _wrapped(mean - session.setup.site.yaw.misalignment_deg)


def _judge_vane(session: Session, right: float, left: float) -> None:
    swing, expected = _wrapped(right - left), 2 * OFF_THE_WIND_DEG
    cause = "the vane is stuck or has the wrong scale, or the wind has turned"
    if swing < -OFF_THE_WIND_DEG:
        cause = "the vane is reversed; swap the ends of its track, or turn the sensor upright"
    name = f"vane_deg over a turn of {expected:g} degrees"
    if session.checks.near(name, swing, expected, OFF_THE_WIND_DEG, cause=cause):
        offset = _wrapped(left + swing / 2)
        cause = f"the vane is mounted {offset:.0f} degrees off; align its mark with the shaft"
        session.checks.near(
            "vane_deg facing the wind", offset, 0, session.limits.vane_deg, cause=cause
        )


def _judge_two_bits(session: Session, right: float, left: float) -> None:
    cause = "a switch of the vane is stuck or not wired, or the vane is not aligned with the shaft"
    if right < 0 < left:
        cause = "the vane is reversed; swap vane_cw and vane_ccw, or turn it by half a turn"
    session.checks.within("vane_cw less vane_ccw, wind from the right", right, 0.5, cause=cause)
    session.checks.within("vane_cw less vane_ccw, wind from the left", left, high=-0.5, cause=cause)
