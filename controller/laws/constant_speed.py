"""A pitch-regulated turbine whose induction generator is directly on the grid.

Pitch holds the rotor just above synchronous speed until the contactor closes. Then the grid holds
the speed, and a PI on pitch holds the power. With variable slip, the generator's rotor resistors
hold the torque, and pitch holds the slip  s = ω / ω_sync − 1. A two-speed generator changes winding
by freewheeling. Starts and stops follow Anderson, Wind Turbines: Theory and Practice, 6.3 and 6.4.
Powers are shares of rated power.
"""

from dataclasses import dataclass, field
from math import isnan, nan
from typing import Final

from windhil.controller.blocks import LowPass, clamp
from windhil.controller.laws.strategy import ControlStrategy, StrategyMemory
from windhil.controller.supervisor import State
from windhil.firmware_config.setup import Setup
from windhil.firmware_config.signals import Signals
from windhil.firmware_config.units import DEG, KILO, TURN

RUN_UP_SPEED: Final = 1.005  # of synchronous speed
MAX_CONNECTING_SLIP: Final = 0.02
LOST_LOAD_OVERSPEED: Final = 0.045  # this far above rated speed, the grid no longer holds the rotor
SLIPPING_OVERSPEED: Final = 0.025  # or this far above it, with less than this power
UNLOADED_PU: Final = 0.5
NO_POWER_PU: Final = 0.05
MEAN_POWER_S: Final = 8.0
MOTORING_PU: Final = -0.01
# After motoring, the released shaft rings, which would look like a rotor that is up to speed again.
WAIT_AFTER_MOTORING_S: Final = 3.0
SPILLING_PITCH: Final = 5 * DEG  # above fine pitch; such blades could give more power
CHANGE_OVER_HYSTERESIS_MPS: Final = 1.0
MIN_TIME_AT_HIGH_SPEED_S: Final = 120.0
LOW_WINDING_PEAK: Final = 1.3  # of its rated power
SELECT_WINDING_BELOW: Final = 0.9  # of the low synchronous speed
SLOWING_TARGET: Final = 0.98  # of the same, in a change down
SLOWED_BELOW: Final = 0.99


@dataclass(slots=True)
class ConstantSpeedMemory(StrategyMemory):
    power: LowPass = field(default_factory=LowPass)
    mean_power: float = 0.0
    online_for: float = 0.0
    low_speed: bool = False  # the low-speed winding is selected
    slowing: bool = False  # the blades or air brakes are slowing the rotor to that winding's speed
    reconnect_wait_s: float = 0.0
    # Only stall control sets the rest.
    free_for: float = 0.0  # how long the wind has had to run the rotor up
    motor_rest_s: float = 0.0  # until the generator may run as a motor again
    holds_brake: bool = False


