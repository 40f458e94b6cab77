"""The safety gate. Every demand passes through it last. It knows limits, and no control law."""

from dataclasses import dataclass, replace
from math import inf, isfinite, isnan, nan
from typing import Final

from windhil.controller.blocks import clamp, total
from windhil.controller.part import Part
from windhil.firmware_config.signals import DEMANDS, Demands, Signals
from windhil.firmware_config.turbine import Turbine
from windhil.firmware_config.units import DEG

MAX_BLIND_S: Final = 0.3  # how long the turbine may run after speed or pitch has become stale
# That time lasts at least this many ticks, so that one late tick cannot stop the turbine.
MIN_BLIND_TICKS: Final = 6.0
BRAKE_BELOW_PU: Final = 0.3  # of rated speed; see `_too_fast_to_brake`
RUN_DOWN_S: Final = 60.0  # a rotor that has been feathered this long is slow, even if unmeasured
STANDSTILL_PU: Final = 0.01  # a blade may be jogged only below this share of rated speed
TORQUE_RISE_S: Final = 0.5  # the shortest time from zero to maximum torque
MAX_IPC_OFFSET: Final = 5 * DEG
FEATHERED_WITHIN: Final = 5 * DEG  # the other blades must be this near feather while one is jogged
NO_DEMANDS: Final = Demands._make([nan] * len(DEMANDS))


@dataclass(slots=True, kw_only=True)
class RawDemands:
    """What the control laws request. Only the gate makes demands."""

    pitch: float  # collective
    torque: float
    close_contactor: bool
    release_brake: bool
    yaw_rate: float
    reset_chain: bool
    reactive_current: float = 0.0
    jog: tuple[int, float] | None = None  # in manual mode, a blade and its angle
    hold_brake: bool = False  # the blades may leave feather, but the brake stays on
    low_speed_winding: bool = False
    release_yaw_brake: bool = False
    ipc_offsets: tuple[float, ...] = ()  # individual pitch control: added to each blade's angle
    maintenance: bool = False  # the service switch has been on, and no local start has followed
    lift_brake: bool = False  # a technician forces the brake's output; see `_may_lift_brake`


@dataclass(slots=True)
class GateMemory:
    pitch: float = -inf  # the collective pitch and the torque that it last let through
    torque: float = inf
    brake_released: bool = False
    blind_for: float = 0.0
    heartbeat: int = 0
    request_invalid: bool = False
    last_demands: Demands = NO_DEMANDS


