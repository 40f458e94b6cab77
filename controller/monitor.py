"""Derives the indicators that alarms watch, by comparing the machine with what it was told."""

from dataclasses import dataclass
from math import isnan, nan

from controller.blocks import clamp
from firmware_config.alarms import Indicators
from firmware_config.signals import Demands, Signals
from firmware_config.turbine import Turbine
from firmware_config.units import DEG


@dataclass(slots=True)
class MonitorMemory:
    pitch_demand: float = nan
    expected_pitch: float = nan  # where a sound drive would be by now
    close_contactor: bool = False


class Monitor:
    def __init__(self, turbine: Turbine) -> None:
        self.memory = MonitorMemory()
        self._rated_speed = turbine.rated_speed
        self._rated_generator_speed = turbine.rated_speed * turbine.drivetrain.gear_ratio
        self._rated_power = turbine.rated_power
        self._pitch = turbine.pitch
        self._twist_limit = turbine.yaw.twist_limit_deg * DEG

    def note(self, demands: Demands) -> None:
        self.memory.pitch_demand = demands.pitch1
        self.memory.close_contactor = demands.close_contactor == 1

    def step(self, signals: Signals, yaw_error: float, grid_tripped: bool, dt: float) -> Indicators:
        rotor = signals.rotor_speed / self._rated_speed
        generator = signals.generator_speed / self._rated_generator_speed
        return Indicators(
            speed_pu=generator if generator > rotor or isnan(rotor) else rotor,
            power_pu=signals.power / self._rated_power,
            pitch_error_deg=self._pitch_error(signals, dt) / DEG,
            yaw_error_deg=abs(yaw_error) / DEG,
            twist_pu=abs(signals.cable_twist) / self._twist_limit,
            grid_tripped=grid_tripped,
            contactor_failed_open=self.memory.close_contactor and signals.contactor_closed == 0,
        )

    def _pitch_error(self, signals: Signals, dt: float) -> float:
        memory = self.memory
        blades = (signals.pitch1, signals.pitch2, signals.pitch3)
        mean = sum(blades) / 3
        if isnan(mean + memory.expected_pitch + memory.pitch_demand):
            memory.expected_pitch = mean
            return nan
        reach = self._pitch.rate_dps * DEG * dt
        gap = memory.pitch_demand - memory.expected_pitch
        memory.expected_pitch += clamp(gap * dt / (self._pitch.lag_s + dt or 1.0), -reach, reach)
        # A blade between the model and its demand is ahead of the model, which is no fault.
        low, high = sorted((memory.expected_pitch, memory.pitch_demand))
        return max(max(blades) - high, low - min(blades), 0.0)
