"""The conditions of the supervisor's transitions. Each is a question about the present tick.

`update` comes first in each tick. If it finds a stop reason that a pending alarm explains, such as
low wind from a failed anemometer, it raises that alarm, so that the stop records its true cause.
"""

from dataclasses import dataclass
from math import isnan
from typing import Any, Final

from windhil.controller.auxiliaries import Auxiliaries
from windhil.controller.grid.power_limiter import PowerLimiter
from windhil.controller.grid.relay import Relay
from windhil.controller.laws.strategy import STOPPED_PU, ControlStrategy
from windhil.controller.local_panel import LocalPanel
from windhil.controller.manual import Manual
from windhil.controller.operator_requests import OperatorRequests
from windhil.controller.part import Part
from windhil.controller.pitch.system import PitchSystem
from windhil.controller.rules.rule import NO_STOP, STOP_TO_PARK
from windhil.controller.source_limits import SourceLimits
from windhil.controller.supervision.alarms import Alarms
from windhil.controller.supervisor import RUNNING, State
from windhil.controller.weather import Weather
from windhil.controller.yaw.system import YawSystem
from windhil.firmware_config.alarms import STOP_REASONS
from windhil.firmware_config.setup import Setup
from windhil.firmware_config.signals import Signals

UNDERSPEED_PU: Final = 0.85  # of minimum speed; a slower rotor cannot generate


@dataclass(slots=True)
class ConditionsMemory:
    has_run: bool = False
    resumed_stop: str = ""  # the reason for a stop that a restart interrupted


