"""Runs the alarm table: delays, latches and resets. The rows are those of `Setup.alarms`.

An alarm is *pending* while its condition is true, and becomes *active* when that has lasted for its
delay. It stays active until its cause has gone and it is reset, automatically or by the operator.
"""

from collections.abc import Container, Sequence
from dataclasses import dataclass, field
from math import inf, isnan, nan
from typing import NamedTuple

from windhil.controller.events import Detail, Event
from windhil.controller.part import Part
from windhil.firmware_config.alarms import WATCHABLE, Alarm, Indicators, Reaction, SlowIndicators
from windhil.firmware_config.signals import SIGNAL_INDEX, SIGNALS, Signals


class AlarmStatus(NamedTuple):
    name: str
    needs_operator: bool
    acknowledged: bool
    cause_is_gone: bool


class AlarmLatches(NamedTuple):
    latched: list[str]  # active, and waiting for the operator
    active: list[str]  # the other active alarms that stop or derate the turbine
    raised_s_ago: dict[str, list[float]]  # for counting retries


@dataclass(slots=True)
class ActiveAlarm:
    needs_operator: bool = False
    clear_for: float = 0.0  # how long its cause has been gone
    acknowledged: bool = False


@dataclass(slots=True)
class AlarmMemory:
    clock: float = 0.0
    pending: dict[str, float] = field(default_factory=dict)  # how long each condition has been true
    # The rows whose slow indicator was past its limit, or NaN, at the last slow step.
    # `metadata` gives `snapshot.py` an example of an item, from which it takes the type.
    slow_exceeded: list[str] = field(default_factory=list, metadata={"item": ""})
    slow_unknown: list[str] = field(default_factory=list, metadata={"item": ""})
    active: dict[str, ActiveAlarm] = field(default_factory=dict, metadata={"item": ActiveAlarm()})
    raised_at: dict[str, list[float]] = field(default_factory=dict)


class _Threshold:
    """The limits of one row, and where to find the value that it names."""

    def __init__(self, alarm: str, row: Alarm, watch: str) -> None:
        self.alarm, self.watch, self.is_signal = alarm, watch, watch in SIGNAL_INDEX
        self.is_slow, self.is_auxiliary = watch in SlowIndicators._fields, watch not in WATCHABLE
        self.index = 0
        if self.is_signal:
            self.index = SIGNAL_INDEX[watch]
        elif not self.is_auxiliary:
            self.index = (SlowIndicators._fields if self.is_slow else Indicators._fields).index(
                watch
            )
        # Signals are in SI units. The others are already in the unit of their name.
        to_si = SIGNALS[self.index].to_si if self.is_signal else 1.0
        self.low = -inf if row.below is None else row.below * to_si
        self.high = inf if row.above is None else row.above * to_si

    def value(
        self, signals: tuple[float, ...], indicators: tuple[float, ...], auxiliary: dict[str, float]
    ) -> float:
        if self.is_auxiliary:
            return auxiliary.get(self.watch, nan)
        return signals[self.index] if self.is_signal else indicators[self.index]

    def is_exceeded(self, value: float) -> bool:
        return value > self.high or value < self.low


