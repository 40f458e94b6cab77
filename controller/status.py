"""The controller's status, as the host reports it and checks remote commands against it."""

from dataclasses import dataclass

from windhil.controller.parts import Parts
from windhil.controller.rules.curtailment import RuleStatus
from windhil.controller.source_limits import SourceStatus
from windhil.controller.supervision.alarms import AlarmStatus
from windhil.controller.supervisor import RUNNING, State


@dataclass(frozen=True)
class Status:
    """A text that does not apply is empty."""

    time: float  # the time stamp of the last tick
    state: State
    stop_cause: str  # the first cause of the last stop, until the next run-up
    waiting_for: str  # what keeps a turbine that is not running from starting
    mean_wind: float
    storm_wait_s: float | None  # in a storm stop, the least time before a restart

    alarms: list[AlarmStatus]  # the active ones, oldest first
    stopped_by_alarm: bool
    in_emergency: bool
    logger_failed: bool

    rules: list[RuleStatus]  # those in force, oldest first
    stopped_by_rule: bool
    is_iced: bool

    operator_stop: bool
    shutting_down: bool
    power_limit_kw: float | None  # the one that is shared by all but the sources below
    source_limits: list[SourceStatus]
    reactive_setpoint_kvar: float | None
    in_maintenance: bool
    held_for_service: bool  # in maintenance, or the service switch cannot be read
    stop_button_pressed: bool
    manual_requested: bool
    jog_interlock: str  # why nothing may be jogged

    @property
    def strictest_limit_kw(self) -> float | None:
        limits = [self.power_limit_kw, *(source.power_kw for source in self.source_limits)]
        known = [limit for limit in limits if limit is not None]
        return min(known) if known else None


def status_of(parts: Parts) -> Status:
    state = parts.supervisor.state
    return Status(
        time=parts.clock.time,
        state=state,
        stop_cause=parts.supervisor.stop_cause,
        waiting_for="" if state in RUNNING else parts.conditions.waiting_for(),
        mean_wind=parts.weather.mean_wind,
        storm_wait_s=parts.weather.storm_wait_s,
        alarms=parts.alarms.status(),
        stopped_by_alarm=bool(parts.alarms.first_cause),
        in_emergency=parts.alarms.in_emergency,
        logger_failed=parts.fast_indicators.logger_failed,
        rules=parts.curtailment.status(),
        stopped_by_rule=bool(parts.curtailment.limits.stop_mode),
        is_iced=parts.curtailment.is_iced,
        operator_stop=parts.operator.stop_requested,
        shutting_down=parts.operator.shutting_down,
        power_limit_kw=parts.power_limiter.operator_limit_kw,
        source_limits=parts.source_limits.status(),
        reactive_setpoint_kvar=parts.reactive.operator_setpoint_kvar,
        in_maintenance=parts.panel.in_maintenance,
        held_for_service=parts.panel.holds_turbine,
        stop_button_pressed=parts.panel.stop_is_pressed,
        manual_requested=parts.manual.is_requested,
        jog_interlock=parts.manual.interlock,
    )
