"""The auxiliary signals and outputs: the turbine's equipment, and those that the site declares.

The control laws know only demands, such as a pitch angle. After the safety gate, the equipment
turns those into outputs, such as the opening of a valve, and these pass a gate of their own.
"""

from dataclasses import dataclass, field
from math import nan
from typing import Any

from windhil.controller.equipment.battery import BatteryTest
from windhil.controller.equipment.capacitors import CapacitorBank
from windhil.controller.equipment.contactors import SpeedContactors, YawContactors
from windhil.controller.equipment.feather_test import FeatherTest
from windhil.controller.equipment.hydraulics import HydraulicUnit
from windhil.controller.equipment.interface import Equipment, EquipmentInputs, Values
from windhil.controller.equipment.own_outputs import SwitchedOutput
from windhil.controller.equipment.pitch_valves import FeatherWatch, PitchValves
from windhil.controller.equipment.soft_starter import SoftStarter
from windhil.controller.equipment.tip_watch import TipWatch
from windhil.controller.equipment.twist_cams import TwistCams
from windhil.controller.equipment.valve_check import ValveCheck
from windhil.controller.equipment.vane_switches import VaneSwitches
from windhil.controller.events import Event
from windhil.controller.output_gate import OutputGate
from windhil.controller.part import Part
from windhil.controller.supervision.input_check import Validity
from windhil.firmware_config.alarms import Indicators, SlowIndicators
from windhil.firmware_config.auxiliary import EQUIPMENT_SIGNALS, EquipmentSignals
from windhil.firmware_config.own_io_checks import in_order
from windhil.firmware_config.setup import Setup
from windhil.firmware_config.signals import AMBIENT, SIGNALS, Measurements, Signal, Signals


@dataclass(slots=True)
class AuxiliaryMemory:
    watched: Values = field(default_factory=dict)


