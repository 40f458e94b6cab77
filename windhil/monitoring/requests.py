"""Executes a remote command on the controller, once its sender has been authenticated."""

import time
from collections.abc import Callable
from typing import Literal, NamedTuple

from windhil.controller.commands import (
    AnyCommand,
    Command,
    SetPowerLimit,
    SetReactivePower,
    SetSourceLimit,
    SetSourceStop,
)
from windhil.controller.core import Controller
from windhil.controller.status import Status
from windhil.controller.supervisor import State
from windhil.firmware_config.remote import SCADA_SOURCE, sources_with_own_limits
from windhil.firmware_config.setup import Setup

_SET_POINTS: dict[str, Callable[[float | None], AnyCommand]] = {
    "power_limit": SetPowerLimit,
    "reactive_power": SetReactivePower,
}
_REMOTE_FORMS = {"start": Command.REMOTE_START, "reset": Command.REMOTE_RESET}


class Request(NamedTuple):
    """A remote command, as the gateway passes it to the controller's process."""

    command: str
    value: float | None
    sender: str
    id: str
    expires: float  # UTC, in seconds

    @property
    def source(self) -> str:
        """All clients of the SCADA server are one source. Only their requests have no id."""
        return self.sender if self.id else SCADA_SOURCE


class Reply(NamedTuple):
    outcome: Literal["done", "refused", "unknown"]
    reason: str | None
    description: str


KEY_IS_RIGHT = Reply(outcome="done", reason=None, description="the key is right")


def refusal(reason: str, description: str) -> Reply:
    return Reply(outcome="refused", reason=reason, description=description)


def _done(description: str) -> Reply:
    return Reply(outcome="done", reason=None, description=description)


def execute(
    request: Request, controller: Controller, setup: Setup, apply: Callable[[AnyCommand], None]
) -> Reply:
    """Check a request, give its command to `apply`, and return the reply."""
    before, own = controller.status(), own_command(request, setup)
    # A source's own command is taken in any state, as it lifts nothing that holds the turbine.
    if reply := _check_request(request, setup) or (
        None if own else _check_state(request.command, before)
    ):
        return reply
    if command_with := _SET_POINTS.get(request.command):
        apply(own or command_with(request.value))
        return _done(_describe_set_point(request, controller.status()))
    if request.command == "check":
        return KEY_IS_RIGHT
    apply(own or _REMOTE_FORMS.get(request.command) or Command(request.command))
    if own and request.command == "stop":
        return _done(f"it is stopping, and stays stopped until a start from {request.source}")
    return _done(_describe_effect(request.command, controller.status(), was_iced=before.is_iced))


def own_command(request: Request, setup: Setup) -> AnyCommand | None:
    """The command, if it concerns the own limit or the own stop of its source."""
    if request.source not in sources_with_own_limits(setup.site.commands, setup.site.scada):
        return None
    if request.command in ("stop", "start"):
        return SetSourceStop(request.source, stop=request.command == "stop")
    is_limit = request.command == "power_limit"
    return SetSourceLimit(request.source, request.value) if is_limit else None


def _describe_set_point(request: Request, status: Status) -> str:
    strictest = status.strictest_limit_kw
    if request.command != "power_limit" or strictest in (None, request.value):
        return "it is removed" if request.value is None else "it is in force"
    owners = (f"the limit of {x.source}" for x in status.source_limits if x.power_kw == strictest)
    effect = "it is removed" if request.value is None else "it is set"
    return f"{effect}, but {next(owners, 'the shared limit')} holds the power to {strictest:g} kW"


def after_storing(request: Request, reply: Reply, fault: str) -> Reply:
    """Correct a reply if the state was not stored. Only a stored stop or set-point is confirmed."""
    if not fault:
        return reply
    warning = f"but it could not be stored, so a restart may forget it: {fault}"
    if request.command == "stop" or request.value is not None:
        effect = "it is stopping" if request.command == "stop" else reply.description
        return Reply(outcome="unknown", reason="not_stored", description=f"{effect}, {warning}")
    return reply._replace(description=f"{reply.description}; {warning}")


def _describe_effect(command: str, status: Status, *, was_iced: bool) -> str:
    active = ", ".join(alarm.name for alarm in status.alarms)
    if command == "stop":
        return "it is stopping, and stays stopped until a start"
    if command == "start":
        conditions = ["it will start when wind and grid allow"]
        if status.stopped_by_alarm:
            conditions.append(f"{active} is gone")
        if status.stopped_by_rule:
            conditions.append("no rule stops it")
        conditions += [f"{x.source} has lifted its stop" for x in status.source_limits if x.stop]
        if status.operator_stop or status.in_maintenance:  # after a source's own start
            conditions.append("its operator has started it")
        return ", and ".join(conditions)
    heading = "still active" if command == "reset" else "acknowledged"
    alarms = f"{heading}: {active}" if active else "no alarm is active"
    return f"the stop for ice is cleared; {alarms}" if command == "reset" and was_iced else alarms


def _check_request(request: Request, setup: Setup) -> Reply | None:
    rated, value = setup.turbine.rating.power_kw, request.value
    if time.time() >= request.expires:
        return refusal("expired", "it expired before the controller could take it")
    if value is not None and request.command not in _SET_POINTS:
        return refusal("malformed", f"{request.command} takes no value")
    minimum = 0.0 if request.command == "power_limit" else -rated
    if value is not None and not minimum <= value <= rated:
        return refusal("out_of_range", f"the value must be from {minimum:g} to {rated:g}")
    if request.command == "reactive_power" and "reactive_current_a" not in setup.wired:
        return refusal("not_possible", "no device of this site takes a reactive demand")
    return None


def _check_state(command: str, status: Status) -> Reply | None:
    """Return a refusal if the turbine's state forbids the command. Staff on site come first."""
    if command in ("stop", "acknowledge", "check"):
        return None
    if status.in_maintenance:
        return refusal("maintenance", "it is under maintenance, until it is started locally")
    if status.manual_requested or status.state is State.MANUAL:
        return refusal("manual_mode", "someone is working on the turbine in manual mode")
    if command not in ("start", "reset"):
        return None
    if status.in_emergency:
        return refusal("emergency_stop", "an emergency stop can be reset only at the turbine")
    if status.state is State.SELF_CHECK or status.shutting_down:
        return refusal("not_possible", "the controller is starting or ending; try again")
    if status.held_for_service:
        return refusal("not_possible", "the service switch cannot be read")
    if command == "start" and status.stop_button_pressed:
        return refusal("not_possible", "the stop button at the turbine is pressed")
    if (
        command == "reset"
        and status.alarms
        and not (any(alarm.cause_is_gone for alarm in status.alarms) or status.is_iced)
    ):
        return refusal("not_possible", "the cause of each alarm is still there")
    return None
