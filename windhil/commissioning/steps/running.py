"""What the steps on a turning rotor share: releasing it, starting it, and watching for a stop."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import isnan

from windhil.commissioning.session import CannotGoOnError, Script, Session
from windhil.commissioning.steps.at_rest import confirm_service_switch, reset_alarms, rotor_rpm
from windhil.controller.commands import Command, RunFree
from windhil.controller.supervisor import AT_REST, RUNNING, STOPPING, State
from windhil.firmware_config.units import KILO, RPM

LEASE_S, RENEW_EVERY_S = 3.0, 1.0
SLOW_RUN_PU = 0.4  # of rated speed
RELEASE = (
    "The rotor will turn. Take the rotor lock out, close every breaker that you opened, and see "
    "that everybody has left the nacelle and the tower. Stay by an emergency button."
)


class StoppedError(CannotGoOnError):
    """The turbine stopped, or never started."""


def release(session: Session) -> Script[None]:
    """Bring the turbine to rest, ready for a start."""
    yield from stop(session)
    if not session.is_released:
        has_switch = "service_switch" in session.readings
        text = RELEASE + " Then turn the service switch off." * has_switch
        yield from session.instruct("service_off", text)
        if has_switch:
            yield from confirm_service_switch(session, "off")
        session.is_released = True
    yield from reset_alarms(session)
    session.command(Command.AUTOMATIC)
    yield from keep_running(
        session, lambda: session.controller.state in AT_REST, session.limits.start_s, "come to rest"
    )


def stop(session: Session) -> Script[None]:
    control, moving = session.setup.site.control, (State.SELF_CHECK, *RUNNING, *STOPPING)
    session.command(Command.HALT, Command.STOP)
    if session.controller.state in moving:
        session.dialogue.announce("Stopping the rotor.")
    timeout = control.self_check_s + control.stop_timeout_s + 1.0
    yield from session.until(lambda: session.controller.state not in moving, timeout)


def keep_running(
    session: Session, until: Callable[[], object], timeout: float, aim: str = ""
) -> Script[None]:
    """Wait for the condition. Without an `aim`, the time-out is an ordinary end.

    A stop ends the step. One that an alarm made also fails it.
    """
    controller, had_started = session.controller, session.controller.state in RUNNING

    def has_stopped() -> bool:
        nonlocal had_started
        had_started |= controller.state in RUNNING
        return had_started and controller.state not in RUNNING

    is_in_time = yield from session.until(lambda: has_stopped() or until(), timeout)
    if (is_in_time or not aim) and not has_stopped():
        return
    status = controller.status()
    cause = status.stop_cause if has_stopped() else status.waiting_for
    if row := session.setup.alarms.get(cause):
        session.checks.seen("the alarm that stopped it", cause, "none", cause=row.description)
    if has_stopped():
        raise StoppedError(f"the turbine stopped: {session.reported('free_run', 'ended') or cause}")
    reason = f"it waits for: {cause}" if cause else "the wind may be too light"
    raise StoppedError(f"the turbine did not {aim} in {timeout:g} s; {reason}")


@contextmanager
def running_free(session: Session, speed_pu: float) -> Iterator[None]:
    """Start the turbine off the grid. It stops when the context ends, or the lease runs out."""
    due = session.now + RENEW_EVERY_S

    def renew() -> None:
        nonlocal due
        if session.now >= due and not session.reported("free_run", "ended", "refused"):
            due = session.now + RENEW_EVERY_S
            session.host.execute(RunFree(speed_pu, LEASE_S))

    session.command(RunFree(speed_pu, LEASE_S))
    if session.controller.parts.free_run.is_active:
        session.host.execute(Command.START)
    try:
        with session.at_each_tick(renew):
            yield
    finally:
        session.host.execute(Command.HALT)


def turning(session: Session, work: Callable[[], Script[None]]) -> Script[None]:
    """Do the work at a steady speed: a low one, or for a stall-regulated rotor the grid's."""
    if session.turbine.kind.is_stall_regulated:
        yield from generate(session)
        yield from work()
        return
    yield from release(session)
    session.dialogue.announce(f"Running up to {SLOW_RUN_PU:.0%} of rated speed, off the grid.")
    goal = 0.95 * SLOW_RUN_PU * session.turbine.rating.rotor_rpm
    with running_free(session, SLOW_RUN_PU):
        yield from keep_running(
            session,
            lambda: rotor_rpm(session) > goal or session.reported("free_run", "ended"),
            session.limits.start_s,
            "run up",
        )
        if reason := session.reported("free_run", "ended"):
            raise StoppedError(f"the run ended: {reason}")
        yield from work()


def generate(session: Session) -> Script[None]:
    if session.controller.state is State.GENERATING and session.is_released:
        return
    yield from release(session)
    session.dialogue.announce("Starting the turbine.")
    session.command(Command.START)
    yield from keep_running(
        session,
        lambda: session.controller.state is State.GENERATING,
        session.limits.start_s,
        "connect",
    )


def power_kw(session: Session) -> float:
    """The measured power, or else that from torque and speed."""
    measured = session.controller.measured
    by_torque = measured.generator_torque * rotor_rpm(session) * RPM
    by_torque *= session.turbine.drivetrain.gear_ratio * session.turbine.generator.efficiency
    return (by_torque if isnan(measured.power) else measured.power) / KILO


def wait_for_load(session: Session) -> Script[None]:
    least = session.limits.min_power_pu * session.turbine.rating.power_kw
    yield from keep_running(
        session, lambda: power_kw(session) > least, session.limits.start_s, f"give {least:g} kW"
    )
