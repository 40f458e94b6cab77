"""Notices when a source that has a fall-back has sent no command for too long."""

import time

from windhil.controller.commands import SetContactLost
from windhil.controller.status import Status
from windhil.firmware_config.remote import sources_with_own_limits
from windhil.firmware_config.site import Site


class ContactWatch:
    def __init__(self, site: Site) -> None:
        """Each source's time begins now. Contact that was lost before stays lost."""
        sources = sources_with_own_limits(site.commands, site.scada).items()
        self._timeouts = {name: s.fallback_after_s for name, s in sources if s.fallback_after_s}
        self._heard_at = dict.fromkeys(self._timeouts, time.monotonic())

    def heard(self, source: str, status: Status) -> list[SetContactLost]:
        if source in self._heard_at:
            self._heard_at[source] = time.monotonic()
        return [SetContactLost(source, lost=False)] if source in _lost(status) else []

    def newly_lost(self, status: Status) -> list[SetContactLost]:
        now, lost = time.monotonic(), _lost(status)
        return [
            SetContactLost(source, lost=True)
            for source, timeout_s in self._timeouts.items()
            if now - self._heard_at[source] > timeout_s and source not in lost
        ]


def _lost(status: Status) -> set[str]:
    return {each.source for each in status.source_limits if each.contact_lost}
