"""Finds the troubles that a person must hear of, from the fleet as it is now."""

import time
from collections.abc import Iterator
from typing import NamedTuple

from windhil.dashboard.fleet import Fleet, Turbine

DASHBOARD = "the dashboard"  # no turbine's id has a space
MAX_DESCRIPTION = 300


class Finding(NamedTuple):
    """A trouble that cannot be judged at present has no finding, and so stays as it was."""

    subject: str
    kind: str
    is_trouble: bool
    headline: str
    detail: str = ""


class Troubles:
    def __init__(self, fleet: Fleet, silent_after_s: float) -> None:
        self._fleet, self._silent_after_s = fleet, silent_after_s
        self._had_broker_at = self._lacked_broker_at = time.monotonic()

    def findings(self) -> Iterator[Finding]:
        """With no broker, nothing is known of any turbine, so there is one alert for them all."""
        fleet, now = self._fleet, time.monotonic()
        if fleet.broker_fault:
            self._lacked_broker_at = now
            if now - self._had_broker_at > self._silent_after_s:
                headline = "has lost its broker, and sees no turbine"
                yield Finding(DASHBOARD, "broker", True, headline, fleet.broker_fault)
            return
        self._had_broker_at = now
        yield Finding(DASHBOARD, "broker", False, "has its broker again")
        for turbine in fleet.turbines.values():
            yield from self._silence(turbine, now)
            yield from _stop(turbine)

    def _silence(self, turbine: Turbine, now: float) -> Iterator[Finding]:
        live = turbine.live
        limit_s = max(self._silent_after_s, 3 * live.period_s if live else 0)
        if now - max(turbine.received_at, self._lacked_broker_at) > limit_s:
            span = f"{limit_s:.0f} s" if limit_s < 120 else f"{limit_s / 60:.0f} min"
            state = turbine.status.state
            detail = f"Its last known state was {_in_words(state)}." if state else ""
            yield Finding(turbine.name, "silent", True, f"has sent no data for {span}", detail)
        elif live and turbine.received_at > self._lacked_broker_at:
            yield Finding(turbine.name, "silent", False, "sends data again")


def _stop(turbine: Turbine) -> Iterator[Finding]:
    """During maintenance, a person is there already."""
    status = turbine.status
    if not (turbine.is_online and status.online) or status.maintenance:
        return
    stopping = [alarm for alarm in status.alarm_details if alarm.reaction.endswith("stop")]
    if not any(alarm.needs_operator for alarm in stopping):
        yield Finding(turbine.name, "stop", False, "no longer needs a reset")
        return
    is_emergency = any(alarm.reaction == "emergency_stop" for alarm in stopping)
    headline = "has stopped, and needs a reset" + " at the turbine" * is_emergency
    causes = [f"{_in_words(each.name)} ({_one_line(each.description)})" for each in stopping[:5]]
    others = f" Also: {'; '.join(causes[1:])}." if causes[1:] else ""
    yield Finding(turbine.name, "stop", True, headline, f"First cause: {causes[0]}.{others}")


def _in_words(name: str) -> str:
    return _one_line(name.replace("_", " "))


def _one_line(text: str) -> str:
    """A turbine's text must not pass for another line of the message."""
    return "".join(c if c.isprintable() else " " for c in text[:MAX_DESCRIPTION])
