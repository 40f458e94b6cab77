"""The commands that a controller takes, and their text form in recordings and pipes."""

from dataclasses import dataclass
from enum import StrEnum


class Command(StrEnum):
    """The commands that carry no value."""

    START = "start"
    REMOTE_START = "remote_start"  # does not end maintenance
    STOP = "stop"
    RESET = "reset"
    REMOTE_RESET = "clear"  # resets neither an emergency stop nor the safety chain
    ACKNOWLEDGE = "acknowledge"
    MANUAL = "manual"
    AUTOMATIC = "automatic"
    HALT = "halt"  # ends a jog, a force or a test
    FEATHER = "feather"  # in manual mode, the jogged blade returns at its full rate
    SHUT_DOWN = "shut_down"  # a stop that does not outlast a restart


@dataclass(frozen=True)
class SetPowerLimit:
    power_kw: float | None  # None lifts the limit


@dataclass(frozen=True)
class SetSourceLimit:
    """This and the next two are for a source that has its own limits."""

    source: str
    power_kw: float | None  # None lifts the limit


@dataclass(frozen=True)
class SetSourceStop:
    source: str
    stop: bool


@dataclass(frozen=True)
class SetContactLost:
    source: str
    lost: bool


@dataclass(frozen=True)
class SetReactivePower:
    reactive_kvar: float | None  # None returns to the site's own mode


@dataclass(frozen=True)
class JogPitch:
    blade: int
    angle_deg: float


@dataclass(frozen=True)
class JogYaw:
    turn_deg: float


@dataclass(frozen=True)
class SetLoggerHealth:
    """The host reports on its logger, so that a failure can raise an alarm."""

    failed: bool


@dataclass(frozen=True)
class ForceOutput:
    output: str
    seconds: float


@dataclass(frozen=True)
class RunFree:
    speed_pu: float
    seconds: float  # the lease


@dataclass(frozen=True)
class StepDemands:
    pitch_deg: float  # towards feather
    torque_cut_pu: float
    seconds: float


CommissioningCommand = ForceOutput | RunFree | StepDemands
SourceCommand = SetSourceLimit | SetSourceStop | SetContactLost
AnyCommand = (
    Command
    | SetPowerLimit
    | SetReactivePower
    | JogPitch
    | JogYaw
    | SetLoggerHealth
    | CommissioningCommand
    | SourceCommand
)


def command_text(command: AnyCommand) -> str:
    """The form in which recordings store a command. It is a stored format, so it cannot change."""
    if isinstance(command, SetPowerLimit):
        return "cap" if command.power_kw is None else f"cap={command.power_kw}"
    if isinstance(command, SetReactivePower):
        return "reactive" if command.reactive_kvar is None else f"reactive={command.reactive_kvar}"
    if isinstance(command, JogPitch):
        return f"pitch={command.blade}:{command.angle_deg}"
    if isinstance(command, JogYaw):
        return f"yaw={command.turn_deg}"
    if isinstance(command, SetLoggerHealth):
        return "logger=failed" if command.failed else "logger=sound"
    if isinstance(command, ForceOutput):
        return f"force={command.output}:{command.seconds}"
    if isinstance(command, RunFree):
        return f"free_run={command.speed_pu}:{command.seconds}"
    if isinstance(command, StepDemands):
        return f"step={command.pitch_deg}:{command.torque_cut_pu}:{command.seconds}"
    return command.value if isinstance(command, Command) else _source_command_text(command)


def _source_command_text(command: SourceCommand) -> str:
    if isinstance(command, SetSourceLimit):
        return f"source_cap={command.source}:{'' if command.power_kw is None else command.power_kw}"
    if isinstance(command, SetSourceStop):
        return f"{'source_stop' if command.stop else 'source_start'}={command.source}"
    return f"{'contact_lost' if command.lost else 'contact_restored'}={command.source}"


def parse_command(text: str) -> AnyCommand:
    """The inverse of `command_text`. Any other text raises ValueError."""
    name, _, value = text.partition("=")
    if name == "cap":
        return SetPowerLimit(float(value) if value else None)
    if name == "reactive":
        return SetReactivePower(float(value) if value else None)
    if name == "pitch":
        blade, _, angle = value.partition(":")
        return JogPitch(blade=int(blade), angle_deg=float(angle))
    if name == "yaw":
        return JogYaw(float(value))
    if name == "logger":
        return SetLoggerHealth(failed=value == "failed")
    if name == "force":
        output, seconds = value.split(":")
        return ForceOutput(output, float(seconds))
    if name == "free_run":
        speed, seconds = value.split(":")
        return RunFree(float(speed), float(seconds))
    if name == "step":
        pitch, cut, seconds = value.split(":")
        return StepDemands(float(pitch), float(cut), float(seconds))
    return _parse_source_command(name, value) or Command(text)


def _parse_source_command(name: str, value: str) -> SourceCommand | None:
    if name == "source_cap":
        source, power_kw = value.split(":")
        return SetSourceLimit(source, float(power_kw) if power_kw else None)
    if name in ("source_stop", "source_start"):
        return SetSourceStop(value, stop=name == "source_stop")
    if name in ("contact_lost", "contact_restored"):
        return SetContactLost(value, lost=name == "contact_lost")
    return None
