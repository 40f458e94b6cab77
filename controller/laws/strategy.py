"""The control strategy: what pitch, torque, contactor and brake do in each state.

This is the interface to the rotor's control, with the start and stop of a pitch-regulated rotor as
its defaults. Each kind of turbine is a subclass in its own file. Speeds are in rad/s and torques in
N·m, both at the rotor shaft, and pitch is in radians.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from math import isnan, nan
from typing import Any, Final, NamedTuple, TypeVar

from windhil.controller.blocks import LowPass
from windhil.controller.laws.pitch import PitchLaw
from windhil.controller.laws.torque import TorqueLaw
from windhil.controller.part import Part
from windhil.controller.pitch.system import mean_pitch
from windhil.controller.rules.rule import NO_LIMITS, Limits
from windhil.controller.supervisor import State
from windhil.firmware_config.setup import Setup
from windhil.firmware_config.signals import Signals
from windhil.firmware_config.terms import Terms
from windhil.firmware_config.units import TURN

# Below this share of rated speed the rotor counts as stopped, and may be braked.
STOPPED_PU: Final = 0.2
# The run-up set-point is this far above minimum speed, so that it is reached.
RUN_UP_MARGIN: Final = 1.15
MAX_GRID_WAIT_S: Final = 30.0  # a run-up may begin this long before the relay allows a connection
SPEED_TOLERANCE_PU: Final = 0.04  # between the two speed sensors
LOST_LOAD_PU: Final = 0.4  # the load is lost if the torque is this far below its demand


class SlowLawInputs(NamedTuple):
    measured: Signals  # with no backup sensors filled in
    gust: float  # the 3 s mean of the wind speed
    mean_wind: float
    grid_limit_pu: float  # the power that the grid code, the ramps and any curtailment allow
    curtailment_pu: float  # the power that the site, the operator and the rules allow


@dataclass(slots=True)
class StrategyMemory:
    speed: LowPass = field(default_factory=LowPass)
    target: float = 0.0  # the speed set-point
    power_pu: float = 0.0  # the power set-point, which ramps up after a connection
    grid_limit_pu: float = 0.0
    connected: bool = False  # the contactor should be closed
    mean_wind: float = nan
    rule_limits: Limits = NO_LIMITS
    free_run_target: float = 0.0  # replaces the run-up's set-point, unless it is 0


KindMemory = TypeVar("KindMemory", bound=StrategyMemory)


class ControlStrategy(Part[KindMemory], ABC):
    def __init__(self, memory: KindMemory, setup: Setup) -> None:
        super().__init__(memory)
        turbine = setup.turbine
        self._pitch = PitchLaw(setup)
        self._torque = TorqueLaw(turbine)
        self._gear_ratio = turbine.drivetrain.gear_ratio
        self._gear_ratio_with_losses = turbine.gear_ratio_with_losses
        self._efficiency = turbine.efficiency
        self._speed_corner = turbine.gains.speed_filter_hz * TURN
        self._rated_speed = turbine.rated_speed
        self._min_speed = turbine.min_speed
        self._run_up_speed = RUN_UP_MARGIN * turbine.min_speed
        self._lost_load = LOST_LOAD_PU * turbine.rated_torque
        self._ramp_s = setup.site.control.ramp_s
        self.run_up_timeout_s = setup.site.control.run_up_timeout_s
        self.max_grid_wait_s = MAX_GRID_WAIT_S
        self.ipc_offsets: tuple[float, ...] = ()  # this tick's individual pitch, if there is any

    def subparts(self) -> dict[str, Part[Any]]:
        return {"pitch": self._pitch, "torque": self._torque}

    # Inputs

    def filter_speed(self, signals: Signals, dt: float) -> None:
        """The generator's encoder is the finer sensor, but it must not hide a faster rotor."""
        speed = signals.generator_speed / self._gear_ratio
        speed = max(speed, signals.rotor_speed - SPEED_TOLERANCE_PU * self._rated_speed)
        low_pass = self._memory.speed
        low_pass.step(self._notch_speed(speed, dt), self._speed_corner, dt)
        intended = max(self._memory.free_run_target - self._rated_speed, 0.0)
        self._pitch.predict_overspeed(low_pass.value - intended, low_pass.rate)

    def _notch_speed(self, speed: float, dt: float) -> float:
        return speed

    def track_machine(self, signals: Signals) -> None:
        """Set the laws' outputs to what the machine is doing, for a bumpless transfer."""
        memory, pitch = self._memory, mean_pitch(signals)
        if not isnan(pitch):
            self._pitch.track(pitch)
        if signals.contactor_closed == 1 and not isnan(signals.generator_torque):
            self._torque.track(max(signals.generator_torque, 0.0) * self._gear_ratio_with_losses)
            memory.connected, memory.power_pu, memory.target = True, 1.0, self._rated_speed
        elif self.speed > 0:
            memory.target = min(self.speed, self._rated_speed)

    def slow_step(self, inputs: SlowLawInputs, dt: float) -> None:
        """Take the limits on power, and schedule the gains. This is called at 10 Hz."""
        self._memory.grid_limit_pu, self._memory.mean_wind = inputs.grid_limit_pu, inputs.mean_wind
        self._update_set_points(inputs, dt)
        self._pitch.schedule(self.speed, inputs.gust)

    def _update_set_points(self, inputs: SlowLawInputs, dt: float) -> None:
        return

    def set_rule_limits(self, limits: Limits) -> None:
        self._memory.rule_limits = limits

    def set_free_run_target(self, speed: float) -> None:
        self._memory.free_run_target = speed

    def apply_limits_without_ramp(self, curtailment_pu: float) -> None:
        """A turbine that is found running at a start of the controller obeys its rules at once."""
        return

    def anti_windup(self, added_pitch: float) -> None:
        """If the safety gate raised the pitch, the law goes on from the gate's value."""
        if added_pitch > 1e-9:
            self._pitch.track(self._pitch.output + added_pitch)

    # Questions from the supervisor and the alarms

    @property
    def speed(self) -> float:
        """The filtered rotor speed."""
        return self._memory.speed.value

    @property
    def acceleration(self) -> float:
        return self._memory.speed.rate

    @property
    def runs_free(self) -> bool:
        """A test keeps the generator off the grid."""
        return self._memory.free_run_target > 0.0

    @property
    def rule_limits(self) -> Limits:
        return self._memory.rule_limits

    @property
    def min_pitch(self) -> float:
        return self._pitch.min_pitch

    @property
    def allows_full_power(self) -> bool:
        return min(self._memory.power_pu, self._memory.grid_limit_pu) >= 1.0

    @property
    def lacks_blade_loads(self) -> bool:
        """A law that is switched on needs the blades' load sensors, and cannot trust them."""
        return False

    def stop_reason(self, state: State, power_is_limited: bool, may_connect: bool) -> str:
        """A reason to stop that only this kind of rotor has."""
        return ""

    def is_ready_to_run_up(self, signals: Signals, may_connect: bool) -> bool:
        return signals.brake_applied == 0

    def is_up_to_speed(self, signals: Signals) -> bool:
        """The contactor may close."""
        return self.speed >= self._min_speed

    def is_motor_start(self, signals: Signals) -> bool:
        """A generator that connected now would run the rotor up as a motor."""
        return False

    def has_motored_enough(self, signals: Signals) -> bool:
        return False

    def must_freewheel(self) -> bool:
        """The generator must leave the grid, while the rotor keeps turning."""
        return False

    def above_synchronous_pu(self, signals: Signals) -> float:
        """How far a rotor that runs up freely is above synchronous speed, as a share of it."""
        return 0.0

    # Outputs

    def step(
        self, state: State, signals: Signals, gust: float, derate_pu: float, dt: float
    ) -> tuple[float, float]:
        """Return the collective pitch, and the torque at the generator.

        `derate_pu` is the share of rated power that the alarms allow.
        """
        if state is not State.GENERATING:
            self._leave_production()
        if isnan(self.speed):  # no speed has ever been measured; a filter holds its last value
            pitch, torque = self._rest()
        elif state is State.GENERATING:
            pitch, torque = self._generate(signals, derate_pu, dt)
        elif state is State.RUN_UP or state is State.CONNECTING:
            pitch, torque = self._run_up(state is State.CONNECTING, gust, dt)
        elif state is State.NORMAL_STOP or state is State.FAST_STOP:
            pitch, torque = self._stop(state is State.FAST_STOP, signals, dt)
        else:
            pitch, torque = self._rest()
        return pitch, torque / self._gear_ratio_with_losses

    @property
    def wants_contactor_closed(self) -> bool:
        return self._memory.connected

    @property
    def wants_low_speed_winding(self) -> bool:
        return False

    @property
    def holds_brake(self) -> bool:
        """The blades are moving to their starting angle, and the brake must stay on until then."""
        return False

    def wants_brake(self, state: State, time_in_state: float) -> bool:
        """A feathered rotor idles, which loads it least, unless it must stand still."""
        is_slow = isnan(self.speed) or abs(self.speed) <= STOPPED_PU * self._rated_speed
        return (state is State.PARKED or state is State.MANUAL) and is_slow

    def terms(self) -> Terms:
        return Terms(
            speed_filtered=self.speed,
            speed_target=self._memory.target,
            pitch_proportional=self._pitch.proportional,
            pitch_integral=self._pitch.integral,
            pitch_floor=self._pitch.min_pitch,
            torque_regulating=self._torque.output,
        )

    # One method for each group of states. Each returns pitch and torque.

    def _run_up(self, connect: bool, gust: float, dt: float) -> tuple[float, float]:
        memory = self._memory
        memory.connected, memory.power_pu = connect, 0.0
        lowered = memory.target - self._rated_speed * dt / self._ramp_s
        memory.target = memory.free_run_target or max(lowered, self._run_up_speed)
        return self._pitch.run_up(self.speed, memory.target, gust, dt), self._torque.track(0.0)

    @abstractmethod
    def _generate(self, signals: Signals, derate_pu: float, dt: float) -> tuple[float, float]: ...

    def _leave_production(self) -> None:
        return

    def _stop(self, fast: bool, signals: Signals, dt: float) -> tuple[float, float]:
        """The generator keeps braking along its torque curve, until the torque reaches zero."""
        memory = self._memory
        memory.target = 0.0
        if fast:
            pitch = self._pitch.track(self._pitch.feather)
        elif self._has_lost_load(signals):
            pitch = self._pitch.feather_at_full_rate(dt)
        else:
            pitch = self._pitch.stop(self.speed, dt)
        is_offline = signals.contactor_closed == 0.0 or not memory.connected
        if is_offline or isnan(signals.generator_speed):
            memory.connected = False
            return pitch, self._torque.track(0.0)
        # A speed that reads too high must not keep torque on a rotor that has stopped.
        speed = min(self.speed, signals.rotor_speed + SPEED_TOLERANCE_PU * self._rated_speed)
        pitch_above_min = pitch - self._pitch.peak_shaving_pitch
        torque, _ = self._torque.step(
            speed, pitch_above_min, memory.power_pu, memory.grid_limit_pu, dt
        )
        memory.connected = torque > 0.0
        return pitch, torque

    def _rest(self) -> tuple[float, float]:
        self._memory.connected, self._memory.target = False, 0.0
        return self._pitch.track(self._pitch.feather), self._torque.track(0.0)

    def _has_lost_load(self, signals: Signals) -> bool:
        """Both torque and power must show it, so that one faulty sensor cannot trigger it."""
        min_torque = self._torque.output - self._lost_load
        return (
            signals.generator_torque * self._gear_ratio_with_losses < min_torque
            and signals.power < min_torque * self.speed * self._efficiency
        )
