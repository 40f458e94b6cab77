"""Manual mode: the operator jogs one blade, or the nacelle, while the rotor is braked.

A jog is refused, or aborted, when an interlock fails. The gate checks the vital interlocks again.
"""

from dataclasses import dataclass
from math import copysign, isfinite, isnan, nan
from typing import Final

from windhil.controller.blocks import clamp
from windhil.controller.events import Detail, Event
from windhil.controller.gate import STANDSTILL_PU
from windhil.controller.part import Part
from windhil.firmware_config.setup import Setup
from windhil.firmware_config.signals import Signals
from windhil.firmware_config.units import DEG

YAW_START_S: Final = 3.0  # for the brake to release and the drive to reach its speed
POSITION_TOLERANCE_DEG: Final = 3.0  # between a blade and its demand
# A jogged blade may also trail by its travel in this time and the drive's lag.
BUS_DELAY_S: Final = 0.5
NOT_MANUAL: Final = "the turbine is not in manual mode"


@dataclass(slots=True)
class ManualMemory:
    pitch: float  # the jogged blade's demand, which ramps to `pitch_goal`
    pitch_goal: float
    requested: bool = False
    blade: int = 1
    twist_goal: float = nan
    yaw_time_left: float = 0.0  # a twist sensor that has stuck must not keep the nacelle turning
    yaw_inhibited: bool = False
    idle_for: float = 0.0  # since the last command
    interlock: str = NOT_MANUAL  # why nothing may be jogged
    twist: float = nan
    position_fault: str = ""  # describes a blade that is not at its demand


