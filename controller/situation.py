"""Turns measurements and the parts' findings into the supervisor's conditions."""

from dataclasses import dataclass
from math import isnan

from controller.supervisor import Conditions, State, SupervisorMemory
from controller.weather import WeatherMemory
from controller.yaw import Yaw
from firmware_config.alarms import Reaction
from firmware_config.setup import Setup
from firmware_config.signals import Signals
from firmware_config.units import DEG, RPM

HOLDS = ("operator", "storm", "cable_twist", "low_wind", "run_up_timeout")
SLOW_PU = 0.2  # below this share of rated speed the rotor counts as stopped, and may be braked
STALLED = 0.85  # below this share of the least speed there is nothing to generate
FEATHERED_WITHIN = 5 * DEG


@dataclass(slots=True)
class SituationMemory:
    operator_stop: bool = False
    has_run: bool = False


class Situation:
    def __init__(self, setup: Setup) -> None:
        self.memory = SituationMemory()
        self._control = setup.site.control
        self._least = setup.turbine.rating.min_rotor_rpm * RPM
        self._slow = SLOW_PU * setup.turbine.rated_speed
        self._feathered = setup.turbine.pitch.feather_deg * DEG - FEATHERED_WITHIN

    def hold(self, now: SupervisorMemory, speed: float, weather: WeatherMemory, yaw: Yaw) -> str:
        """The reason, other than an alarm, why the turbine may not run."""
        if self.memory.operator_stop:
            return "operator"
        if weather.storm or (weather.too_strong and now.state is State.RUN_UP):
            return "storm"
        if yaw.memory.unwinding:
            return "cable_twist"
        if weather.too_light or (now.state is State.GENERATING and speed < STALLED * self._least):
            return "low_wind"
        if now.state is State.RUN_UP and now.time_in_state > self._control.run_up_timeout_s:
            return "run_up_timeout"
        return ""

    def conditions(
        self,
        now: SupervisorMemory,
        signals: Signals,
        speed: float,
        reaction: Reaction,
        hold: str,
        *,
        checked: bool,
        fit_to_start: bool,
        may_connect: bool,
    ) -> Conditions:
        """`checked` says that every device has answered."""
        state, control = now.state, self._control
        self.memory.has_run |= state is State.RUN_UP or state is State.GENERATING
        online = signals.contactor_closed == 1
        # One blade may be stuck; with no speed to watch, there is nothing left to wait for.
        feathered = max(signals.pitch1, signals.pitch2, signals.pitch3) >= self._feathered
        blind = isnan(signals.generator_speed)
        slow = abs(speed) < self._slow
        rested = not self.memory.has_run or now.time_in_state >= control.restart_pause_s
        must_park = hold in ("operator", "cable_twist")
        return Conditions(
            emergency_alarm=reaction >= Reaction.EMERGENCY_STOP,
            fast_alarm=reaction >= Reaction.FAST_STOP,
            stop_alarm=reaction >= Reaction.NORMAL_STOP,
            no_stop_alarm=reaction < Reaction.NORMAL_STOP,
            hold=bool(hold),
            must_park=must_park and slow,
            may_idle=not must_park,
            may_start=fit_to_start and rested and not hold and signals.brake_applied == 0,
            found_online=checked and online and speed >= STALLED * self._least,
            found_at_rest=checked and slow,
            found_turning=checked,
            up_to_speed=may_connect and speed >= self._least,
            online=online,
            stopped=(slow and feathered) or blind or now.time_in_state >= control.stop_timeout_s,
        )

    def wants_brake(self, state: State, speed: float, emergency: bool) -> bool:
        """A feathered rotor is left to idle, which loads it least, unless it must stand still."""
        return emergency or (state is State.PARKED and not abs(speed) > self._slow)
