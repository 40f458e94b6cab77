"""Each blade's two ends against its marks, and its feathering on stored energy."""

from windhil.commissioning.session import CannotGoOnError, Script, Session
from windhil.commissioning.steps.at_rest import (
    enter_manual_mode,
    feather,
    jog_blade,
    max_feathering_time,
    measured_blades,
    short_jog_angle,
)
from windhil.firmware_config.setup import Setup

ALL, NONE = "all", "none"
KEEP_CLEAR = "Keep clear of the pitch mechanism. The blades will move, and feather at full rate."


def lacks_pitch(setup: Setup) -> str:
    reason = "its tips have no sensor; the test of the outputs shows that they fly out"
    return "" if measured_blades(setup) else reason


def check_pitch_ends(session: Session) -> Script[None]:
    drive = session.turbine.pitch
    yield from enter_manual_mode(session)
    yield from session.instruct("ready", KEEP_CLEAR)
    for blade in measured_blades(session.setup):
        yield from _check_marks(session, blade, "feather")
        yield from jog_blade(session, blade, short_jog_angle(session))
        yield from _check_which_moved(session, blade)
        yield from jog_blade(session, blade, drive.min_deg)
        yield from _check_marks(session, blade, "the fine end")
        session.checks.within(
            f"blade {blade} from end to end, s",
            (yield from feather(session, blade)),
            high=max_feathering_time(session, drive.min_deg),
            cause="it is slower than pitch.rate_dps; check the drive's limits, or the oil supply",
        )


def _check_which_moved(session: Session, blade: int) -> Script[None]:
    numbers = tuple(str(number + 1) for number in range(session.turbine.rotor.blades))
    seen = yield from session.choose("moved", "Which blade has moved?", (*numbers, ALL, NONE))
    expected = ALL if session.turbine.pitch.collective else str(blade)
    cause = f"the drives of blades {blade} and {seen} are swapped; correct their units or cables"
    if seen in (NONE, ALL) or expected == ALL:
        cause = "the blades do not move as the sensor says; check the linkage and the couplings"
    name = f"the blade that follows pitch{blade}"
    if not session.checks.seen(name, seen, expected, cause=cause):
        raise CannotGoOnError("the blades are not moved any further")


def _check_marks(session: Session, actuator: int, place: str) -> Script[None]:
    """One actuator for all blades has one sensor, but each blade has its own linkage."""
    turbine, name = session.turbine, f"pitch{actuator}_deg"
    for blade in range(1, turbine.rotor.blades + 1) if turbine.pitch.collective else [actuator]:
        text = f"Read the angle of blade {blade} on its scale, in degrees."
        angle = yield from session.reading("blade_angle", text, str(blade))
        value = session.readings[name]
        cause = (
            f"{name} is {value - angle:+.1f} degrees from the blade; set the sensor's zero and "
            "scale, or the blade's linkage"
        )
        tolerance = session.limits.pitch_deg
        session.checks.near(
            f"{name}, blade {blade} at {place}", value, angle, tolerance, cause=cause
        )


def check_stored_energy(session: Session) -> Script[None]:
    drive, checks, readings = session.turbine.pitch, session.checks, session.readings
    supply = "the hydraulic pump" if drive.hydraulics else "the mains supply of the pitch drives"
    cause = "the drive's battery or capacitor is weak, or is not connected"
    if drive.hydraulics:
        cause = "the accumulator has lost its gas, is too small, or its valve is shut"
    yield from enter_manual_mode(session)
    yield from session.instruct("ready", KEEP_CLEAR)
    for blade in measured_blades(session.setup):
        yield from jog_blade(session, blade, drive.min_deg)
        yield from session.instruct("pitch_supply_off", f"Switch off {supply}.")
        angle = readings[f"pitch{blade}_deg"]
        if not abs(angle - drive.min_deg) < session.limits.pitch_deg:
            raise CannotGoOnError(
                f"blade {blade} left its fine end before it could be timed; switch on {supply}"
            )
        with session.tracing("hydraulic_bar", "pitch_battery_v") as trace:
            seconds = yield from feather(session, blade)
        limit = max_feathering_time(session, angle)
        results = [checks.within(f"blade {blade} feathers, s", seconds, high=limit, cause=cause)]
        levels = {"hydraulic_bar": drive.hydraulics.precharge_bar} if drive.hydraulics else {}
        levels |= {"pitch_battery_v": drive.battery.min_v} if drive.battery else {}
        for name, level in levels.items():
            lowest = min(trace.valid(name), default=float("nan"))
            results.append(checks.within(f"lowest {name}", lowest, level, cause=cause))
        yield from session.instruct("pitch_supply_on", f"Switch on {supply} again.")
        if not all(results):
            return
        yield from enter_manual_mode(session)
