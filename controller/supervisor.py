"""The supervisor: one table of transitions.

Each tick, the first row that lists the present state and whose condition holds is taken. Rows
are in order of urgency. The supervisor knows no alarm, only the severest reaction asked for, so
a new alarm adds no row. A reason to stop that is no fault (light wind, a storm, a twisted cable,
the operator) is a `hold`. The first cause of a stop is kept until the turbine runs up again.
"""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from controller.events import Event


class State(StrEnum):
    SELF_CHECK = "self_check"
    PARKED = "parked"
    IDLING = "idling"
    RUN_UP = "run_up"
    CONNECTING = "connecting"
    GENERATING = "generating"
    NORMAL_STOP = "normal_stop"
    FAST_STOP = "fast_stop"
    EMERGENCY_STOP = "emergency_stop"
    FAULT = "fault"


class Conditions(NamedTuple):
    """All that the supervisor may know."""

    emergency_alarm: bool = False
    fast_alarm: bool = False
    stop_alarm: bool = False  # normal stop or worse
    no_stop_alarm: bool = False
    hold: bool = False
    must_park: bool = False
    may_idle: bool = False
    may_start: bool = False
    found_online: bool = False
    found_at_rest: bool = False
    found_turning: bool = False
    up_to_speed: bool = False
    online: bool = False
    stopped: bool = False


class Transition(NamedTuple):
    sources: tuple[State, ...]
    condition: str
    target: State


S = State
RUNNING = (S.RUN_UP, S.CONNECTING, S.GENERATING)
STOPPING = (S.NORMAL_STOP, S.FAST_STOP, S.EMERGENCY_STOP)
AT_REST = (S.PARKED, S.IDLING)
_UNSTOPPED = (S.SELF_CHECK, *RUNNING)

TRANSITIONS = (
    Transition(
        (*_UNSTOPPED, *AT_REST, S.NORMAL_STOP, S.FAST_STOP), "emergency_alarm", S.EMERGENCY_STOP
    ),
    Transition((*_UNSTOPPED, S.NORMAL_STOP), "fast_alarm", S.FAST_STOP),
    Transition(_UNSTOPPED, "stop_alarm", S.NORMAL_STOP),
    Transition(AT_REST, "stop_alarm", S.FAULT),
    Transition(RUNNING, "hold", S.NORMAL_STOP),
    Transition((S.SELF_CHECK,), "found_online", S.GENERATING),
    Transition((S.SELF_CHECK,), "found_at_rest", S.PARKED),
    Transition((S.SELF_CHECK,), "found_turning", S.RUN_UP),
    Transition((S.PARKED,), "may_idle", S.IDLING),
    Transition((S.IDLING,), "must_park", S.PARKED),
    Transition((S.IDLING,), "may_start", S.RUN_UP),
    Transition((S.RUN_UP,), "up_to_speed", S.CONNECTING),
    Transition((S.CONNECTING,), "online", S.GENERATING),
    Transition((S.NORMAL_STOP,), "stopped", S.IDLING),
    Transition((S.FAST_STOP, S.EMERGENCY_STOP), "stopped", S.FAULT),
    Transition((S.FAULT,), "no_stop_alarm", S.PARKED),
)

_EXITS = {
    state: [
        (Conditions._fields.index(row.condition), row.target)
        for row in TRANSITIONS
        if state in row.sources
    ]
    for state in State
}


@dataclass(slots=True)
class SupervisorMemory:
    state: State = State.SELF_CHECK
    time_in_state: float = 0.0
    stop_cause: str = ""


class Supervisor:
    def __init__(self, events: list[Event]) -> None:
        self.memory = SupervisorMemory()
        self._events = events

    def step(self, conditions: Conditions, cause: str, dt: float) -> State:
        """`cause` names the present reason to stop, if there is one."""
        memory = self.memory
        memory.time_in_state += dt
        for index, target in _EXITS[memory.state]:
            if conditions[index]:
                self._enter(target, cause)
                break
        return memory.state

    def _enter(self, state: State, cause: str) -> None:
        memory = self.memory
        detail: dict[str, str | float | bool] = {"from": memory.state.value}
        if state in RUNNING:
            memory.stop_cause = ""
        elif state in STOPPING or state is State.FAULT:
            if memory.state not in STOPPING:
                memory.stop_cause = cause
            detail["cause"] = memory.stop_cause
        memory.state, memory.time_in_state = state, 0.0
        self._events.append(Event("state", state.value, detail))
