"""The limits and stops of the sources that have their own, such as a grid operator.

Only a source itself can lift its limit or its stop. While contact with it is lost, its fall-back
applies as well, so a fall-back can only make a limit stricter.
"""

from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

from windhil.controller.events import Detail, Event
from windhil.controller.part import Part
from windhil.firmware_config.latches import Latches
from windhil.firmware_config.remote import sources_with_own_limits
from windhil.firmware_config.site import Site


class SourceStatus(NamedTuple):
    source: str
    power_kw: float | None  # these two are in force, and include the fall-back
    stop: bool
    requested_kw: float | None  # these two are what it has commanded
    requested_stop: bool
    contact_lost: bool


@dataclass(slots=True)
class SourceLimitsMemory:
    caps_kw: dict[str, float] = field(default_factory=dict)
    stops: list[str] = field(default_factory=list, metadata={"item": ""})
    contact_lost: list[str] = field(default_factory=list, metadata={"item": ""})


class SourceLimits(Part[SourceLimitsMemory]):
    def __init__(self, site: Site, events: list[Event]) -> None:
        super().__init__(SourceLimitsMemory())
        self._sources, self._events = sources_with_own_limits(site.commands, site.scada), events

    @property
    def lowest_kw(self) -> float:
        lowest = inf
        for source in self._sources:
            lowest = min(lowest, self._limit_kw(source))
        return lowest

    @property
    def demands_stop(self) -> bool:
        return any(self._stops(source) for source in self._sources)

    def _limit_kw(self, source: str) -> float:
        own, fallback = self._memory.caps_kw.get(source, inf), self._sources[source].fallback_kw
        return own if fallback is None or not self._is_lost(source) else min(own, fallback)

    def _stops(self, source: str) -> bool:
        by_fallback = self._is_lost(source) and self._sources[source].fallback_stop
        return by_fallback or source in self._memory.stops

    def _is_lost(self, source: str) -> bool:
        return source in self._memory.contact_lost

    def set_limit(self, source: str, power_kw: float | None) -> None:
        if power_kw is None:
            self._memory.caps_kw.pop(source, None)
            self._events.append(Event("command", "uncap", {"source": source}))
        else:
            self._memory.caps_kw[source] = power_kw
            detail: Detail = {"power_kw": power_kw, "source": source}
            self._events.append(Event("command", "cap", detail))

    def set_stop(self, source: str, stop: bool) -> None:
        self._memory.stops = _marked(self._memory.stops, source, stop)
        self._events.append(Event("command", "stop" if stop else "start", {"source": source}))

    def set_contact_lost(self, source: str, lost: bool) -> None:
        settings = self._sources.get(source)
        if settings is None or settings.fallback_after_s is None or lost == self._is_lost(source):
            return
        self._memory.contact_lost = _marked(self._memory.contact_lost, source, lost)
        text = "its fall-back has ended"
        if lost:
            limit = settings.fallback_kw
            effect = "the turbine stops" if limit is None else f"power is limited to {limit:g} kW"
            text = f"it has sent no command for {settings.fallback_after_s:g} s, so {effect}"
        kind = "contact_lost" if lost else "contact_restored"
        self._events.append(Event(kind, source, {"description": text}))

    def status(self) -> list[SourceStatus]:
        """The sources that have a limit or a stop in force."""
        return [
            SourceStatus(
                source=source,
                power_kw=None if self._limit_kw(source) == inf else self._limit_kw(source),
                stop=self._stops(source),
                requested_kw=self._memory.caps_kw.get(source),
                requested_stop=source in self._memory.stops,
                contact_lost=self._is_lost(source),
            )
            for source in self._sources
            if self._stops(source) or self._limit_kw(source) < inf
        ]

    def latches(self) -> SourceLimitsMemory:
        memory = self._memory
        return SourceLimitsMemory(
            dict(memory.caps_kw), list(memory.stops), list(memory.contact_lost)
        )

    def restore_latches(self, latches: Latches) -> tuple[bool, float | None]:
        """Return the stop and the limit that are shared.

        They take over those of a source that has lost `own_limits`, which nobody could lift else.
        """
        memory, sources, caps = self._memory, self._sources, latches.source_caps_kw
        memory.caps_kw = {name: kw for name, kw in caps.items() if name in sources}
        memory.stops = [name for name in latches.source_stops if name in sources]
        memory.contact_lost = [
            name
            for name in latches.contact_lost
            if name in sources and sources[name].fallback_after_s is not None
        ]
        shared_kw = [kw for name, kw in caps.items() if name not in sources]
        if latches.operator_cap_kw is not None:
            shared_kw.append(latches.operator_cap_kw)
        is_stopped = latches.operator_stop or memory.stops != latches.source_stops
        return is_stopped, min(shared_kw) if shared_kw else None


def _marked(names: list[str], name: str, is_marked: bool) -> list[str]:
    others = [each for each in names if each != name]
    return sorted([*others, name]) if is_marked else others
