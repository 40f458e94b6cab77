"""What the controller asks of any piece of equipment."""

from abc import ABC, abstractmethod
from collections.abc import Container
from dataclasses import dataclass
from typing import NamedTuple

from windhil.controller.part import Memory, Part
from windhil.controller.supervisor import State
from windhil.firmware_config.auxiliary import EquipmentSignals
from windhil.firmware_config.signals import Demands, Signals

Values = dict[str, float]  # by name, each in the unit that its name ends in


class EquipmentInputs(NamedTuple):
    state: State
    signals: Signals
    readings: EquipmentSignals
    demands: Demands  # this tick's, after the safety gate
    start_pending: bool  # only the equipment keeps the turbine from running up
    grid_lost: bool  # so no motor can run
    active_alarms: Container[str]
    forced: str = ""  # the output that a technician forces; all others are then off


@dataclass(slots=True)
class NoMemory:
    """For equipment that depends only on the present tick."""


class Equipment(Part[Memory], ABC):
    @abstractmethod
    def step(self, inputs: EquipmentInputs, watched: Values, outputs: Values, dt: float) -> None:
        """Put its requests in `outputs`, and its indicators in `watched`.

        `watched` also has every auxiliary signal, and each output as it last left the gate.
        """

    @property
    def waiting_for(self) -> str:
        """What must happen before the turbine may run up, or "" if nothing must."""
        return ""

    def bars_forcing(self, output: str, watched: Values) -> str:
        """Why this output must not be forced on now, or "" if this equipment has no objection."""
        return ""


def flag(condition: bool) -> float:
    return 1.0 if condition else 0.0
