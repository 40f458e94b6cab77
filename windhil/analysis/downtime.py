"""Divides a turbine's time between its stops and its rules, so that none is counted twice."""

from bisect import bisect_right
from collections.abc import Iterator
from functools import cached_property, partial
from itertools import groupby
from math import inf
from typing import NamedTuple

import numpy as np

from windhil.analysis.categories import MAINTENANCE, RULES, TOO_SLOW, WEATHER_CAUSES
from windhil.analysis.inferred_stops import inferred_stops
from windhil.analysis.records import Records, RuleEvent
from windhil.analysis.reduced_power import ReducedPower
from windhil.analysis.status_stops import StatusStops
from windhil.analysis.stops import Stop, logged_seconds, logged_stops, touched, without
from windhil.analysis.turbine_power import normalised
from windhil.records.model import SECOND, Facts

FAULT_STATES = ("fast_stop", "emergency_stop", "fault", "manual", MAINTENANCE)
MAX_RUN_UP = 300 * SECOND  # a longer run-up is waiting for wind, and not the rule's loss
_NO_RUN_UP = (*WEATHER_CAUSES, "operator")
LIMITED, REDUCED = "power limit", "reduced power"  # the causes of inferred periods
_LIMITS = ("power_kw", "rotor_rpm", "pitch_deg")


class RulePeriod(NamedTuple):
    """A period in which one rule was the strictest in force."""

    span: Stop  # its cause is the rule's name
    detail: Facts  # the detail of the rule's event

    @property
    def halts(self) -> bool:
        return self.detail.get("action") in ("stop", "idle")

    @property
    def only_yaws(self) -> bool:
        return not (self.halts or self.span.is_inferred or self.detail.keys() & _LIMITS)


class Downtime:
    """A source's stops and rule periods, which do not overlap.

    The order of precedence is: maintenance, a fault, a rule that stops the turbine, any other stop,
    and a rule that limits it. Where our controller logged no events, they come from a status log
    and from the records. They are worked out on first use, since a mast's records have no turbine.
    """

    def __init__(self, records: Records) -> None:
        self._records = records
        self.is_inferred = not records.state_changes

    @cached_property
    def stops(self) -> list[Stop]:
        """The stops that no rule caused. Underspeed under a rule's minimum pitch is the rule's."""
        pitched = [period.span for period in self._all_rule_periods if "pitch_deg" in period.detail]
        own = [
            piece
            for stop in self._all_stops
            for piece in without([stop], pitched if stop.cause in TOO_SLOW else [])
        ]
        return list(without(own, [period.span for period in self._halts]))

    @cached_property
    def rule_periods(self) -> list[RulePeriod]:
        stopped = sorted([*self.stops, *(period.span for period in self._halts)])
        limits = [
            period._replace(span=piece)
            for period in self._all_rule_periods
            if not period.halts
            for piece in without([period.span], stopped)
        ]
        return sorted([*self._halts, *limits], key=lambda period: period.span)

    @property
    def contradicted_s(self) -> float:
        """The time in which the status log says that the turbine was stopped, but it gave power."""
        return self._status.contradicted_s if self.is_inferred else 0.0

    @property
    def above_curve_share(self) -> float:
        return self._reduced.above_share if self.is_inferred else 0.0

    @cached_property
    def _status(self) -> StatusStops:
        return StatusStops(self._records, inferred_stops(self._records))

    @cached_property
    def _reduced(self) -> ReducedPower:
        return ReducedPower(self._records, ~touched(self._records, self._status.stops))

    @cached_property
    def _all_stops(self) -> list[Stop]:
        if not self.is_inferred:
            return logged_stops(self._records)
        return _with_part_records(self._status.stops, self._records, self._reduced)

    @cached_property
    def _all_rule_periods(self) -> list[RulePeriod]:
        if not self.is_inferred:
            return list(_rule_periods(self._records)) if self._records.rule_events else []
        stopped, times = touched(self._records, self._all_stops), self._records.times
        return [
            _inferred_period(int(times[first]), int(times[last]) + self._records.step, level_kw)
            for first, last, level_kw in self._reduced.shortfalls
            if not stopped[first : last + 1].all()
        ]

    @cached_property
    def _halts(self) -> list[RulePeriod]:
        faults = {
            change.time for change in self._records.state_changes if change.state in FAULT_STATES
        }
        halts = [period for period in self._all_rule_periods if period.halts]
        return _with_run_up(halts, self._all_stops, faults)


