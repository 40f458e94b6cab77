"""The controller: `step` takes one tick's measurements and gives its demands."""

from dataclasses import asdict, dataclass
from math import isfinite, nan
from typing import Any

from pydantic import TypeAdapter

from controller.alarms import Alarms
from controller.blocks import clamp
from controller.drive import Drive
from controller.events import Command, Event
from controller.gate import Gate
from controller.inputs import InputCheck
from controller.monitor import Monitor
from controller.relay import Relay
from controller.situation import Situation
from controller.supervisor import AT_REST, RUNNING, State, Supervisor
from controller.weather import Weather
from controller.yaw import Yaw
from firmware_config.alarms import Reaction
from firmware_config.setup import Setup
from firmware_config.signals import Demands, Measurements, Signals

LONGEST_STEP_S = 0.5  # after a stall of the host, the laws do not make up for all the lost time


@dataclass(slots=True)
class ClockMemory:
    time: float = nan


class Controller:
    def __init__(self, setup: Setup) -> None:
        self.memory = ClockMemory()
        self.signals = Signals()  # the last tick's trusted values
        self._events: list[Event] = []
        self._control = setup.site.control
        self._inputs = InputCheck(setup)
        self.weather = Weather(setup)
        self.yaw = Yaw(setup, self._events)
        self.relay = Relay(setup, self._events)
        self.monitor = Monitor(setup.turbine)
        self.alarms = Alarms(setup.site.alarms, self._events)
        self.situation = Situation(setup)
        self.supervisor = Supervisor(self._events)
        self.drive = Drive(setup)
        self.gate = Gate(setup.turbine)

    @property
    def state(self) -> State:
        return self.supervisor.memory.state

    def step(self, measurements: Measurements) -> Demands | None:
        """None during the self-check: drives that hear nothing stay in their safe state."""
        dt = self._advance_clock(measurements.time)
        self.signals = signals = self._inputs.fresh(measurements)
        speed = self._observe(signals, dt)
        checked = self._watch(signals, dt)
        state = self._supervise(signals, speed, checked, dt)
        if state is State.SELF_CHECK:
            return None
        wanted = self._act(state, signals, speed, dt)
        demands = self.gate.vet(wanted, signals, bool(self.relay.memory.tripped_by), dt)
        self.monitor.note(demands)
        return demands

    def command(self, command: Command) -> None:
        self._events.append(Event("command", command.value))
        if command is Command.RESET:
            self.alarms.reset()
        else:
            self.situation.memory.operator_stop = command is Command.STOP

    def take_events(self) -> list[Event]:
        """What has happened since the last call."""
        events = self._events.copy()
        self._events.clear()
        return events

    def save(self) -> dict[str, Any]:
        """The whole state, as plain values that `json` can write."""
        return {name: asdict(part.memory) for name, part in self._parts().items()}

    def restore(self, saved: dict[str, Any]) -> None:
        for name, part in self._parts().items():
            part.memory = TypeAdapter(type(part.memory)).validate_python(saved[name])

    def _parts(self) -> dict[str, Any]:
        own = {name: part for name, part in vars(self).items() if hasattr(part, "memory")}
        return {"clock": self, **own, "pitch": self.drive.pitch, "torque": self.drive.torque}

    def _advance_clock(self, time: float) -> float:
        elapsed = time - self.memory.time
        self.memory.time = time
        if not isfinite(elapsed):
            return 1 / self._control.rate_hz
        return clamp(elapsed, 0.0, LONGEST_STEP_S)

    def _observe(self, signals: Signals, dt: float) -> float:
        self.weather.step(signals.wind_speed, dt)
        self.yaw.observe(signals, self.state in AT_REST and self.weather.memory.too_light, dt)
        return self.drive.observe(signals, dt)

    def _watch(self, signals: Signals, dt: float) -> bool:
        """Run the relay and the alarms. True if every device has answered."""
        lacking = self.alarms.lacking(signals, self._inputs.excused(signals))
        now = self.supervisor.memory
        checking = now.state is State.SELF_CHECK
        patient = checking and now.time_in_state < self._control.self_check_s
        if not (checking and lacking):
            self.relay.step(signals, dt)
        yaw_error = self.yaw.memory.error if now.state in RUNNING else nan
        indicators = self.monitor.step(signals, yaw_error, bool(self.relay.memory.tripped_by), dt)
        self.alarms.step(signals, indicators, [] if patient else lacking, dt)
        return not lacking

    def _supervise(self, signals: Signals, speed: float, checked: bool, dt: float) -> State:
        now, weather = self.supervisor.memory, self.weather.memory
        if now.state is State.SELF_CHECK:
            self.drive.take_over(signals)
        hold = self.situation.hold(now, speed, weather, self.yaw)
        conditions = self.situation.conditions(
            now,
            signals,
            speed,
            self.alarms.reaction,
            hold,
            checked=checked,
            fit_to_start=checked and weather.startable and self.yaw.aligned,
            may_connect=self.relay.may_connect,
        )
        cause = self.alarms.first_cause if conditions.stop_alarm else hold
        return self.supervisor.step(conditions, cause, dt)

    def _act(self, state: State, signals: Signals, speed: float, dt: float) -> Demands:
        reaction = self.alarms.reaction
        limit_pu = self._control.derate_pu if reaction is Reaction.DERATE else 1.0
        pitch, torque = self.drive.step(state, signals, self.yaw.memory.wind.speed, limit_pu, dt)
        may_track = reaction < Reaction.EMERGENCY_STOP and not self.relay.memory.tripped_by
        yaw_rate = self.yaw.step(signals, may_track, state is State.PARKED, dt)
        brake = self.situation.wants_brake(state, speed, reaction)
        return self.drive.demands(pitch, torque, brake, yaw_rate)