class Alarms(Part[AlarmMemory]):
    def __init__(self, table: dict[str, Alarm], events: list[Event]) -> None:
        super().__init__(AlarmMemory())
        self._table, self._events = table, events
        self._reactions = {name: Reaction[row.reaction.upper()] for name, row in table.items()}
        thresholds = [_Threshold(name, row, row.watch) for name, row in table.items() if row.watch]
        self._thresholds = [threshold for threshold in thresholds if not threshold.is_slow]
        self._slow_thresholds = [threshold for threshold in thresholds if threshold.is_slow]
        self._order = {name: place for place, name in enumerate(table)}
        self._required = [(name, row.missing) for name, row in table.items() if row.missing]
        self._required_auxiliary = [
            (name, signal)
            for name, row in table.items()
            for signal in row.missing
            if signal not in SIGNAL_INDEX
        ]

    def _reaction(self) -> Reaction:
        """The most severe reaction of the active alarms."""
        severest = Reaction.NONE
        for name in self._memory.active:
            severest = max(severest, self._reactions[name])
        return severest

    @property
    def time_since_start(self) -> float:
        return self._memory.clock

    @property
    def active(self) -> Container[str]:
        return self._memory.active

    @property
    def derates(self) -> bool:
        return self._reaction() == Reaction.DERATE

    @property
    def needs_stop(self) -> bool:
        return self._reaction() >= Reaction.NORMAL_STOP

    @property
    def needs_fast_stop(self) -> bool:
        return self._reaction() >= Reaction.FAST_STOP

    @property
    def in_emergency(self) -> bool:
        return self._reaction() >= Reaction.EMERGENCY_STOP

    @property
    def inhibits_yaw(self) -> bool:
        return any(self._table[name].inhibits_yaw for name in self._memory.active)

    @property
    def first_cause(self) -> str:
        """The oldest active alarm that stops the turbine."""
        for name in self._memory.active:
            if self._reactions[name] >= Reaction.NORMAL_STOP:
                return name
        return ""

    def status(self) -> list[AlarmStatus]:
        return [
            AlarmStatus(
                name=name,
                needs_operator=alarm.needs_operator,
                acknowledged=alarm.acknowledged,
                cause_is_gone=name not in self._memory.pending,
            )
            for name, alarm in self._memory.active.items()
        ]

    def with_missing_signals(self, signals: Signals, not_required: Sequence[str]) -> list[str]:
        """The alarms that watch for a missing signal, and find one."""
        missing = {SIGNALS[index].name for index, value in enumerate(signals) if isnan(value)}
        missing.difference_update(not_required)
        return [name for name, required in self._required if not missing.isdisjoint(required)]

    def with_missing_auxiliaries(self, auxiliary: dict[str, float]) -> list[str]:
        """The same, for the auxiliary signals and the weather."""
        return [name for name, each in self._required_auxiliary if isnan(auxiliary.get(each, 0.0))]

    def any_stops(self, names: list[str]) -> bool:
        return any(self._reactions[name] >= Reaction.NORMAL_STOP for name in names)

    def check_slow_indicators(self, indicators: SlowIndicators) -> None:
        """The results are used at every tick until the next call."""
        memory = self._memory
        memory.slow_exceeded, memory.slow_unknown = [], []
        for threshold in self._slow_thresholds:
            value = threshold.value((), indicators, {})
            if threshold.is_exceeded(value):
                memory.slow_exceeded.append(threshold.alarm)
            elif isnan(value):
                memory.slow_unknown.append(threshold.alarm)

    def step(
        self,
        signals: Signals,
        indicators: Indicators,
        auxiliary: dict[str, float],
        missing: list[str],
        dt: float,
    ) -> None:
        """`missing` has the results of `with_missing_signals` and `with_missing_auxiliaries`."""
        memory = self._memory
        memory.clock += dt
        exceeded, unknown = [], []
        for threshold in self._thresholds:
            value = threshold.value(signals, indicators, auxiliary)
            if threshold.is_exceeded(value):
                exceeded.append(threshold.alarm)
            elif isnan(value):
                unknown.append(threshold.alarm)
        if exceeded or memory.slow_exceeded or missing or memory.pending or memory.active:
            present = exceeded + memory.slow_exceeded + missing
            self._run_timers(present, unknown + memory.slow_unknown, dt)

    def _run_timers(self, present: list[str], unknown: list[str], dt: float) -> None:
        memory = self._memory
        before = memory.pending
        memory.pending = {name: before[name] + dt if name in before else 0.0 for name in present}
        # A cause that cannot be measured is not gone: its alarm stays, and its delay pauses.
        for name in unknown:
            if name in before or name in memory.active:
                memory.pending[name] = before.get(name, 0.0)
        due = [
            name
            for name in present
            if name not in memory.active
            and memory.pending[name] >= self._table[name].delay_s - 1e-9
        ]
        for name in list(memory.active):
            self._reset_automatically(name, dt)
        for name in sorted(due, key=self._order.__getitem__):
            self.raise_causes_of(name)
            if name not in memory.active:
                self._raise(name)

    def raise_causes_of(self, effect: str) -> None:
        """Raise at once each pending alarm that `explains` this alarm or stop reason."""
        for name in self._memory.pending:
            if effect in self._table[name].explains and name not in self._memory.active:
                self._raise(name)

    def acknowledge(self) -> None:
        for alarm in self._memory.active.values():
            alarm.acknowledged = True

    def reset(self) -> None:
        """The operator's reset clears each alarm whose cause is gone, and its count of retries."""
        memory = self._memory
        for name in list(memory.active):
            if name not in memory.pending:
                memory.raised_at.pop(name, None)
                self._clear(name)

    def latches(self) -> AlarmLatches:
        memory = self._memory
        return AlarmLatches(
            latched=[name for name, alarm in memory.active.items() if alarm.needs_operator],
            active=[
                name
                for name, alarm in memory.active.items()
                if not alarm.needs_operator and self._reactions[name] >= Reaction.DERATE
            ],
            raised_s_ago={
                name: [memory.clock - time for time in times]
                for name, times in memory.raised_at.items()
            },
        )

    def restore_latches(
        self, latched: list[str], raised_s_ago: dict[str, list[float]], active: Sequence[str] = ()
    ) -> None:
        """Time spent switched off counts neither towards `clear_s` nor towards the retry window."""
        memory = self._memory
        for name in latched:
            if name in self._table:
                self._activate("alarm_restored", name, needs_operator=True)
        for name in active:
            if name in self._table and name not in latched and self._table[name].clear_s:
                self._activate("alarm_restored", name, needs_operator=False)
        for name, ages in raised_s_ago.items():
            memory.raised_at[name] = [memory.clock - age for age in ages]

    def _raise(self, name: str) -> None:
        memory, row = self._memory, self._table[name]
        needs_operator = row.reset == "operator"
        if row.reset == "retries":
            earlier = memory.raised_at.get(name, [])
            recent = [time for time in earlier if memory.clock - time <= row.retry_window_s]
            memory.raised_at[name] = [*recent, memory.clock]
            needs_operator = len(recent) >= row.retries
        self._activate("alarm", name, needs_operator)

    def _activate(self, kind: str, name: str, needs_operator: bool) -> None:
        row = self._table[name]
        self._memory.active[name] = ActiveAlarm(needs_operator=needs_operator)
        detail: Detail = {
            "description": row.description,
            "reaction": row.reaction,
            "needs_operator": needs_operator,
        }
        self._events.append(Event(kind, name, detail))

    def _reset_automatically(self, name: str, dt: float) -> None:
        alarm = self._memory.active[name]
        if name in self._memory.pending:
            alarm.clear_for = 0.0
            return
        alarm.clear_for += dt
        if alarm.clear_for >= self._table[name].clear_s and not alarm.needs_operator:
            self._clear(name)

    def _clear(self, name: str) -> None:
        del self._memory.active[name]
        self._events.append(Event("alarm_cleared", name))
