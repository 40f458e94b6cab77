"""Makes a notice when a trouble begins or ends, and delivers the notices in groups.

Each recipient has its own queue, so one that is down delays no other. The troubles and the queues
are kept in the history, but alerts go on from memory if that cannot be written.
"""

import asyncio
import time
from datetime import UTC, datetime

from pydantic import BaseModel, ValidationError

from windhil.dashboard.alerts.recipients import Recipient
from windhil.dashboard.alerts.troubles import DASHBOARD, Finding, Troubles
from windhil.dashboard.fleet import Fleet
from windhil.dashboard.settings import Alerts
from windhil.processes.reporter import Reporter, first_of

CHECK_S = 0.5
FIRST_RETRY_S, LONGEST_RETRY_S = 1.0, 300.0
MAX_WAITING = 1000  # notices for one recipient
MAX_IN_MESSAGE = 50


class Notice(BaseModel):
    time: float
    subject: str
    is_trouble: bool
    headline: str
    detail: str

    def line(self) -> str:
        when = f"{datetime.fromtimestamp(self.time, UTC):%Y-%m-%d %H:%M:%S} UTC"
        return f"{when}: {self.subject} {self.headline}. {self.detail}".strip()


class Queue(BaseModel):
    notices: list[Notice] = []
    dropped: int = 0


class State(BaseModel):
    troubles: set[tuple[str, str]] = set()  # each subject and kind that has been told of
    queues: dict[str, Queue] = {}


def message_of(notices: list[Notice], dropped: int) -> tuple[str, str]:
    """Return the title and the body."""
    subjects = list(dict.fromkeys(notice.subject for notice in notices))
    more = f" and {len(subjects) - 3} more" if len(subjects) > 3 else ""
    title = f"{len(notices)} notices of {', '.join(subjects[:3])}{more}"
    if len(notices) == 1:
        title = f"{notices[0].subject} {notices[0].headline}"
    lost = [f"{dropped} older notices were dropped, since they could not be sent."] * bool(dropped)
    return f"windhil: {title}", "\n".join([*lost, *(notice.line() for notice in notices)])


class Alerter:
    def __init__(
        self, fleet: Fleet, settings: Alerts, recipients: dict[str, Recipient], reporter: Reporter
    ) -> None:
        self._fleet, self._recipients, self._reporter = fleet, recipients, reporter
        self._troubles, self._group_s = Troubles(fleet, settings.silent_after_s), settings.group_s
        try:
            self._state = state = State.model_validate_json(fleet.history.kept("alerts") or "{}")
        except ValidationError:  # it is better to repeat an alert than to send none
            self._state = state = State()
        state.queues = {name: state.queues.get(name, Queue()) for name in recipients}

    async def run(self) -> None:
        await first_of(self._watch(), *map(self._deliver, self._recipients))

    def _store(self) -> None:
        self._fleet.history.keep("alerts", self._state.model_dump_json())
        self._fleet.history.commit()

    async def _watch(self) -> None:
        while True:
            before, subjects = self._state.troubles, {DASHBOARD, *self._fleet.turbines}
            self._state.troubles = {trouble for trouble in before if trouble[0] in subjects}
            for finding in self._troubles.findings():
                self._note(finding)
            if self._state.troubles != before:
                self._store()
            await asyncio.sleep(CHECK_S)

    def _note(self, finding: Finding) -> None:
        trouble = (finding.subject, finding.kind)
        if finding.is_trouble == (trouble in self._state.troubles):
            return
        self._state.troubles ^= {trouble}
        notice = Notice.model_validate(finding._asdict() | {"time": time.time()})
        self._reporter.report("alert", text=notice.line())
        for queue in self._state.queues.values():
            queue.notices.append(notice)

    async def _deliver(self, name: str) -> None:
        queue, faults, retry_s = self._state.queues[name], self._fleet.alert_faults, FIRST_RETRY_S
        while True:
            await asyncio.sleep(retry_s if name in faults else CHECK_S)
            if not queue.notices or 0 <= time.time() - queue.notices[0].time < self._group_s:
                continue
            queue.dropped += len(queue.notices[:-MAX_WAITING])
            del queue.notices[:-MAX_WAITING]
            group = queue.notices[:MAX_IN_MESSAGE]
            fault = await asyncio.to_thread(
                self._recipients[name].send,
                *message_of(group, queue.dropped),
                is_trouble=any(notice.is_trouble for notice in group),
            )
            if fault:
                if name not in faults:
                    self._reporter.report("alert", text=f"Alerts to {name} wait: {fault}")
                retry_s = min(2 * retry_s, LONGEST_RETRY_S) if name in faults else FIRST_RETRY_S
                faults.add(name)
            else:
                faults.discard(name)
                queue.notices, queue.dropped = queue.notices[len(group) :], 0
                self._store()
