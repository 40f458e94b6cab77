"""The part of a controller's state that must outlast a restart."""

from typing import TYPE_CHECKING

from firmware_config.latches import Latches

if TYPE_CHECKING:
    from controller.core import Controller


def latches_of(it: "Controller") -> Latches:
    dispatch = it.dispatch.memory
    return Latches(
        **it.alarms.latches(),
        operator_stop=it.situation.memory.operator_stop,
        operator_cap_kw=dispatch.operator_cap_kw,
        operator_reactive_kvar=it.reactive.memory.operator_kvar,
        connected_s_ago=[dispatch.clock - time for time in dispatch.connected_at],
        rules=it.rules.names,
        shadow=it.rules.tally.kept(),
        icing_s=it.rules.icing_s,
        cable=it.cable.kept(it.yaw.memory.unwinding),
    )


def milestones_of(it: "Controller") -> object:
    """The latches must be kept anew at each event, and when this changes."""
    return it.cable.memory.milestone, it.rules.tally.kept(), it.rules.icing_s


def restore(it: "Controller", latches: Latches) -> None:
    it.alarms.restore_latches(latches.latched, latches.raised_s_ago)
    it.situation.memory.operator_stop = latches.operator_stop
    dispatch = it.dispatch.memory
    dispatch.operator_cap_kw = latches.operator_cap_kw
    it.reactive.memory.operator_kvar = latches.operator_reactive_kvar
    dispatch.connected_at = [dispatch.clock - age for age in latches.connected_s_ago]
    it.rules.memory.resumed = list(dict.fromkeys(latches.rules))
    if it.rules.ice:
        it.rules.ice.memory.icing_for = latches.icing_s
    if latches.shadow:
        it.rules.tally.restore(latches.shadow)
    if latches.cable:
        it.cable.restore(latches.cable)
        it.yaw.memory.unwinding = latches.cable.unwinding
