"""The hydraulic power unit: a pump that runs between two pressures, and the signs of its faults.

The oil in the accumulator follows from the pressure, as its gas keeps p·V^1.4 constant. The oil
that the blades use follows from their travel. What is left is a leak, or the pump's flow:

    gain = d(stored oil)/dt + stroke·|dβ/dt| / travel + the healthy leak

Volumes are in m³. The checks are our own.
"""

from dataclasses import dataclass
from math import isnan, nan
from typing import Final

from windhil.controller.blocks import clamp
from windhil.controller.equipment.feather_test import FeatherTest
from windhil.controller.equipment.interface import Equipment, EquipmentInputs, Values, flag
from windhil.controller.pitch.system import mean_pitch
from windhil.controller.pitch.to_feather import FEATHERED_WITHIN
from windhil.controller.supervisor import STOPPING
from windhil.firmware_config.pitch_system import Hydraulics
from windhil.firmware_config.turbine import Turbine
from windhil.firmware_config.units import BAR, DEG, LITRE

PITCH_NOISE: Final = 0.05 * DEG  # smaller moves of the reading use no oil
LOSS_AVERAGE_S: Final = 30.0
FILL_AVERAGE_S: Final = 2.0
MIN_FILLING_PU: Final = 0.25  # of the pump's flow
MIN_FILL_TIME_PU: Final = 0.3  # of the time that a sound accumulator takes between the two levels
_STOP_THE_PUMP: Final = ("pump_failed", "pump_ran_long", "hydraulic_leak", "accumulator_flat")


@dataclass(slots=True)
class HydraulicsMemory:
    is_filling: bool = False
    run_s: float = 0.0
    fill_s: float = 0.0  # the pump's running time since the pressure fell to its lower level
    pitch: float = nan
    stored_oil: float = nan
    loss_pu: float = 0.0  # these two are means, as shares of the pump's flow
    filling_pu: float = 1.0
    is_charged: bool = False


class HydraulicUnit(Equipment[HydraulicsMemory]):
    def __init__(self, turbine: Turbine, unit: Hydraulics, test: FeatherTest | None) -> None:
        super().__init__(HydraulicsMemory())
        drive, self._unit, self._test = turbine.pitch, unit, test
        self._oil_per_radian = unit.stroke_l * LITRE / ((drive.feather_deg - drive.min_deg) * DEG)
        self._flies_out = drive.is_on_off  # so it uses oil only to return
        self._feathered = drive.feather_deg * DEG - FEATHERED_WITHIN
        self._flow, self._leak = unit.pump_flow, unit.leak_lpm * LITRE / 60
        self._on, self._off = unit.pump_on_bar * BAR, unit.pump_off_bar * BAR
        self._min = unit.min_bar * BAR
        fill_time = (unit.stored_oil(self._off) - unit.stored_oil(self._on)) / self._flow
        self._min_fill_s = MIN_FILL_TIME_PU * fill_time

    @property
    def waiting_for(self) -> str:
        return "" if self._memory.is_charged else "hydraulic_pressure"

    def bars_forcing(self, output: str, watched: Values) -> str:
        if output == "hydraulic_pump" and not watched["hydraulic_bar"] * BAR < self._off:
            return "the pressure has reached pump_off_bar, or is not known"
        return ""

    def step(self, inputs: EquipmentInputs, watched: Values, outputs: Values, dt: float) -> None:
        memory, pressure = self._memory, inputs.readings.hydraulic_pressure
        pitch = mean_pitch(inputs.signals)
        is_running = watched["hydraulic_pump"] == 1.0 and not inputs.grid_lost
        memory.run_s = memory.run_s + dt if is_running else 0.0
        memory.fill_s += dt if is_running else 0.0
        memory.is_charged = pressure >= (self._on + self._min) / 2.0
        self._balance_oil(pressure, pitch, is_running, dt)

        is_stiff = memory.is_filling and pressure >= self._off and memory.fill_s < self._min_fill_s
        watched["accumulator_stiff"] = flag(is_stiff and memory.fill_s > 0.0)
        if pressure >= self._off:
            memory.is_filling = False
        elif pressure <= self._on and not memory.is_filling:
            memory.is_filling, memory.fill_s = True, 0.0
        # After a fault the pump runs only to help a stop, so that it does not empty the tank.
        has_fault = any(name in inputs.active_alarms for name in _STOP_THE_PUMP)
        helps_a_stop = inputs.state in STOPPING and pitch < self._feathered
        is_held = (has_fault and not helps_a_stop) or inputs.grid_lost
        is_tested = self._test is not None and self._test.is_dropping
        outputs["hydraulic_pump"] = flag(
            memory.is_filling and not (is_held or is_tested or isnan(pressure))
        )
        # So that the alarm can be reset after the repair. Forced tips use oil that is not counted.
        if has_fault or inputs.forced == "pitch_solenoid":
            memory.loss_pu = 0.0

        is_low = pressure < self._min and watched["pitch_solenoid"] == 1.0
        watched["pressure_low"] = nan if isnan(pressure) else flag(is_low)
        watched["pump_not_filling"] = flag(memory.filling_pu < MIN_FILLING_PU)
        watched["pump_run_pu"] = memory.run_s / self._unit.max_pump_run_s
        watched["oil_loss_pu"] = memory.loss_pu

    def _balance_oil(self, pressure: float, pitch: float, is_running: bool, dt: float) -> None:
        memory = self._memory
        last_pitch, last_oil = memory.pitch, memory.stored_oil
        is_known = not isnan(last_pitch + pitch)
        memory.pitch = (
            clamp(last_pitch, pitch - PITCH_NOISE, pitch + PITCH_NOISE) if is_known else pitch
        )
        # Below its precharge the accumulator is empty, and the pressure says nothing of the oil.
        is_measured = pressure > self._unit.precharge_bar * BAR
        memory.stored_oil = self._unit.stored_oil(pressure) if is_measured else nan
        inwards = last_pitch - memory.pitch
        moved = max(inwards, 0.0) if self._flies_out else abs(inwards)
        used = moved * self._oil_per_radian + self._leak * dt
        gain = (memory.stored_oil - last_oil + used) / self._flow  # in seconds of the pump's flow
        if not is_running:
            memory.filling_pu = 1.0
            if not isnan(gain):
                memory.loss_pu += (-gain - memory.loss_pu * dt) / LOSS_AVERAGE_S
        else:
            gain = used / self._flow if isnan(gain) else gain
            if not isnan(gain):
                memory.filling_pu += (gain - memory.filling_pu * dt) / FILL_AVERAGE_S