class Manual(Part[ManualMemory]):
    def __init__(self, setup: Setup, events: list[Event], pitch_sign: float) -> None:
        """`pitch_sign` is −1 if the angles in `setup` are the mirror image of the operator's."""
        turbine = setup.turbine
        feather = turbine.pitch.feather_deg * DEG
        super().__init__(ManualMemory(pitch=feather, pitch_goal=feather))
        self._settings, self._events, self._turbine = setup.site.manual, events, turbine
        self._feather, self._sign = feather, pitch_sign
        self._yaw_rate = turbine.yaw.rate_dps * DEG

    @property
    def is_requested(self) -> bool:
        return self._memory.requested

    @property
    def has_ended(self) -> bool:
        return not self._memory.requested and self._memory.pitch == self._feather

    @property
    def interlock(self) -> str:
        return self._memory.interlock

    @property
    def pitch_jog(self) -> tuple[int, float]:
        """The blade that is jogged, and its demand."""
        return self._memory.blade, self._memory.pitch

    def request(self, requested: bool) -> None:
        self._memory.requested = requested

    def jog_pitch(self, blade: int, angle_deg: float) -> None:
        memory, drive = self._memory, self._turbine.pitch
        refusal, degrees = memory.interlock, self._sign * angle_deg
        is_a_blade = 1 <= blade <= self._turbine.rotor.blades
        if drive.is_on_off:
            refusal = "tip brakes on a solenoid cannot hold an angle"
        elif not (is_a_blade and drive.min_deg <= degrees <= drive.feather_deg):
            low, high = sorted([self._sign * drive.min_deg, self._sign * drive.feather_deg])
            refusal = f"give a blade, and an angle from {low:g} to {high:g}"
        elif blade != memory.blade and self._is_out_of_feather() and not drive.collective:
            refusal = f"blade {memory.blade} must be feathered first"
        detail: Detail = {"blade": blade}
        if isfinite(angle_deg):
            detail["angle_deg"] = angle_deg
        if self._report_jog("pitch", refusal or memory.position_fault, detail):
            memory.blade, memory.pitch_goal = blade, degrees * DEG

    def jog_yaw(self, turn_deg: float) -> None:
        memory, max_turn_deg = self._memory, self._settings.max_yaw_deg
        goal, refusal = memory.twist + turn_deg * DEG, memory.interlock
        if not abs(turn_deg) <= max_turn_deg:
            refusal = f"one move may be at most {max_turn_deg:g} degrees"
        elif not abs(goal) <= max(self._turbine.yaw.twist_limit_deg * DEG, abs(memory.twist)):
            refusal = refusal or "the cable would pass its twist limit, or its twist is not known"
        if memory.yaw_inhibited and not refusal:
            refusal = "an alarm inhibits the yaw drive"
        if self._report_jog("yaw", refusal, {"turn_deg": turn_deg} if isfinite(turn_deg) else {}):
            memory.twist_goal = goal
            memory.yaw_time_left = abs(turn_deg) * DEG / self._yaw_rate + YAW_START_S

    def halt(self) -> None:
        self._memory.pitch_goal, self._memory.twist_goal = self._memory.pitch, nan

    def feather(self) -> None:
        self._memory.pitch = self._memory.pitch_goal = self._feather

    def step(
        self, signals: Signals, gust: float, is_active: bool, yaw_inhibited: bool, dt: float
    ) -> float:
        """Ramp the jogged blade's demand, and return the yaw rate."""
        memory = self._memory
        memory.twist, memory.idle_for = signals.cable_twist, memory.idle_for + dt
        memory.interlock = self._failed_interlock(signals, gust, is_active)
        memory.position_fault = self._position_fault(signals)
        if memory.position_fault and self._is_out_of_feather():
            self._abort(memory.interlock or memory.position_fault, at_once=True)
        elif memory.interlock:
            self._abort(memory.interlock, at_once=memory.requested)
        elif memory.idle_for > self._settings.idle_s:
            self._abort("no command for a long time", at_once=False)
        max_step = self._settings.pitch_rate_dps * DEG * dt
        memory.pitch = clamp(memory.pitch_goal, memory.pitch - max_step, memory.pitch + max_step)

        remaining = memory.twist_goal - signals.cable_twist
        memory.yaw_time_left, memory.yaw_inhibited = memory.yaw_time_left - dt, yaw_inhibited
        has_arrived = not abs(remaining) > self._yaw_rate * (self._turbine.yaw.lag_s + 2 * dt)
        if has_arrived or yaw_inhibited or memory.yaw_time_left < 0:
            memory.twist_goal = nan
            return 0.0
        return copysign(self._yaw_rate, remaining)

    def _is_out_of_feather(self) -> bool:
        return min(self._memory.pitch, self._memory.pitch_goal) < self._feather

    def _abort(self, reason: str, at_once: bool) -> None:
        memory = self._memory
        detail: Detail = {"description": reason}
        if memory.pitch_goal < self._feather:
            detail["blade"], detail["angle_deg"] = memory.blade, self._shown_deg(memory.pitch)
        if memory.pitch_goal < self._feather or not isnan(memory.twist_goal):
            self._events.append(Event("manual", "cut_short", detail))
        memory.pitch_goal, memory.twist_goal = self._feather, nan
        if at_once:
            memory.pitch = self._feather

    def _position_fault(self, signals: Signals) -> str:
        """Crossed addresses, or a drive's fault, can move another blade than the chosen one."""
        memory, turbine = self._memory, self._turbine
        trail_deg = self._settings.pitch_rate_dps * (BUS_DELAY_S + turbine.pitch.lag_s)
        angles = [signals.pitch1, signals.pitch2, signals.pitch3][: turbine.rotor.blades]
        for blade, angle in enumerate(angles, 1):
            is_chosen = blade == memory.blade or turbine.pitch.collective
            is_jogged = is_chosen and memory.pitch < self._feather
            demand = memory.pitch if is_jogged else self._feather
            tolerance_deg = POSITION_TOLERANCE_DEG + (trail_deg if is_jogged else 0.0)
            if abs(angle - demand) > tolerance_deg * DEG:
                actual, wanted = self._shown_deg(angle), self._shown_deg(demand)
                return f"blade {blade} is at {actual:g} degrees, and should be at {wanted:g}"
        return ""

    def _shown_deg(self, angle: float) -> float:
        return round(self._sign * angle / DEG, 1)

    def _failed_interlock(self, signals: Signals, gust: float, is_active: bool) -> str:
        if not (is_active and self._memory.requested):
            return NOT_MANUAL
        if signals.brake_applied != 1 or signals.contactor_closed != 0:
            return "the brake must be on and the contactor open"
        if not abs(signals.rotor_speed) < STANDSTILL_PU * self._turbine.rated_speed:
            return "the rotor is turning, or its speed is not known"
        if isnan(signals.wind_speed) or not gust <= self._settings.max_wind_mps:
            return f"the wind is above {self._settings.max_wind_mps:g} m/s, or not known"
        if isnan(signals.pitch1 + signals.pitch2 + signals.pitch3):
            return "a blade's angle is not known"
        return ""

    def _report_jog(self, axis: str, refusal: str, request: Detail) -> bool:
        """Report the jog as accepted or refused, and return True if it is accepted."""
        self._memory.idle_for = 0.0
        if refusal:
            detail: Detail = {"description": refusal, **request}
            self._events.append(Event("manual", f"{axis}_refused", detail))
        else:
            self._events.append(Event("manual", axis, request))
        return not refusal
