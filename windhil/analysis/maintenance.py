"""Books the time from the turning of the service switch to the local start as maintenance."""

from collections.abc import Iterable, Iterator

from windhil.analysis.categories import MAINTENANCE
from windhil.analysis.records import StateChange


def with_maintenance(events: Iterable[tuple[str, StateChange]]) -> Iterator[StateChange]:
    """Yield the changes of state, with one change in place of all those during maintenance.

    `events` are the kind and the content of each `state` and `maintenance` event, in order of time.
    A technician's tests raise alarms, and those must not count as faults. A fault that is still
    there at the end counts from then on.
    """
    in_maintenance, latest = False, StateChange(time=0, state="parked", cause="")
    for kind, event in events:
        if kind == "state":
            latest = event
            # A connection shows that maintenance is over, even if the event of its end was lost.
            in_maintenance = in_maintenance and event.state != "connecting"
            if not in_maintenance:
                yield event
        elif event.state == "begun" and not in_maintenance:
            in_maintenance = True
            yield StateChange(time=event.time, state=MAINTENANCE, cause=MAINTENANCE)
        elif event.state == "ended" and in_maintenance:
            in_maintenance = False
            cause = latest.cause if latest.state == "fault" else ""
            yield StateChange(time=event.time, state=latest.state, cause=cause)
