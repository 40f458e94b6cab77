"""Each device's watchdog: nothing is written to it, and it must go to its safe state by itself.

The device is still read, so the time is measured. Meanwhile no stop by the controller can reach it.
A coupler whose watchdog has expired refuses reads as well. Its time is that of its last reply, and
the first reading afterwards must show that its output had dropped.
"""

from collections.abc import Callable
from math import inf, nan

from windhil.commissioning.dialogue import NO, YES
from windhil.commissioning.session import Script, Session
from windhil.commissioning.steps import at_rest, running
from windhil.commissioning.steps.outputs import ISOLATE, forced_outputs
from windhil.controller.commands import Command
from windhil.controller.forcing import BRAKE, MAX_FORCE_S
from windhil.firmware_config.setup import Setup
from windhil.firmware_config.units import DEG
from windhil.firmware_config.wiring import Device

OVERRUN_S = 1.5  # the silence lasts this much longer than the limit
RECOVERY_S = 15.0
MOVED_DEG = 1.0
GENERATOR_DEMANDS = {"torque_demand_knm", "close_contactor", "close_high_contactor"}
YAW_DEMANDS = {"yaw_rate_demand_dps", "yaw_cw"}
CAUSE = (
    "its watchdog is off or too long, or it holds its outputs; set its time-out on loss of "
    "communication, and its reaction"
)
Test = Callable[[Session, Device], Script[None]]


def _test_for(setup: Setup, device: Device) -> Test | None:
    """The safest test that shows the device's watchdog, or None if the device moves nothing."""
    demands = set(device.demands) - setup.absent - {"heartbeat"}
    forced = demands.intersection(forced_outputs(setup)) if "service_switch" in setup.wired else ()
    if _blade_of(setup, device):
        return _by_pitch
    if BRAKE in forced and "brake_applied" in setup.wired:
        return _by_brake
    if demands & YAW_DEMANDS and setup.wired & set(at_rest.YAW_SENSORS):
        return _by_yaw
    if demands & GENERATOR_DEMANDS:
        return _by_power
    if forced:
        return _by_eye
    return _not_testable if demands else None


def _blade_of(setup: Setup, device: Device) -> int | None:
    for blade in at_rest.measured_blades(setup):
        if {f"pitch{blade}_demand_deg", "pitch_solenoid"} & set(device.demands):
            return blade
    return None


def _devices(setup: Setup, *, under_load: bool) -> list[tuple[Device, Test]]:
    tests = ((device, _test_for(setup, device)) for device in setup.devices)
    return [(device, test) for device, test in tests if test and (test is _by_power) == under_load]


def lacks_watchdogs_at_rest(setup: Setup) -> str:
    return "" if _devices(setup, under_load=False) else "each device is tested under load"


def lacks_watchdogs_under_load(setup: Setup) -> str:
    reason = "the device that works the generator is tested at rest"
    return "" if _devices(setup, under_load=True) else reason


def check_watchdogs_at_rest(session: Session) -> Script[None]:
    for device, test in _devices(session.setup, under_load=False):
        yield from at_rest.enter_manual_mode(session)
        text = f"Keep clear of all that {device.name} moves. Its watchdog is tested next."
        yield from session.instruct("ready", text)
        yield from test(session, device)
        session.command(Command.HALT, Command.FEATHER)
        yield from session.wait(
            at_rest.max_feathering_time(session, at_rest.short_jog_angle(session))
        )


def check_watchdogs_under_load(session: Session) -> Script[None]:
    for device, test in _devices(session.setup, under_load=True):
        yield from running.generate(session)
        yield from test(session, device)
        yield from running.stop(session)


def _limit(session: Session, device: Device) -> float:
    coupler = device.profile.latching_watchdog
    return (coupler.timeout_s if coupler else session.limits.watchdog_s) + session.limits.reaction_s


def _judge(session: Session, device: Device, effect: str, seconds: float) -> None:
    name = f"{device.name}: {effect} without writes, s"
    session.checks.within(name, seconds, high=_limit(session, device), cause=CAUSE)


