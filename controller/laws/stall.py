"""Stall-regulated turbines: active stall, and passive stall with tip brakes.

The rotor runs up freely. The contactor is told to close when the speed that is predicted for the
moment of contact, ω + t_lead·dω/dt, passes synchronous speed, and the soft starter then catches the
rotor. A stop ends on the shaft brake. A rotor that stays slow may be started by running the
generator as a motor, through the same soft starter. The motor lets go well short of synchronous
speed, and the wind does the rest: a generator that passed that speed with its current limited could
not hold the rotor in a strong wind. See Anderson, Wind Turbines: Theory and Practice, 5.4.5, 6.3
and 6.4.
"""

from math import inf
from typing import Final

from windhil.controller.blocks import interpolate
from windhil.controller.laws.constant_speed import ConstantSpeed
from windhil.controller.laws.strategy import STOPPED_PU
from windhil.controller.supervisor import RUNNING, STOPPING, State
from windhil.firmware_config.setup import Setup
from windhil.firmware_config.signals import Signals
from windhil.firmware_config.units import DEG

CONNECT_SPEED: Final = 1.002  # of synchronous speed
SENSING_DELAY_S: Final = 0.05  # from a change of speed to the contactor's coil
MOTOR_BELOW: Final = 0.5  # of synchronous speed; a faster rotor gets there on the wind
MOTOR_UNTIL: Final = 0.75  # of synchronous speed
SLOWEST_CONNECTION: Final = 0.9  # a generator that connects below this speed is a motor
MOTOR_REST_S: Final = 600.0  # between two motor starts in one run-up
READY_WITHIN: Final = 5 * DEG  # of the starting angle, before the brake is released
STARTING_SPEEDS: Final = (0.3, 0.6)  # of rated speed; between them, pitch goes to its running angle
# The shaft brake is applied when the tip brakes have slowed the rotor to this share of rated speed.
TIP_BRAKED_PU: Final = 0.6
# In a strong wind they cannot do that, so it is also applied after this time.
MAX_TIPS_ALONE_S: Final = 6.0
RUNAWAY_PU: Final = 1.06  # above this speed it comes at once
# A stalled rotor gains torque as it speeds up, so above this speed the brake helps active stall.
OVERSPEED_PU: Final = 1.1


class StallControl(ConstantSpeed):
    """Active stall: the blades pitch towards stall to limit the power."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        generator = setup.turbine.generator
        self.max_grid_wait_s = 0.0  # nothing would limit the speed of a rotor that waits
        self._lead_s = SENSING_DELAY_S + generator.contactor_time_s + generator.soft_start_s / 2
        self._motor_after_s = generator.motor_start.after_s if generator.motor_start else inf

    @property
    def holds_brake(self) -> bool:
        return self._memory.holds_brake

    def stop_reason(self, state: State, power_is_limited: bool, may_connect: bool) -> str:
        if state is not State.RUN_UP:
            return ""
        if self.speed < -STOPPED_PU * self._rated_speed:
            return "underspeed"  # the wind drives the rotor backwards
        return "" if may_connect else "grid_wait"

    def is_ready_to_run_up(self, signals: Signals, may_connect: bool) -> bool:
        return may_connect

    def wants_brake(self, state: State, time_in_state: float) -> bool:
        if state not in STOPPING:
            return state not in RUNNING
        speed_pu = abs(self.speed) / (STOPPED_PU * self._rated_speed) * STOPPED_PU
        return self._brakes_during_stop(speed_pu, time_in_state)

    def _brakes_during_stop(self, speed_pu: float, time_in_state: float) -> bool:
        return not STOPPED_PU < speed_pu <= OVERSPEED_PU

    def is_up_to_speed(self, signals: Signals) -> bool:
        gain = self._memory.speed.rate * self._lead_s / self._synchronous(signals)
        speed_pu = 1 + self._slip(signals)
        may_motor = self._memory.free_for > self._motor_after_s and self._memory.motor_rest_s == 0.0
        needs_motor = may_motor and speed_pu < MOTOR_BELOW
        return self._is_running_up(signals) and (needs_motor or speed_pu + gain >= CONNECT_SPEED)

    def is_motor_start(self, signals: Signals) -> bool:
        return self._motor_after_s < inf and 1 + self._slip(signals) < SLOWEST_CONNECTION

    def has_motored_enough(self, signals: Signals) -> bool:
        return self.is_motor_start(signals) and 1 + self._slip(signals) > MOTOR_UNTIL

    def above_synchronous_pu(self, signals: Signals) -> float:
        return self._slip(signals) if self._is_running_up(signals) else 0.0

    def _is_spilling_wind(self) -> bool:
        return False

    def step(
        self, state: State, signals: Signals, gust: float, derate_pu: float, dt: float
    ) -> tuple[float, float]:
        memory = self._memory
        memory.holds_brake = False
        is_free = state is State.RUN_UP and signals.brake_applied == 0.0
        has_wind = gust > self._turbine.rating.cut_in_mps
        memory.free_for = memory.free_for + dt if is_free and has_wind else 0.0
        if state is State.CONNECTING and self.is_motor_start(signals):
            memory.motor_rest_s = MOTOR_REST_S
        elif memory.motor_rest_s > 0.0:
            memory.motor_rest_s = max(memory.motor_rest_s - dt, 0.0) if state in RUNNING else 0.0
        return super().step(state, signals, gust, derate_pu, dt)

    def _change_to_low_speed(self) -> None:
        self._memory.slowing = True

    def _run_up(self, connect: bool, gust: float, dt: float) -> tuple[float, float]:
        memory, gains = self._memory, self._turbine.gains
        memory.connected, memory.power_pu = connect, 1.0
        if memory.slowing:
            return self._pitch.feather_at_full_rate(dt), self._torque.track(0.0)
        # At its running angle, an active-stall blade would turn a slow rotor backwards.
        starting_deg, running_deg = self._turbine.pitch.min_deg, gains.fine_pitch_deg
        if gust > 0:
            running_deg = interpolate(gust, gains.power_curve.wind_mps, gains.power_curve.pitch_deg)
        speed_pu = self.speed / (self._min_speed if memory.low_speed else self._rated_speed)
        angle_deg = interpolate(speed_pu, STARTING_SPEEDS, (starting_deg, running_deg))
        pitch = self._pitch.move_to(angle_deg * DEG, dt)
        memory.holds_brake = pitch > starting_deg * DEG + READY_WITHIN
        return pitch, self._torque.track(0.0)


class PassiveStall(StallControl):
    """The blades are fixed, and the pitch drives move only the tip brakes."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.run_up_timeout_s = inf  # fixed blades start slowly, and may freewheel for any time

    def stop_reason(self, state: State, power_is_limited: bool, may_connect: bool) -> str:
        if power_is_limited:
            return "power_limit"  # stopping is its only way to give less power
        return super().stop_reason(state, power_is_limited, may_connect)

    def _brakes_during_stop(self, speed_pu: float, time_in_state: float) -> bool:
        return time_in_state > MAX_TIPS_ALONE_S or speed_pu > RUNAWAY_PU or speed_pu < TIP_BRAKED_PU

    def _regulate_power(self, set_point_pu: float, dt: float) -> float:
        return self._pitch.move_to(self._turbine.pitch.min_deg * DEG, dt)

    def _stop(self, fast: bool, signals: Signals, dt: float) -> tuple[float, float]:
        """Tip brakes are either in or out, so every stop is a fast one."""
        return super()._stop(True, signals, dt)
