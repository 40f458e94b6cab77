"""The latches: the part of the controller's state that must outlast a restart."""

from windhil.controller.parts import Parts
from windhil.controller.supervisor import State
from windhil.firmware_config.alarms import STOP_REASONS
from windhil.firmware_config.latches import Latches


def latches_of(parts: Parts) -> Latches:
    alarms, sources = parts.alarms.latches(), parts.source_limits.latches()
    return Latches(
        latched=alarms.latched,
        active=alarms.active,
        raised_s_ago=alarms.raised_s_ago,
        operator_stop=parts.operator.stop_requested,
        operator_cap_kw=parts.power_limiter.operator_limit_kw,
        operator_reactive_kvar=parts.reactive.operator_setpoint_kvar,
        source_caps_kw=sources.caps_kw,
        source_stops=sources.stops,
        contact_lost=sources.contact_lost,
        connected_s_ago=parts.power_limiter.connection_ages(),
        rules=parts.curtailment.names_in_force,
        shadow=parts.curtailment.shadow_latch(),
        icing_s=parts.curtailment.icing_s,
        cable=parts.yaw_system.cable_latch(),
        wind=parts.weather.latch(),
        manual=parts.manual.is_requested,
        maintenance=parts.panel.in_maintenance,
        stopping_for=_stop_in_progress(parts),
        must_pause=_is_pausing(parts),
        yaw_motor_s=parts.yaw_system.motor_time_s,
    )


def checkpoint_of(parts: Parts) -> object:
    """The latches that change gradually, in coarse steps, so that the disk is seldom written."""
    return (
        parts.yaw_system.checkpoint,
        parts.curtailment.shadow_latch(),
        parts.curtailment.icing_s,
        parts.weather.checkpoint,
        _is_pausing(parts),
    )


def restore(parts: Parts, latches: Latches) -> None:
    parts.alarms.restore_latches(latches.latched, latches.raised_s_ago, latches.active)
    shared_stop, shared_limit_kw = parts.source_limits.restore_latches(latches)
    parts.operator.request_stop(shared_stop)
    parts.manual.request(latches.manual)
    parts.panel.restore_latch(latches.maintenance)
    parts.conditions.restore_latches(latches.must_pause, latches.stopping_for)
    parts.power_limiter.set_operator_limit(shared_limit_kw)
    parts.power_limiter.restore_connections(latches.connected_s_ago)
    parts.reactive.set_operator_setpoint(latches.operator_reactive_kvar)
    parts.curtailment.restore_latches(latches.rules, latches.icing_s, latches.shadow)
    parts.yaw_system.restore_latches(latches.cable, latches.yaw_motor_s)
    if latches.wind:
        parts.weather.restore_latch(latches.wind)


def _stop_in_progress(parts: Parts) -> str:
    """The reason for a normal stop that a restart must finish. A shut-down is not resumed."""
    supervisor = parts.supervisor
    is_stopping = supervisor.state is State.NORMAL_STOP and supervisor.stop_cause in STOP_REASONS
    if is_stopping and not parts.operator.shutting_down:
        return supervisor.stop_cause
    return parts.conditions.resumed_stop


def _is_pausing(parts: Parts) -> bool:
    return parts.conditions.is_pausing(parts.supervisor.state, parts.supervisor.time_in_state)
