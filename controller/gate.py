"""The safety gate: the last word on every demand. It knows limits, and no control law."""

from dataclasses import dataclass
from math import inf, isfinite, isnan

from firmware_config.signals import Demands, Signals
from firmware_config.turbine import Turbine
from firmware_config.units import DEG

BLIND_S = 0.3  # how long the rotor may be driven with no fresh speed or pitch


@dataclass(slots=True)
class GateMemory:
    pitch: float = -inf  # the last that was let through
    blind_for: float = 0.0
    heartbeat: int = 0


class Gate:
    def __init__(self, turbine: Turbine) -> None:
        self.memory = GateMemory()
        self._finest = turbine.pitch.min_deg * DEG
        self._feather = turbine.pitch.feather_deg * DEG
        self._pitch_rate = turbine.pitch.rate_dps * DEG
        rated = turbine.rated_torque / turbine.torque_ratio
        self._most_torque = rated * turbine.generator.max_torque_pu
        self._yaw_rate = turbine.yaw.rate_dps * DEG
        self._twist_limit = turbine.yaw.twist_limit_deg * DEG

    def vet(self, wanted: Demands, signals: Signals, grid_tripped: bool, dt: float) -> Demands:
        memory = self.memory
        no_speed = isnan(signals.generator_speed) and isnan(signals.rotor_speed)
        blind = no_speed or isnan(signals.pitch1 + signals.pitch2 + signals.pitch3)
        memory.blind_for = memory.blind_for + dt if blind else 0.0
        memory.heartbeat = (memory.heartbeat + 1) % 65536

        emergency = signals.emergency_button == 1 or not isfinite(sum(wanted))
        released = wanted.release_brake == 1 and not emergency
        closed = wanted.close_contactor == 1 and released and not grid_tripped
        must_feather = not released or grid_tripped or memory.blind_for > BLIND_S
        pitch = self._pitch(self._feather if must_feather else wanted.pitch1, dt)
        torque = min(max(wanted.torque, 0.0), self._most_torque) if closed else 0.0
        yaw_rate = 0.0 if emergency else self._yaw(wanted.yaw_rate, signals.cable_twist)
        return Demands(
            pitch, pitch, pitch, torque, float(closed), float(released), yaw_rate, memory.heartbeat
        )

    def _pitch(self, wanted: float, dt: float) -> float:
        """Only the way towards power is rate-limited: nothing may slow a feathering."""
        lowest = max(self.memory.pitch - self._pitch_rate * dt, self._finest)
        self.memory.pitch = min(max(wanted, lowest), self._feather)
        return self.memory.pitch

    def _yaw(self, wanted: float, twist: float) -> float:
        if isnan(twist) or (abs(twist) >= self._twist_limit and wanted * twist > 0):
            return 0.0
        return min(max(wanted, -self._yaw_rate), self._yaw_rate)


def safe_demands(turbine: Turbine, heartbeat: float) -> Demands:
    """What a controller leaves behind: feathered, off the grid and free to idle."""
    feather = turbine.pitch.feather_deg * DEG
    return Demands(feather, feather, feather, 0.0, 0.0, 1.0, 0.0, heartbeat)
