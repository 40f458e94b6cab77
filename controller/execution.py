"""What each command does to the controller's parts."""

from windhil.controller.commands import (
    AnyCommand,
    Command,
    ForceOutput,
    JogPitch,
    JogYaw,
    RunFree,
    SetLoggerHealth,
    SetPowerLimit,
    SetReactivePower,
    SetSourceLimit,
    SetSourceStop,
    SourceCommand,
    StepDemands,
)
from windhil.controller.events import Detail, Event
from windhil.controller.parts import Parts
from windhil.controller.supervisor import State


def execute(parts: Parts, command: AnyCommand) -> None:
    if isinstance(command, SetPowerLimit):
        _set_power_limit(parts, command.power_kw)
    elif isinstance(command, SetReactivePower):
        _set_reactive_power(parts, command.reactive_kvar)
    elif isinstance(command, JogPitch):
        parts.manual.jog_pitch(command.blade, command.angle_deg)
    elif isinstance(command, JogYaw):
        parts.manual.jog_yaw(command.turn_deg)
    elif isinstance(command, SetLoggerHealth):
        parts.fast_indicators.set_logger_failed(command.failed)
    elif isinstance(command, ForceOutput):
        parts.forcing.request(command.output, command.seconds)
    elif isinstance(command, RunFree):
        parts.free_run.request(command.speed_pu, command.seconds, parts.supervisor.state)
    elif isinstance(command, StepDemands):
        parts.demand_steps.request(command.pitch_deg, command.torque_cut_pu, command.seconds)
    elif isinstance(command, Command):
        _execute_simple(parts, command)
    else:
        _execute_for_source(parts, command)


def _execute_for_source(parts: Parts, command: SourceCommand) -> None:
    if isinstance(command, SetSourceLimit):
        parts.source_limits.set_limit(command.source, command.power_kw)
    elif isinstance(command, SetSourceStop):
        parts.source_limits.set_stop(command.source, command.stop)
    else:
        parts.source_limits.set_contact_lost(command.source, command.lost)


def _set_power_limit(parts: Parts, power_kw: float | None) -> None:
    parts.power_limiter.set_operator_limit(power_kw)
    if power_kw is None:
        parts.events.append(Event("command", "uncap"))
    else:
        parts.events.append(Event("command", "cap", {"power_kw": power_kw}))


def _set_reactive_power(parts: Parts, reactive_kvar: float | None) -> None:
    parts.reactive.set_operator_setpoint(reactive_kvar)
    detail: Detail = {} if reactive_kvar is None else {"reactive_kvar": reactive_kvar}
    parts.events.append(Event("command", "reactive", detail))


def _execute_simple(parts: Parts, command: Command) -> None:
    is_start = command is Command.START or command is Command.REMOTE_START
    parts.events.append(Event("command", "start" if is_start else command.value))
    if is_start:
        if parts.panel.take_start(is_local=command is Command.START):
            parts.operator.request_stop(False)
    elif command is Command.STOP:
        parts.operator.request_stop(True)
    elif command is Command.RESET:
        parts.operator.begin_reset()
        parts.curtailment.reset_ice_stop()
    elif command is Command.REMOTE_RESET:
        if not parts.alarms.in_emergency and parts.supervisor.state is not State.SELF_CHECK:
            parts.alarms.reset()
            parts.curtailment.reset_ice_stop()
    elif command is Command.ACKNOWLEDGE:
        parts.alarms.acknowledge()
    elif command is Command.MANUAL or command is Command.AUTOMATIC:
        parts.manual.request(command is Command.MANUAL)
    elif command is Command.HALT:
        _halt(parts)
    elif command is Command.FEATHER:
        parts.manual.feather()
    else:
        parts.operator.shut_down()


def _halt(parts: Parts) -> None:
    parts.manual.halt()
    parts.forcing.end("it was halted")
    parts.demand_steps.end()
    if parts.free_run.end("it was halted"):
        parts.operator.request_stop(True)
