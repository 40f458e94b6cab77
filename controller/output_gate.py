"""The safety gate of the auxiliary outputs. It follows `gate.py`, and knows no equipment's logic.

An output of equipment passes only if the gated demands allow what it does. An output of the site's
own takes its safe value in an emergency, and never switches on while people may be aloft. The
one exception is an output that a technician forces, on a turbine that is safely at rest.
"""

from dataclasses import dataclass, field
from math import isfinite
from typing import Final

from windhil.controller.blocks import clamp
from windhil.controller.gate import STANDSTILL_PU
from windhil.controller.part import Part
from windhil.firmware_config.setup import Setup
from windhil.firmware_config.signals import Demands, Signals
from windhil.firmware_config.units import DEG

_NEVER_TOGETHER: Final = (("close_high_contactor", "close_low_contactor"), ("yaw_cw", "yaw_ccw"))


def forceable_outputs(setup: Setup) -> list[str]:
    """Never the generator's contactors. The blades and the nacelle move only by a jog."""
    never = [name for pair in _NEVER_TOGETHER for name in pair]
    if not setup.turbine.pitch.is_on_off:
        never += ["pitch_valve_pu", "pitch_solenoid"]
    names = [output.name for output in setup.catalogue.aux_outputs]
    return [name for name in names if name in setup.site.outputs or name not in never]


@dataclass(slots=True)
class OutputGateMemory:
    last: list[float] = field(default_factory=list)


class OutputGate(Part[OutputGateMemory]):
    def __init__(self, setup: Setup) -> None:
        super().__init__(OutputGateMemory(last=list(setup.safe_outputs)))
        own, self._safe = setup.site.outputs, setup.safe_outputs
        self._names = names = [output.name for output in setup.catalogue.aux_outputs]
        self._is_own = [name in own for name in names]
        self._moves = [name not in own or not own[name].moves_nothing for name in names]
        pairs = [pair for pair in _NEVER_TOGETHER if pair[0] in setup.equipment]
        pairs += [(name, other) for name, output in own.items() for other in output.never_with]
        self._exclusive = [(names.index(one), names.index(other)) for one, other in pairs]
        self._feather = setup.turbine.pitch.feather_deg * DEG
        self._forceable = forceable_outputs(setup)
        self._standstill = STANDSTILL_PU * setup.turbine.rated_speed

    def limit(
        self,
        requested: list[float],
        demands: Demands,
        signals: Signals,
        people_aloft: bool,
        is_manual: bool,
        forced: str = "",
    ) -> tuple[float, ...]:
        """Both the requests and the result are in the order of the catalogue's `aux_outputs`."""
        last, outputs = self._memory.last, list[float]()
        is_braked = demands.release_brake == 0.0
        chain_open = signals.emergency_button == 1.0 or signals.chain_closed == 0.0
        # A stop may need the pump to finish, and a jog needs it.
        may_charge = not chain_open and (is_manual or not (people_aloft and is_braked))
        may_force = bool(forced) and is_manual and self._may_force(forced, demands, signals)
        for index, name in enumerate(self._names):
            value, safe = requested[index], self._safe[index]
            value = value if isfinite(value) else safe
            if name == forced:
                value = 1.0 if may_force else 0.0
            elif not self._is_own[index]:
                value = self._limit_equipment(name, value, demands, may_charge)
            elif self._moves[index]:
                value = safe if demands.quick_stop == 1.0 else value
                if people_aloft:
                    value = min(last[index], 0.0 if is_braked else value)
            outputs.append(value)
        for one, other in self._exclusive:
            if last[other] == 1.0:  # each waits until the other has been off for a tick
                outputs[one] = 0.0
            elif last[one] == 1.0 or outputs[one] == 1.0:
                outputs[other] = 0.0
        self._memory.last = outputs
        return tuple(outputs)

    def _may_force(self, name: str, demands: Demands, signals: Signals) -> bool:
        return (
            name in self._forceable
            and signals.service_switch == 1.0
            and signals.emergency_button == 0.0
            and signals.chain_closed == 1.0
            and signals.contactor_closed == 0.0
            and abs(signals.rotor_speed) < self._standstill
            and demands.release_brake == 0.0
            and demands.close_contactor == 0.0
            and demands.quick_stop == 0.0
        )

    def _limit_equipment(
        self, name: str, value: float, demands: Demands, may_charge: bool
    ) -> float:
        may_leave_feather = min(demands.pitch1, min(demands.pitch2, demands.pitch3)) < self._feather
        if name == "pitch_valve_pu":
            return clamp(value, -1.0 if may_leave_feather else 0.0, 1.0)
        if name == "pitch_solenoid":
            is_allowed = may_leave_feather
        elif name == "hydraulic_pump" or name == "test_pitch_battery":
            is_allowed = may_charge
        elif name == "yaw_cw" or name == "yaw_ccw":
            is_allowed = demands.yaw_rate > 0.0 if name == "yaw_cw" else demands.yaw_rate < 0.0
        else:  # the generator's contactors, its soft starter and its capacitors
            is_allowed = demands.close_contactor == 1.0
        return 1.0 if is_allowed and value == 1.0 else 0.0
