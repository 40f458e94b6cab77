"""The commissioning tests of a turning rotor: a free run, and small steps of the demands.

In a *free run* the rotor runs up with the generator off the grid, towards a speed of the host's
choice. If that is above rated speed, the run is a *controlled overspeed*: the alarms on speed stand
back, so that the safety chain's own switch can be seen to act. Should it not act, the run is
aborted a little above the switch's level, and those alarms then stop the rotor.

Each test is a lease of a few seconds, which the host must renew. However a free run ends, the
turbine stops, and stays stopped until a start.
"""

from dataclasses import dataclass
from math import isnan
from typing import Final

from windhil.controller.blocks import clamp
from windhil.controller.events import Event
from windhil.controller.part import Part
from windhil.controller.supervisor import AT_REST, State
from windhil.firmware_config.setup import Setup
from windhil.firmware_config.signals import Signals
from windhil.firmware_config.turbine import Turbine
from windhil.firmware_config.units import DEG

MAX_LEASE_S: Final = 10.0
ABORT_MARGIN_PU: Final = 0.04  # of rated speed, above the level of the chain's switch
STOP_DELAY_S: Final = (
    0.2  # from a speed to the first effect of a stop; the abort looks so far ahead
)
# The set-point rises at the first rate up to rated speed, and then at the second, in pu a second.
RAMP_PU_PS: Final = (0.02, 0.005)
MAX_LEAD_PU: Final = 0.1  # of the set-point over the rotor, which light wind may leave behind
MAX_PITCH_STEP_DEG: Final = 3.0
MAX_TORQUE_CUT_PU: Final = 0.2


def abort_speed_pu(turbine: Turbine) -> float:
    return turbine.safety_chain.overspeed_pu + ABORT_MARGIN_PU


@dataclass(slots=True)
class FreeRunMemory:
    goal_pu: float = 0.0  # 0 while there is no free run
    target_pu: float = 0.0
    time_left: float = 0.0


class FreeRun(Part[FreeRunMemory]):
    def __init__(self, setup: Setup, events: list[Event]) -> None:
        super().__init__(FreeRunMemory())
        turbine, self._events = setup.turbine, events
        self._rated_speed = turbine.rated_speed
        self._rated_generator_speed = turbine.rated_generator_speed
        self._abort_pu, self._max_wind = abort_speed_pu(turbine), setup.site.manual.max_wind_mps

    @property
    def is_active(self) -> bool:
        return self._memory.goal_pu > 0.0

    @property
    def is_overspeed(self) -> bool:
        return self._memory.goal_pu > 1.0

    @property
    def target(self) -> float:
        """The speed set-point, or 0 if there is no free run."""
        return self._memory.target_pu * self._rated_speed

    def request(self, speed_pu: float, seconds: float, state: State) -> None:
        """Begin a free run, which a start must follow, or renew its lease."""
        memory = self._memory
        if not (speed_pu > 0.0 and 0.0 < seconds <= MAX_LEASE_S):
            self._report("refused", f"give a speed, and a lease of at most {MAX_LEASE_S:g} s")
        elif speed_pu == memory.goal_pu:
            memory.time_left = seconds
        elif self.is_active or state not in AT_REST:
            self._report("refused", "a free run can begin only from rest")
        else:
            self._memory = FreeRunMemory(speed_pu, min(speed_pu, MAX_LEAD_PU), seconds)
            self._report("begun", f"towards {speed_pu:.0%} of rated speed, off the grid")

    def end(self, reason: str) -> bool:
        """Return True if a free run has ended, so that the turbine must stop."""
        was_active, self._memory = self.is_active, FreeRunMemory()
        if was_active:
            self._report("ended", reason)
        return was_active

    def step(
        self,
        state: State,
        signals: Signals,
        acceleration: float,
        gust: float,
        is_held: bool,
        dt: float,
    ) -> bool:
        """Return True if the free run ends at this tick."""
        memory = self._memory
        memory.time_left -= dt
        rotor_pu = signals.rotor_speed / self._rated_speed
        generator_pu = signals.generator_speed / self._rated_generator_speed
        speed_pu = max(rotor_pu, generator_pu)
        ahead_pu = speed_pu + max(acceleration, 0.0) * STOP_DELAY_S / self._rated_speed
        if signals.chain_closed != 1.0:
            return self.end("the safety chain has opened, or cannot be read")
        if isnan(rotor_pu + generator_pu + ahead_pu):
            return self.end("the speed is not known")
        if ahead_pu >= self._abort_pu:
            return self.end(f"aborted, so as not to pass {self._abort_pu:.0%} of rated speed")
        if reason := self._reason_to_end(state, gust, is_held):
            return self.end(reason)
        ramped = memory.target_pu + RAMP_PU_PS[0 if memory.target_pu < 1.0 else 1] * dt
        memory.target_pu = min(ramped, min(memory.goal_pu, max(speed_pu, 0.0) + MAX_LEAD_PU))
        return False

    def _reason_to_end(self, state: State, gust: float, is_held: bool) -> str:
        if self._memory.time_left <= 0.0:
            return "its lease was not renewed"
        if is_held:
            return "people may be on the turbine"
        if not gust <= self._max_wind:
            return f"the wind is above {self._max_wind:g} m/s, or not known"
        may_run = state in AT_REST or state is State.RUN_UP or state is State.CONNECTING
        return "" if may_run else "the turbine is stopping"

    def _report(self, name: str, description: str) -> None:
        self._events.append(Event("free_run", name, {"description": description}))


@dataclass(slots=True)
class StepMemory:
    pitch: float = 0.0
    torque_cut_pu: float = 0.0
    time_left: float = 0.0


class DemandSteps(Part[StepMemory]):
    """Both steps lower the load: pitch towards feather, and less torque."""

    def __init__(self, setup: Setup, events: list[Event]) -> None:
        super().__init__(StepMemory())
        turbine, self._events = setup.turbine, events
        self._max_pitch_deg = 0.0 if turbine.kind.fixed_pitch else MAX_PITCH_STEP_DEG
        self._pitch_rate = turbine.pitch.rate_dps * DEG

    @property
    def pitch(self) -> float:
        return self._memory.pitch

    @property
    def torque_factor(self) -> float:
        return 1.0 - self._memory.torque_cut_pu

    @property
    def is_active(self) -> bool:
        return self._memory.time_left > 0.0 or self._memory.pitch > 0.0

    def request(self, pitch_deg: float, torque_cut_pu: float, seconds: float) -> None:
        if isnan(pitch_deg + torque_cut_pu) or not seconds > 0.0:
            return
        pitch_deg = clamp(pitch_deg, 0.0, self._max_pitch_deg)
        torque_cut_pu = clamp(torque_cut_pu, 0.0, MAX_TORQUE_CUT_PU)
        self._memory = StepMemory(pitch_deg * DEG, torque_cut_pu, min(seconds, MAX_LEASE_S))
        self._events.append(
            Event("test", "step", {"pitch_deg": pitch_deg, "torque_cut_pu": torque_cut_pu})
        )

    def end(self) -> None:
        self._memory = StepMemory()

    def step(self, state: State, dt: float) -> None:
        """The pitch returns at the drives' rate. The gate would make a faster return a wind-up."""
        memory = self._memory
        memory.time_left -= dt
        if state is not State.GENERATING:
            self.end()
        elif memory.time_left <= 0.0:
            self._memory = StepMemory(pitch=max(memory.pitch - self._pitch_rate * dt, 0.0))