class Auxiliaries(Part[AuxiliaryMemory]):
    def __init__(self, setup: Setup, events: list[Event]) -> None:
        catalogue, site, pitch = setup.catalogue, setup.site, setup.turbine.pitch
        self._output_names = [output.name for output in catalogue.aux_outputs]
        super().__init__(
            AuxiliaryMemory(dict(zip(self._output_names, setup.safe_outputs, strict=True)))
        )
        self._gate = OutputGate(setup)
        has_test = pitch.hydraulics is not None and not pitch.is_on_off
        self._feather_test = FeatherTest(setup, events) if has_test else None
        self._equipment = _equipment_for(setup, self._feather_test, events)
        self._has_bypass = setup.turbine.generator.bypass

        self._signals = [(each.name, each.to_si) for each in catalogue.aux_signals]
        self._validities = [Validity(each, setup) for each in catalogue.aux_signals]
        names = [each.name for each in catalogue.aux_signals]
        self._places = [names.index(n) if n in setup.equipment else -1 for n in EQUIPMENT_SIGNALS]
        watched = site.watched
        self._ambient = [(i, each) for i, each in enumerate(AMBIENT) if each.name in watched]
        by_outputs = {each.watch for output in site.outputs.values() for each in output.conditions}
        self._built_in = [(i, each) for i, each in enumerate(SIGNALS) if each.name in by_outputs]
        self._fast = [(i, name) for i, name in enumerate(Indicators._fields) if name in by_outputs]
        self._slow = [
            (i, name) for i, name in enumerate(SlowIndicators._fields) if name in by_outputs
        ]

        self.are_used = bool(self._signals or self._equipment or self._ambient)
        # These three are this tick's. The first has NaN for each stale or invalid value.
        self.measured: tuple[float, ...] = (nan,) * len(self._signals)
        self.readings = EquipmentSignals()
        self.outputs: tuple[float, ...] = (nan,) * len(self._output_names)

    def subparts(self) -> dict[str, Part[Any]]:
        parts: dict[str, Part[Any]] = {"gate": self._gate}
        parts.update(self._equipment)
        return parts

    @property
    def watched(self) -> Values:
        """What alarms, rules and conditions can watch, beside the signals of every site."""
        return self._memory.watched

    @property
    def waiting_for(self) -> str:
        """What must happen before the turbine may run up, or "" if nothing must."""
        for equipment in self._equipment.values():
            if reason := equipment.waiting_for:
                return reason
        return ""

    @property
    def test_pitch(self) -> float:
        """The pitch that a test feather requests, or NaN."""
        return self._feather_test.pitch_request if self._feather_test else nan

    @property
    def may_connect(self) -> bool:
        """Through a closed bypass, the generator would take several times its rated current."""
        return not self._has_bypass or self.readings.bypass_closed == 0.0

    @property
    def has_connected(self) -> bool:
        return not self._has_bypass or self.readings.bypass_closed == 1.0

    def bars_forcing(self, output: str) -> str:
        for equipment in self._equipment.values():
            if reason := equipment.bars_forcing(output, self._memory.watched):
                return reason
        return ""

    def read(self, measurements: Measurements) -> None:
        watched, values, ages = self._memory.watched, measurements.aux_values, measurements.aux_ages
        measured = [
            validity.checked(values[index], ages[index])
            for index, validity in enumerate(self._validities)
        ]
        for index, (name, to_si) in enumerate(self._signals):
            watched[name] = measured[index] / to_si
        self.measured = tuple(measured)
        self.readings = EquipmentSignals._make(
            [nan if i < 0 else measured[i] for i in self._places]
        )
        ambient: tuple[float, ...] = measurements.ambient
        for index, signal in self._ambient:
            watched[signal.name] = _in_range(ambient[index], signal)

    def note(self, signals: Signals, indicators: Indicators) -> None:
        """Keep the values that the conditions of the site's outputs watch."""
        watched = self._memory.watched
        values: tuple[float, ...] = signals
        for index, signal in self._built_in:
            watched[signal.name] = values[index] / signal.to_si
        values = indicators
        for index, name in self._fast:
            watched[name] = values[index]

    def note_slow(self, indicators: SlowIndicators) -> None:
        values: tuple[float, ...] = indicators
        for index, name in self._slow:
            self._memory.watched[name] = values[index]

    def step(self, inputs: EquipmentInputs, people_aloft: bool, is_manual: bool, dt: float) -> None:
        """Set `outputs`. An output that no equipment requests is 0."""
        watched, requests = self._memory.watched, dict[str, float]()
        for equipment in self._equipment.values():
            equipment.step(inputs, watched, requests, dt)
        if inputs.forced:
            requests = {inputs.forced: 1.0}
        requested = [requests.get(name, 0.0) for name in self._output_names]
        self.outputs = self._gate.limit(
            requested, inputs.demands, inputs.signals, people_aloft, is_manual, inputs.forced
        )
        for name, value in zip(self._output_names, self.outputs, strict=True):
            watched[name] = value


def _in_range(value: float, signal: Signal) -> float:
    return value if signal.low <= value <= signal.high else nan


def _equipment_for(
    setup: Setup, test: FeatherTest | None, events: list[Event]
) -> dict[str, Equipment[Any]]:
    """In the order in which they are stepped, and in which a start waits for them."""
    turbine, own = setup.turbine, setup.site.outputs
    pitch, generator = turbine.pitch, turbine.generator
    found: dict[str, Equipment[Any] | None] = {
        "hydraulics": HydraulicUnit(turbine, pitch.hydraulics, test) if pitch.hydraulics else None,
        "feather_test": test,
        "pitch_valves": PitchValves(turbine, test) if pitch.has_solenoid else None,
        "valve_check": ValveCheck(turbine) if pitch.has_valve else None,
        "feather_watch": FeatherWatch(turbine) if pitch.collective else None,
        "tip_watch": TipWatch(turbine) if pitch.is_on_off else None,
        "battery": BatteryTest(pitch.battery, events) if pitch.battery else None,
        "speed_contactors": SpeedContactors() if generator.has_contactor_per_speed else None,
        "soft_starter": SoftStarter(turbine) if generator.bypass else None,
        "capacitors": CapacitorBank(turbine) if generator.capacitor_steps_kvar else None,
        "yaw_contactors": YawContactors() if turbine.yaw.has_contactors else None,
        "twist_cams": TwistCams(turbine) if "twist_cam_cw" in setup.equipment else None,
        "vane_switches": VaneSwitches() if "vane_cw" in setup.equipment else None,
    }
    for name in in_order(own):
        found[f"output {name}"] = SwitchedOutput(name, own[name])
    return {name: equipment for name, equipment in found.items() if equipment is not None}