class Gate(Part[GateMemory]):
    def __init__(self, turbine: Turbine, rated_current: float, has_service_switch: bool) -> None:
        super().__init__(GateMemory())
        self._has_service_switch = has_service_switch
        self._max_current = rated_current * turbine.generator.max_current_pu
        self._blades = turbine.rotor.blades
        self._is_collective = turbine.pitch.collective
        self.people_aloft = False  # at this tick
        self._min_pitch = turbine.pitch.min_deg * DEG
        self._feather = turbine.pitch.feather_deg * DEG
        self._pitch_rate = turbine.pitch.rate_dps * DEG
        self._run_down_s = (self._feather - self._min_pitch) / self._pitch_rate + RUN_DOWN_S
        self._max_torque = turbine.rated_generator_torque * turbine.generator.max_torque_pu
        self._brake_below = BRAKE_BELOW_PU * turbine.rated_speed
        # The blades of a stall-regulated rotor do not bring it to rest alone.
        self._needs_brake = turbine.kind.is_stall_regulated
        self._standstill = STANDSTILL_PU * turbine.rated_speed
        self._yaw_rate = turbine.yaw.rate_dps * DEG
        self._twist_limit = turbine.yaw.twist_limit_deg * DEG

    @property
    def last_demands(self) -> Demands:
        return self._memory.last_demands

    @property
    def collective_pitch(self) -> float:
        return self._memory.pitch

    @property
    def request_was_invalid(self) -> bool:
        """The last request held a NaN or an infinity."""
        return self._memory.request_invalid

    def limit(
        self, request: RawDemands, signals: Signals, grid_tripped: bool, emergency: bool, dt: float
    ) -> Demands:
        aloft = request.maintenance or (self._has_service_switch and signals.service_switch != 0.0)
        self.people_aloft = aloft
        if aloft:
            request = self._with_people_aloft(request)
        memory, speed = self._memory, signals.rotor_speed
        blind = isnan(speed + signals.pitch1 + signals.pitch2 + signals.pitch3)
        blind_step = min(dt, MAX_BLIND_S / MIN_BLIND_TICKS)
        memory.blind_for = memory.blind_for + blind_step if blind else 0.0
        memory.heartbeat = (memory.heartbeat + 1) % 65536

        chain_open = signals.emergency_button == 1.0 or signals.chain_closed == 0.0
        numbers = request.pitch + request.torque + request.yaw_rate + request.reactive_current
        memory.request_invalid = not isfinite(numbers + total(request.ipc_offsets))
        halt = emergency or chain_open or memory.request_invalid

        # A brake that may be on is released only if the button and the chain are known to be good.
        chain_healthy = signals.emergency_button == 0.0 and signals.chain_closed == 1.0
        was_released = memory.brake_released
        may_release = chain_healthy or was_released or signals.brake_applied == 0.0
        # A request for the brake is also a request to feather, and to open the contactor.
        may_run = request.release_brake and may_release and not halt
        if was_released:
            has_run_down = aloft and isnan(speed) and memory.blind_for > self._run_down_s
            memory.brake_released = may_run or self._too_fast_to_brake(speed, halt or has_run_down)
        else:
            memory.brake_released = may_run and not request.hold_brake
        closed = may_run and memory.brake_released and request.close_contactor and not grid_tripped
        must_feather = not may_run or grid_tripped or memory.blind_for > MAX_BLIND_S

        # Only changes towards more power are rate-limited, so that nothing can slow a stop.
        min_pitch = clamp(memory.pitch - self._pitch_rate * dt, self._min_pitch, self._feather)
        pitch = self._feather if must_feather else clamp(request.pitch, min_pitch, self._feather)
        max_torque = min(memory.torque + self._max_torque * dt / TORQUE_RISE_S, self._max_torque)
        torque = clamp(request.torque, 0.0, max_torque) if closed else 0.0
        memory.pitch, memory.torque = pitch, torque

        pitch1 = pitch2 = pitch3 = pitch
        if request.jog and not (halt or blind or memory.brake_released):
            pitch1, pitch2, pitch3 = self._jog(pitch, request.jog[0], request.jog[1], signals)
        elif request.ipc_offsets and not must_feather:
            pitch1, pitch2, pitch3 = [self._offset(pitch, angle) for angle in request.ipc_offsets]
        current = clamp(request.reactive_current, -self._max_current, self._max_current)
        inhibits_resets = aloft and not memory.brake_released and request.jog is None
        turns = request.yaw_rate != 0.0 and not halt
        is_lifted = request.lift_brake and not halt and self._may_lift_brake(request, signals)
        memory.last_demands = Demands(
            pitch1=pitch1,
            pitch2=pitch2,
            pitch3=pitch3,
            torque=torque,
            close_contactor=1.0 if closed else 0.0,
            release_brake=1.0 if memory.brake_released or is_lifted else 0.0,
            yaw_rate=self._limit_yaw(request.yaw_rate, signals.cable_twist) if turns else 0.0,
            heartbeat=float(memory.heartbeat),
            reset_chain=1.0 if request.reset_chain and signals.emergency_button == 0.0 else 0.0,
            reactive_current=current if closed else 0.0,
            quick_stop=1.0 if halt else 0.0,
            low_speed=1.0 if request.low_speed_winding else 0.0,
            release_yaw_brake=1.0 if request.release_yaw_brake and not halt else 0.0,
            inhibit_fault_reset=1.0 if inhibits_resets else 0.0,
        )
        return memory.last_demands

    def _with_people_aloft(self, request: RawDemands) -> RawDemands:
        """A stop may finish, but no movement may begin, except a jog in manual mode."""
        memory, is_manual = self._memory, request.jog is not None
        may_release_yaw = is_manual or memory.last_demands.release_yaw_brake == 1.0
        return replace(
            request,
            pitch=max(request.pitch, memory.pitch),
            ipc_offsets=(),
            close_contactor=request.close_contactor and memory.last_demands.close_contactor == 1.0,
            release_brake=request.release_brake and memory.brake_released,
            yaw_rate=request.yaw_rate if is_manual else 0.0,
            release_yaw_brake=request.release_yaw_brake and may_release_yaw,
        )

    def _too_fast_to_brake(self, speed: float, is_urgent: bool) -> bool:
        """A fast rotor is braked only in an emergency, or if it is stall-regulated."""
        is_slow = abs(speed) <= self._brake_below  # False if the speed is NaN
        return not (is_slow or is_urgent or self._needs_brake)

    def _may_lift_brake(self, request: RawDemands, signals: Signals) -> bool:
        """Only in manual mode, under the service switch, with a feathered rotor at rest."""
        feathered = self._feather - FEATHERED_WITHIN
        return (
            request.jog is not None
            and request.jog[1] == self._feather
            and signals.service_switch == 1.0
            and signals.chain_closed == 1.0
            and signals.contactor_closed == 0.0
            and abs(signals.rotor_speed) < self._standstill
            and all(
                pitch >= feathered for pitch in (signals.pitch1, signals.pitch2, signals.pitch3)
            )
        )

    def _offset(self, collective: float, offset: float) -> float:
        angle = collective + clamp(offset, -MAX_IPC_OFFSET, MAX_IPC_OFFSET)
        return clamp(angle, self._min_pitch, self._feather)

    def _jog(self, collective: float, blade: int, angle: float, signals: Signals) -> list[float]:
        """Only one actuator may leave feather, while the rotor is braked and off the grid."""
        measured = [signals.pitch1, signals.pitch2, signals.pitch3][: self._blades]
        others = [pitch for number, pitch in enumerate(measured, 1) if number != blade]
        is_allowed = (
            signals.brake_applied == 1
            and abs(signals.rotor_speed) < self._standstill
            and signals.contactor_closed == 0
            and self._min_pitch <= angle <= self._feather
            and 1 <= blade <= self._blades
            and (self._is_collective or min(others) >= self._feather - FEATHERED_WITHIN)
        )
        moves = [self._is_collective or number == blade for number in (1, 2, 3)]
        return [angle if is_allowed and is_moved else collective for is_moved in moves]

    def _limit_yaw(self, rate: float, twist: float) -> float:
        if isnan(twist) or (abs(twist) >= self._twist_limit and rate * twist > 0.0):
            return 0.0
        return clamp(rate, -self._yaw_rate, self._yaw_rate)


def safe_demands(turbine: Turbine, last: Demands) -> Demands:
    """The last demands before the program ends: feather, open the contactor, and stop yawing.

    A rotor whose blades alone cannot be relied on is braked too.
    """
    feather = turbine.pitch.feather_deg * DEG
    return Demands(
        pitch1=feather,
        pitch2=feather,
        pitch3=feather,
        torque=0.0,
        close_contactor=0.0,
        release_brake=0.0 if turbine.needs_brake_to_stop else last.release_brake,
        yaw_rate=0.0,
        heartbeat=(last.heartbeat + 1) % 65536,
        quick_stop=last.quick_stop,  # an emergency does not end with the controller
        low_speed=last.low_speed,  # a winding must never be changed under load
        inhibit_fault_reset=last.inhibit_fault_reset,
    )