class ConstantSpeed(ControlStrategy[ConstantSpeedMemory]):
    def __init__(self, setup: Setup) -> None:
        super().__init__(ConstantSpeedMemory(), setup)
        turbine = setup.turbine
        self._turbine, self._nominal_hz = turbine, setup.grid_code.nominal_hz
        self._has_variable_slip = turbine.generator.has_variable_slip
        self._synchronous_speed = turbine.synchronous_speed
        self._rated_power, self._rated_torque = turbine.rated_power, turbine.rated_torque
        power_loop = turbine.gains.power
        self._power_corner = power_loop.filter_hz * TURN if power_loop else self._speed_corner
        self._run_up_speed = RUN_UP_SPEED * turbine.synchronous_speed
        self._change_over_wind = turbine.gains.change_over_mps or nan
        winding = turbine.generator.low_speed
        self._low_rating_pu = winding.power_kw * KILO / turbine.rated_power if winding else nan

    @property
    def wants_low_speed_winding(self) -> bool:
        return self._memory.low_speed

    def track_machine(self, signals: Signals) -> None:
        super().track_machine(signals)
        self._memory.low_speed = self._turbine.is_at_low_speed(self.speed)

    def _synchronous(self, signals: Signals) -> float:
        """The selected winding's synchronous speed, at the measured frequency if plausible."""
        nominal = self._min_speed if self._memory.low_speed else self._synchronous_speed
        frequency_pu = signals.frequency / self._nominal_hz
        return nominal * frequency_pu if 0.9 < frequency_pu < 1.1 else nominal

    def _slip(self, signals: Signals) -> float:
        return signals.generator_speed / self._gear_ratio / self._synchronous(signals) - 1

    def is_up_to_speed(self, signals: Signals) -> bool:
        is_ready = self._is_running_up(signals) and self._memory.reconnect_wait_s == 0.0
        return is_ready and 0 < self._slip(signals) < MAX_CONNECTING_SLIP

    def _is_running_up(self, signals: Signals) -> bool:
        return signals.contactor_closed == 0 and not self._memory.slowing

    def must_freewheel(self) -> bool:
        return self._is_motoring() or self._needs_high_speed() or self._needs_low_speed()

    def _needs_high_speed(self) -> bool:
        memory = self._memory
        return memory.low_speed and (
            memory.mean_power > self._low_rating_pu
            or memory.power.value > LOW_WINDING_PEAK * self._low_rating_pu
            or memory.mean_wind > self._change_over_wind + CHANGE_OVER_HYSTERESIS_MPS
        )

    def _needs_low_speed(self) -> bool:
        memory = self._memory
        is_light = memory.mean_wind < self._change_over_wind - CHANGE_OVER_HYSTERESIS_MPS
        has_stayed = memory.online_for > MIN_TIME_AT_HIGH_SPEED_S
        is_underloaded = memory.mean_power < self._low_rating_pu / 2 and has_stayed
        return is_light and (is_underloaded or not memory.connected) and not memory.low_speed

    def _select_winding(self, state: State) -> None:
        memory = self._memory
        if state is not State.GENERATING and memory.online_for:  # it has just left the grid
            memory.low_speed = memory.low_speed and not self._needs_high_speed()
            memory.reconnect_wait_s = WAIT_AFTER_MOTORING_S if self._is_motoring() else 0.0
        elif not memory.connected and self.speed < SELECT_WINDING_BELOW * self._min_speed:
            memory.low_speed, memory.slowing = memory.mean_wind < self._change_over_wind, False
        elif not memory.connected and self._needs_low_speed():
            self._change_to_low_speed()

    def _change_to_low_speed(self) -> None:
        """The speed loop takes the rotor below the other winding's speed, and then up to it.

        On the way down the blades brake the rotor, so a generator that connected then would motor.
        """
        self._memory.low_speed = self._memory.slowing = True

    def _is_motoring(self) -> bool:
        """In a lull the generator would motor, and drive the rotor like a fan."""
        is_ramping_up = self._memory.online_for < self._ramp_s and self._is_spilling_wind()
        return self._memory.mean_power < MOTORING_PU and not is_ramping_up

    def _is_spilling_wind(self) -> bool:
        return self._pitch.pitch_above_min > SPILLING_PITCH

    def step(
        self, state: State, signals: Signals, gust: float, derate_pu: float, dt: float
    ) -> tuple[float, float]:
        self._select_winding(state)
        memory, power_pu = self._memory, signals.power / self._rated_power
        memory.power.step(power_pu, self._power_corner, dt)
        if state is not State.GENERATING:
            memory.online_for, memory.mean_power = 0.0, NO_POWER_PU
        elif not isnan(power_pu):
            memory.online_for += dt
            memory.mean_power += (power_pu - memory.mean_power) * dt / (MEAN_POWER_S + dt)
        memory.reconnect_wait_s = max(memory.reconnect_wait_s - dt, 0.0)
        if not memory.connected:
            synchronous = self._synchronous(signals)
            if memory.low_speed and self.speed < SLOWED_BELOW * synchronous:
                memory.slowing = False
            self._run_up_speed = (SLOWING_TARGET if memory.slowing else RUN_UP_SPEED) * synchronous
        return super().step(state, signals, gust, derate_pu, dt)

    def _generate(self, signals: Signals, derate_pu: float, dt: float) -> tuple[float, float]:
        memory, step = self._memory, dt / self._ramp_s
        if not memory.connected or memory.online_for <= dt:
            self._pitch.track(self._pitch.output)  # a bumpless transfer from the speed loop
        memory.connected = True
        memory.power_pu = clamp(derate_pu, memory.power_pu - step, memory.power_pu + step)
        power_pu = min(memory.power_pu, memory.grid_limit_pu)
        torque = self._torque.track(
            power_pu * self._rated_torque if self._has_variable_slip else 0.0
        )
        if self._has_lost_load(signals):
            return self._pitch.feather_at_full_rate(dt), torque
        if not self._has_variable_slip:
            return self._regulate_power(power_pu, dt), torque
        # The slip set-point falls in proportion to the torque.
        rated_slip_speed = self._rated_speed - self._synchronous_speed
        memory.target = self._synchronous(signals) + rated_slip_speed * power_pu
        return self._pitch.generate(self.speed, memory.target, 0.0, dt, power_pu < 1), torque

    def _regulate_power(self, set_point_pu: float, dt: float) -> float:
        memory = self._memory
        if isnan(memory.power.value):
            return self._pitch.feather_at_stop_rate(dt)
        is_ramping_up = memory.online_for < self._ramp_s
        return self._pitch.regulate_power(memory.power.value, set_point_pu, is_ramping_up, dt)

    def _stop(self, fast: bool, signals: Signals, dt: float) -> tuple[float, float]:
        """The contactor stays closed, so that the grid holds the rotor, until the power is gone."""
        memory = self._memory
        memory.target = 0.0
        if fast or not memory.connected:
            pitch = self._pitch.track(self._pitch.feather)
        elif self._has_lost_load(signals) or memory.power.value > 1:
            pitch = self._pitch.feather_at_full_rate(dt)
        else:
            pitch = self._pitch.feather_at_stop_rate(dt)
        memory.connected = (
            memory.connected
            and signals.contactor_closed == 1
            and signals.power > NO_POWER_PU * self._rated_power
            and signals.generator_torque > NO_POWER_PU * self._turbine.rated_generator_torque
        )
        return pitch, self._torque.track(self._torque.output if memory.connected else 0.0)

    def _has_lost_load(self, signals: Signals) -> bool:
        """Both speeds must show it, so that one faulty sensor cannot feather the blades."""
        speed = min(signals.rotor_speed, signals.generator_speed / self._gear_ratio)
        rated = self._rated_speed * self._synchronous(signals) / self._synchronous_speed
        # At such a slip, a cage that is on a sound grid would give far more than rated power.
        slip_pu = self._rated_speed / self._synchronous_speed - 1
        is_slipping = speed > (1 + max(SLIPPING_OVERSPEED, slip_pu)) * rated
        is_unloaded = signals.power < UNLOADED_PU * self._rated_power
        return speed > (1 + LOST_LOAD_OVERSPEED) * rated or (
            is_slipping and is_unloaded and not self._has_variable_slip
        )