class TransitionConditions(Part[ConditionsMemory]):
    def __init__(
        self,
        setup: Setup,
        *,
        alarms: Alarms,
        auxiliaries: Auxiliaries,
        operator: OperatorRequests,
        source_limits: SourceLimits,
        panel: LocalPanel,
        manual: Manual,
        weather: Weather,
        relay: Relay,
        power_limiter: PowerLimiter,
        strategy: ControlStrategy[Any],
        pitch_system: PitchSystem[Any],
        yaw_system: YawSystem[Any],
    ) -> None:
        super().__init__(ConditionsMemory())
        self._alarms, self._operator, self._manual = alarms, operator, manual
        self._panel, self._auxiliaries, self._source_limits = panel, auxiliaries, source_limits
        self._weather, self._relay, self._power_limiter = weather, relay, power_limiter
        self._strategy, self._pitch_system, self._yaw_system = strategy, pitch_system, yaw_system
        self._restart_pause_s = setup.site.control.restart_pause_s
        self._stop_timeout_s = setup.site.control.stop_timeout_s
        self._underspeed = UNDERSPEED_PU * setup.turbine.min_speed
        self._stopped_speed = STOPPED_PU * setup.turbine.rated_speed
        # `update` sets these at every tick.
        self._state, self._time_in_state = State.SELF_CHECK, 0.0
        self._signals, self._inputs_complete, self._stop_reason = Signals(), False, ""

    @property
    def resumed_stop(self) -> str:
        return self._memory.resumed_stop

    def restore_latches(self, must_pause: bool, stopping_for: str) -> None:
        self._memory.has_run = must_pause
        self._memory.resumed_stop = stopping_for if stopping_for in STOP_REASONS else ""

    def update(
        self, state: State, time_in_state: float, signals: Signals, inputs_complete: bool, dt: float
    ) -> None:
        """Take this tick's values. `time_in_state` is as it was at the end of the last tick."""
        memory = self._memory
        self._state, self._time_in_state = state, time_in_state + dt
        self._signals, self._inputs_complete = signals, inputs_complete
        if memory.resumed_stop and state is not State.SELF_CHECK and state not in RUNNING:
            memory.resumed_stop = ""
        self._stop_reason = self._find_stop_reason(time_in_state) or memory.resumed_stop
        if self._stop_reason and state in RUNNING:
            self._alarms.raise_causes_of(self._stop_reason)
        if state is State.GENERATING or state is State.RUN_UP:
            memory.has_run = True

    def _find_stop_reason(self, time_in_state: float) -> str:
        """The reason, other than an alarm, why the turbine may not run: one of `STOP_REASONS`."""
        state, weather, strategy = self._state, self._weather, self._strategy
        if self._panel.in_maintenance:
            return "maintenance"
        if self._operator.stop_requested:
            return "operator"
        if self._operator.shutting_down:
            return "shut_down"
        if self._manual.is_requested:
            return "manual"
        if weather.storm or (weather.too_strong and state is State.RUN_UP):
            return "storm"
        if self._yaw_system.is_unwinding:
            return "cable_twist"
        if strategy.rule_limits.stop_mode != NO_STOP:
            return "curtailment"
        if self._source_limits.demands_stop:  # it idles, so it follows the reasons that park
            return "source_stop"
        if weather.too_light:
            return "low_wind"
        if state is State.GENERATING and strategy.speed < self._underspeed:
            return "underspeed"
        if state is State.RUN_UP and time_in_state > strategy.run_up_timeout_s:
            return "run_up_timeout"
        power_is_limited = self._power_limiter.is_capped or self._alarms.derates
        return strategy.stop_reason(state, power_is_limited, self._may_connect())

    def is_pausing(self, state: State, time_in_state: float) -> bool:
        """The turbine has run, and has not yet idled for the pause that precedes a new start."""
        has_paused = state is State.IDLING and time_in_state >= self._restart_pause_s
        return self._memory.has_run and not has_paused

    def cause(self) -> str:
        return self._alarms.first_cause or self._stop_reason

    def waiting_for(self) -> str:
        """What keeps a turbine that is at rest from starting."""
        if cause := self.cause():
            return cause
        if not self._weather.allows_start:
            return "wind"
        if not self._yaw_system.is_aligned:
            return "yaw"
        return self._auxiliaries.waiting_for if self._grid_allows_run_up() else "grid"

    def _may_connect(self) -> bool:
        return self._relay.may_connect and self._power_limiter.may_connect

    def _grid_allows_run_up(self) -> bool:
        is_nearly_ready = self._relay.reconnect_wait_s <= self._strategy.max_grid_wait_s
        return self._power_limiter.may_connect and is_nearly_ready

    def _is_slow(self) -> bool:
        return abs(self._strategy.speed) < self._stopped_speed

    # The conditions that the table of transitions names.

    def emergency_alarm(self) -> bool:
        return self._alarms.in_emergency

    def fast_alarm(self) -> bool:
        return self._alarms.needs_fast_stop

    def stop_alarm(self) -> bool:
        return self._alarms.needs_stop

    def no_stop_alarm(self) -> bool:
        return not self._alarms.needs_stop

    def stop_reason(self) -> bool:
        return bool(self._stop_reason)

    def may_idle(self) -> bool:
        if self._stop_reason == "curtailment":
            return self._strategy.rule_limits.stop_mode != STOP_TO_PARK
        return self._stop_reason not in ("maintenance", "operator", "manual", "cable_twist")

    def must_park(self) -> bool:
        return not self.may_idle() and self._is_slow()

    def manual_requested(self) -> bool:
        return self._manual.is_requested and self._is_slow() and not self.emergency_alarm()

    def manual_ended(self) -> bool:
        return self._manual.has_ended

    def may_start(self) -> bool:
        return self.is_ready_to_start() and not self._auxiliaries.waiting_for

    def is_ready_to_start(self) -> bool:
        """Only a pump or a test of the equipment may still be needed."""
        return (
            self._inputs_complete
            and not self._stop_reason
            and not self.is_pausing(self._state, self._time_in_state)
            and self._weather.allows_start
            and self._yaw_system.is_aligned
            and self._grid_allows_run_up()
            and self._strategy.is_ready_to_run_up(self._signals, self._may_connect())
        )

    def already_online(self) -> bool:
        is_fast_enough = self._strategy.speed >= self._underspeed
        return self._inputs_complete and self.online() and is_fast_enough

    def already_at_rest(self) -> bool:
        return self._inputs_complete and self._is_slow()

    def already_turning(self) -> bool:
        """This row follows the two above, so the rotor is neither online nor at rest."""
        return self._inputs_complete

    def up_to_speed(self) -> bool:
        if self._strategy.runs_free and not self._strategy.is_motor_start(self._signals):
            return False
        may_connect = self._may_connect() and self._auxiliaries.may_connect
        return may_connect and self._strategy.is_up_to_speed(self._signals)

    def motor_start_done(self) -> bool:
        return self._strategy.has_motored_enough(self._signals)

    def must_freewheel(self) -> bool:
        return self._strategy.must_freewheel()

    def online(self) -> bool:
        return self._signals.contactor_closed == 1.0 and self._auxiliaries.has_connected

    def stopped(self) -> bool:
        """A stop also ends at its timeout, or at once if no speed is measured."""
        rotor_speed = self._signals.rotor_speed
        is_slow = min(abs(self._strategy.speed), abs(rotor_speed)) < self._stopped_speed
        is_complete = is_slow and self._pitch_system.has_feathered(self._signals)
        return is_complete or isnan(rotor_speed) or self._time_in_state >= self._stop_timeout_s
