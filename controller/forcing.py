"""Forces one output on for a few seconds, so that a technician can see what it is wired to.

A force needs manual mode, the service switch, and a braked rotor that is off the grid. It ends at
its time-out, or as soon as an interlock fails, and does not come back by itself. The two gates
check the vital interlocks again, from their own readings.
"""

from dataclasses import dataclass
from typing import Final

from windhil.controller.events import Detail, Event
from windhil.controller.gate import STANDSTILL_PU
from windhil.controller.output_gate import forceable_outputs
from windhil.controller.part import Part
from windhil.firmware_config.setup import Setup
from windhil.firmware_config.signals import Signals

MAX_FORCE_S: Final = 10.0
BRAKE: Final = "release_brake"


def forceable(setup: Setup) -> list[str]:
    """The brake may be lifted only if it would apply again should the controller die."""
    on_couplers = [device.demands for device in setup.devices if device.profile.latching_watchdog]
    falls_back = setup.turbine.needs_brake_to_stop or any(BRAKE in each for each in on_couplers)
    return [*forceable_outputs(setup), *([BRAKE] if falls_back else [])]


@dataclass(slots=True)
class ForcingMemory:
    output: str = ""
    time_left: float = 0.0
    has_begun: bool = False


class Forcing(Part[ForcingMemory]):
    def __init__(self, setup: Setup, events: list[Event]) -> None:
        super().__init__(ForcingMemory())
        self._events, self._forceable = events, forceable(setup)
        self._standstill = STANDSTILL_PU * setup.turbine.rated_speed
        self._max_wind = setup.site.manual.max_wind_mps

    @property
    def output(self) -> str:
        """The output that is forced, or "" if none is."""
        return self._memory.output

    def request(self, output: str, seconds: float) -> None:
        """The interlocks are checked at the next tick, before the output comes on."""
        self.end("another output is forced")
        if output not in self._forceable:
            self._refuse(output, "this output cannot be forced")
        elif not 0.0 < seconds <= MAX_FORCE_S:
            self._refuse(output, f"a force may last for at most {MAX_FORCE_S:g} s")
        else:
            self._memory = ForcingMemory(output=output, time_left=seconds)

    def end(self, reason: str) -> None:
        memory, self._memory = self._memory, ForcingMemory()
        if memory.has_begun:
            self._events.append(Event("force", "ended", _detail(memory.output, reason)))
        elif memory.output:
            self._refuse(memory.output, reason)

    def step(self, signals: Signals, gust: float, is_manual: bool, barred: str, dt: float) -> None:
        """`barred` is the equipment's own reason why this output must stay off, if it has one."""
        memory = self._memory
        if reason := self._failed_interlock(signals, gust, is_manual) or barred:
            self.end(reason)
        elif not memory.has_begun:
            memory.has_begun = True
            self._events.append(Event("force", "begun", _detail(memory.output, "it is forced on")))
        else:
            memory.time_left -= dt
            if memory.time_left < dt / 2.0:
                self.end("its time is up")

    def _failed_interlock(self, signals: Signals, gust: float, is_manual: bool) -> str:
        lifts_brake = self._memory.output == BRAKE and self._memory.has_begun
        if not is_manual:
            return "the turbine is not in manual mode"
        if signals.service_switch != 1.0:
            return "the service switch is not on"
        if signals.emergency_button != 0.0 or signals.chain_closed != 1.0:
            return "the safety chain is open, or cannot be read"
        if signals.contactor_closed != 0.0:
            return "the generator's contactor is closed, or cannot be read"
        if not abs(signals.rotor_speed) < self._standstill:
            return "the rotor is turning, or its speed is not known"
        if signals.brake_applied != 1.0 and not lifts_brake:
            return "the brake is not on"
        if not gust <= self._max_wind:
            return f"the wind is above {self._max_wind:g} m/s, or not known"
        return ""

    def _refuse(self, output: str, reason: str) -> None:
        self._events.append(Event("force", "refused", _detail(output, reason)))


def _detail(output: str, reason: str) -> Detail:
    return {"output": output, "description": f"{output}: {reason}"}