def _time_silence(
    session: Session, device: Device, signal: str, is_safe: Callable[[float], bool]
) -> Script[float]:
    """Silence the device, and return the time after which the signal showed its safe state."""
    readings, began, seconds = session.readings, session.now, _limit(session, device) + OVERRUN_S
    if is_safe(readings[signal]):
        return nan
    session.dialogue.announce(f"Writing nothing to {device.name} for {seconds:g} s.")
    session.host.silence(device, seconds)
    with session.tracing(signal) as trace:
        yield from session.wait(seconds - 0.1)
    if (acted := trace.first(signal, is_safe)) < inf:
        return acted - began
    last_reply = readings.measured_at(signal)
    if last_reply > session.now - OVERRUN_S / 2:
        return inf

    def has_replied() -> bool:
        return readings.measured_at(signal) > last_reply + OVERRUN_S / 2

    if not (yield from session.until(has_replied, RECOVERY_S)):
        return nan
    return max(last_reply - began, 0.0) if is_safe(session.host.last_reply(signal)) else inf


def _by_pitch(session: Session, device: Device) -> Script[None]:
    blade, drive = _blade_of(session.setup, device) or 1, session.turbine.pitch
    yield from at_rest.jog_blade(session, blade, at_rest.short_jog_angle(session))
    name = f"pitch{blade}_deg"
    nearer = abs(session.readings[name] - drive.feather_deg) - MOVED_DEG
    seconds = yield from _time_silence(
        session, device, name, lambda angle: abs(angle - drive.feather_deg) < nearer
    )
    _judge(session, device, f"blade {blade} begins to feather", seconds)


def _by_brake(session: Session, device: Device) -> Script[None]:
    yield from session.instruct("isolate", ISOLATE)
    yield from at_rest.begin_force(session, BRAKE, MAX_FORCE_S)
    yield from session.until(lambda: session.readings["brake_applied"] == 0, MAX_FORCE_S / 3)
    seconds = yield from _time_silence(session, device, "brake_applied", lambda value: value == 1)
    _judge(session, device, "the brake applies", seconds)


def _by_yaw(session: Session, device: Device) -> Script[None]:
    """The time follows from how far the nacelle runs on."""
    drive, seconds = session.turbine.yaw, _limit(session, device) + OVERRUN_S
    run_up_s = 4 * drive.lag_s + drive.brake_time_s + 1.0
    way = -1.0 if session.controller.measured.cable_twist > 0 else 1.0
    yield from at_rest.begin_turn(session, way * drive.rate_dps * (run_up_s + seconds + 5.0))
    yield from session.wait(run_up_s)
    before = session.controller.measured.cable_twist
    session.dialogue.announce(f"Writing nothing to {device.name} for {seconds:g} s.")
    session.host.silence(device, seconds)
    yield from session.wait(seconds - 0.1)
    session.command(Command.HALT)
    yield from session.wait(run_up_s)
    yield from session.until(lambda: abs(session.controller.measured.cable_twist) < inf, RECOVERY_S)
    run_on = abs(session.controller.measured.cable_twist - before) / DEG
    _judge(session, device, "the nacelle stops", run_on / drive.rate_dps - drive.lag_s)


def _by_power(session: Session, device: Device) -> Script[None]:
    name = "power_kw" if "power_kw" in session.readings else "gen_torque_knm"
    yield from running.wait_for_load(session)
    loaded = session.readings[name]
    seconds = yield from _time_silence(session, device, name, lambda value: value < loaded / 10)
    _judge(session, device, "the generator drops its load", seconds)


def _by_eye(session: Session, device: Device) -> Script[None]:
    """With no feedback to time, the silence itself is as long as the limit."""
    output = next(name for name in forced_outputs(session.setup) if name in device.demands)
    seconds = _limit(session, device)
    yield from session.instruct("isolate", ISOLATE)
    yield from session.instruct(
        "ready", f"Watch {output}. It should come on, drop out, and may return."
    )
    yield from at_rest.begin_force(session, output, min(seconds + 3.0, MAX_FORCE_S))
    yield from session.wait(1.0)
    began = session.now
    session.host.silence(device, seconds)
    yield from session.wait(seconds)
    session.dialogue.announce("Now.")
    window, text = (began, session.now), f'Did {output} drop out before the word "Now"?'
    seen = yield from session.choose("dropped", text, (YES, NO), output, window)
    name = f"{device.name}: {output} drops out within {seconds:g} s without writes"
    session.checks.seen(name, seen, YES, cause=CAUSE)


def _not_testable(session: Session, device: Device) -> Script[None]:
    reason = "none of its outputs can be worked safely here; time its watchdog by hand"
    session.checks.not_measured(f"{device.name}: its watchdog", reason)
    yield
