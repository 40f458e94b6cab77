"""The latest data of each turbine, and how old it is."""

import re
import time
from datetime import datetime
from itertools import islice
from typing import Any

import numpy as np
from pydantic import ValidationError

from windhil.dashboard.history import History
from windhil.firmware_config.plain_errors import NAME
from windhil.monitoring.payloads import Event, Live, LiveBase, Stats, Status
from windhil.monitoring.scada_map import REACTIONS
from windhil.processes.clock import utc_now

MAX_TURBINES = 1000
MAX_PAYLOAD = 200_000
TRACED = ("wind_mps", "rotor_rpm", "pitch_deg", "power_kw")
TRACE_ROWS, TRACE_STEP_S = 1200, 0.45
MIN_TIMEOUT_S, MAX_DELAY_S = 3.0, 5.0
_TOPIC = re.compile(rf"windhil/(?!\.+/)({NAME})/(status|live|stats|events)")  # no id is . or ..


class Turbine:
    def __init__(self, name: str, last_known: Status | None = None) -> None:
        """A turbine that is known only from the history is offline until it reports."""
        self.name, self.status = name, last_known or Status(online=False)
        self.is_online = last_known is None
        self.live: LiveBase | None = None
        self.received_at, self._delay, self._predates_outage = time.monotonic(), 0.0, False
        self._trace, self._rows = np.full((TRACE_ROWS, 1 + len(TRACED)), np.nan), 0

    def update_status(self, status: Status) -> None:
        """Take a status message. An offline turbine keeps its last state, shown as last known."""
        self.is_online = status.online
        self._predates_outage |= not status.online
        self.status = status if status.online else self.status

    def update_live(self, live: LiveBase) -> None:
        now, last = time.time(), self._trace[(self._rows - 1) % TRACE_ROWS, 0]
        self._delay = now - datetime.fromisoformat(live.time_utc).timestamp()
        self.live, self.received_at, self._predates_outage = live, time.monotonic(), False
        if not 0 <= now - last < TRACE_STEP_S:
            self._trace[self._rows % TRACE_ROWS] = [now, *(self.value(name) for name in TRACED)]
            self._rows += 1

    def value(self, name: str) -> float | None:
        """Return a live value. A site with no turbine lists its values under its devices."""
        devices = self.live.devices.values() if self.live and self.live.state == "measuring" else ()
        candidates = [getattr(self.live, name, None), *(device.get(name) for device in devices)]
        return next((value for value in candidates if value is not None), None)

    def trace(self, since: float) -> list[list[float | None]]:
        rows = np.roll(self._trace, -self._rows, axis=0)
        return [
            [None if np.isnan(v) else v for v in row] for row in rows[rows[:, 0] > since].tolist()
        ]

    def summary(self, broker_fault: str) -> dict[str, Any]:
        age = time.monotonic() - self.received_at if self.live else None
        health, why = self._health(age, broker_fault)
        status, alarms = self.status, self.status.alarm_details
        known = (alarm.reaction for alarm in alarms if alarm.reaction in REACTIONS)
        return {
            "id": self.name,
            "health": health,
            "why": why,
            "age_s": age and round(age + max(self._delay, 0.0), 2),
            "time_utc": self.live and self.live.time_utc,
            "state": status.state or (self.live and self.live.state),
            "cause": status.waiting_for or status.stop_cause,
            "power_limit_kw": status.power_limit_kw,
            "source_limits": [source.model_dump() for source in status.source_limits],
            "alarms": len(status.alarms),
            "unacknowledged": sum(not alarm.acknowledged for alarm in alarms),
            "faults": len(self.live.faults) if self.live else 0,
            "reaction": max(known, key=REACTIONS.index, default="none"),
            "wind_mps": self.value("wind_mps"),
            "power_kw": self.value("power_kw"),
        }

    def _health(self, age: float | None, broker_fault: str) -> tuple[str, str]:
        if broker_fault:
            return "stale", "the dashboard has lost its broker"
        if not self.is_online:
            return "offline", "its controller is not running, or its link is down"
        if self.live is None or age is None or self._predates_outage:
            return "stale", "no live data has arrived yet"
        if age > max(3 * self.live.period_s, MIN_TIMEOUT_S):
            return "stale", "its live data has stopped"
        if abs(self._delay) > MAX_DELAY_S:
            return "stale", f"its data is {abs(self._delay):.0f} s late, or a clock is wrong"
        return "live", ""


class Fleet:
    """All turbines on the broker. Anyone who can publish can send anything, so all is checked."""

    def __init__(self, history: History) -> None:
        known = islice(history.turbines().items(), MAX_TURBINES)
        self.turbines = {name: Turbine(name, status) for name, status in known}
        self.history, self.broker_fault, self.ignored = history, "connecting", 0
        self.alert_faults: set[str] = set()  # the recipients whose alerts cannot be sent

    def receive(self, topic: str, payload: bytes) -> None:
        found = _TOPIC.fullmatch(topic)
        if found and found[2] == "status" and not payload:  # its retained status was cleared
            if self.turbines.pop(found[1], None):
                self.history.remember(found[1], None)
        elif found and (found[1] in self.turbines or len(self.turbines) < MAX_TURBINES):
            try:
                self._accept(found[1], found[2], payload)
            except (ValidationError, ValueError):
                self.ignored += 1
        else:
            self.ignored += 1

    def _accept(self, name: str, leaf: str, payload: bytes) -> None:
        turbine = self.turbines.get(name) or Turbine(name)
        if leaf == "live":
            turbine.update_live(Live.model_validate_json(payload))
        elif leaf == "status":
            status = Status.model_validate_json(payload)
            if turbine.is_online and turbine.status.online and not status.online:
                self.history.add(name, _went_offline())
            turbine.update_status(status)
        else:
            self.history.add(
                name, (Stats if leaf == "stats" else Event).model_validate_json(payload)
            )
        if leaf == "status" or name not in self.turbines:
            self.history.remember(name, turbine.status)
        self.turbines[name] = turbine


def _went_offline() -> Event:
    """The dashboard's own event, since a controller that is killed cannot send one."""
    text = "its controller has ended or died, or its link is down"
    numbered = {"time_utc": utc_now(), "stream": "dashboard", "seq": time.time_ns()}
    return Event.model_validate(
        numbered | {"kind": "status", "name": "offline", "description": text}
    )