def _inferred_period(start: int, end: int, level_kw: float | None) -> RulePeriod:
    if level_kw is None:
        what = "below the power curve; the cause may be derating, ice or a brief stop"
        return RulePeriod(Stop(start, end, REDUCED, RULES, True), {"description": what})
    detail = {"power_kw": level_kw, "description": f"the power stayed at {level_kw:,.0f} kW"}
    return RulePeriod(Stop(start, end, LIMITED, RULES, True), detail)


def _with_part_records(stops: list[Stop], records: Records, reduced: ReducedPower) -> list[Stop]:
    """An inferred stop takes in its share of a record beside it that is far below the curve."""
    times, power = records.times, normalised(records).power.to_numpy()
    parts = {
        int(times[first]): round(
            records.step * np.clip(1 - power[first] / reduced.expected[first], 0, 1)
        )
        for first, last, level_kw in reduced.shortfalls
        if first == last and level_kw is None
    }
    return [
        stop._replace(
            start=stop.start - parts.pop(stop.start - records.step, 0),
            end=stop.end + parts.pop(stop.end, 0),
        )
        if stop.is_inferred
        else stop
        for stop in stops
    ]


def _rule_periods(records: Records) -> Iterator[RulePeriod]:
    """Yield the periods in order of time, each under the strictest rule then in force."""
    states = (
        RuleEvent(time=change.time, kind="state", name=change.state, detail={})
        for change in records.state_changes
    )
    events = sorted([*records.rule_events, *states], key=lambda event: event.time)
    in_force, strictness = dict[str, Facts](), partial(_strictness, records.facts)
    since, current, in_fault = 0, None, False
    for time, group in groupby(events, key=lambda event: event.time):
        for _, kind, name, detail in group:
            if kind == "state":
                in_fault = name in FAULT_STATES
            elif kind == "rule":
                in_force[name] = detail
            else:  # a rule has ended, or a new controller has started and will list its own
                in_force = {n: d for n, d in in_force.items() if kind == "rule_ended" and n != name}
        strictest = None if in_fault else max(in_force.items(), key=strictness, default=None)
        if strictest != current:
            if current:
                yield RulePeriod(span=Stop(since, time, current[0], RULES), detail=current[1])
            since, current = time, strictest
    if current and since < (end := int(records.times[-1] + logged_seconds(records)[-1] * SECOND)):
        yield RulePeriod(span=Stop(since, end, current[0], RULES), detail=current[1])


def _strictness(facts: Facts, rule: tuple[str, Facts]) -> tuple[float, ...]:
    """Return a key that sorts rules by strictness. A speed limit counts as that share of power."""
    detail = rule[1]
    power, speed = detail.get("power_kw", inf), detail.get("rotor_rpm", inf)
    share = min(power / facts["rated_kw"], speed / facts["rated_rpm"])
    halts = (detail.get("action") == action for action in ("stop", "idle"))
    return *halts, -share, detail.get("pitch_deg", -inf)


def _with_run_up(halts: list[RulePeriod], stops: list[Stop], faults: set[int]) -> list[RulePeriod]:
    """Extend each rule's stop over the run-up that follows. `faults` holds faults' start times."""
    starts, found = [stop.start for stop in stops], []
    for number, period in enumerate(halts):
        index, end = bisect_right(starts, period.span.end) - 1, period.span.end
        following = halts[number + 1].span.start if number + 1 < len(halts) else inf
        if index >= 0 and end not in faults and stops[index].cause not in _NO_RUN_UP:
            end = int(max(end, min(stops[index].end, following, end + MAX_RUN_UP)))
        found.append(period._replace(span=period.span._replace(end=end)))
    return found
