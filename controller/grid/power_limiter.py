"""The limit on active power, and the limit on how often the turbine may connect to the grid.

The power limit is the lowest of the caps, the export limit, the ramps, and the over-frequency droop

    P = P₀ − (f − f_threshold) / (f_nominal · droop)

where P₀ is the output when the frequency f passed the threshold. The grid code's file gives these
settings and their source. Powers here are shares of rated power.
"""

from dataclasses import dataclass, field
from math import inf, isnan, nan
from typing import Final

from windhil.controller.blocks import clamp
from windhil.controller.part import Part
from windhil.controller.source_limits import SourceLimits
from windhil.firmware_config.setup import Setup
from windhil.firmware_config.signals import Signals
from windhil.firmware_config.units import KILO

MAX_FALL_PU_PER_S: Final = 0.25  # pitch can shed power this fast without an overspeed
HEADROOM_PU: Final = 0.01  # during a ramp, the limit may be this far above the output
DIP_RECOVERY_S: Final = 10.0
NO_LIMIT: Final = 2.0  # far above any output, but finite, so that a ramp can start from it


@dataclass(slots=True)
class PowerLimiterMemory:
    limit: float = nan
    cap: float = nan  # it ramps down to the lowest cap in force
    operator_cap_kw: float | None = None
    held_power: float = nan  # P₀
    since_dip: float = DIP_RECOVERY_S
    recent: list[float] = field(default_factory=lambda: [0.0, 0.0])  # the last two powers
    knows_frequency: bool = False
    clock: float = 0.0
    connected_at: list[float] = field(default_factory=list)
    last_connected: float = -1e9


class PowerLimiter(Part[PowerLimiterMemory]):
    def __init__(self, setup: Setup, source_limits: SourceLimits) -> None:
        super().__init__(PowerLimiterMemory())
        self._source_limits = source_limits
        self._support = support = setup.site.grid.support
        self._code, self._rated_kw = setup.grid_code, setup.turbine.rating.power_kw
        self._max_connections = support.max_connections
        self._site_cap_kw = inf if support.cap_kw is None else support.cap_kw
        self._export_limit_kw = inf if support.export_limit_kw is None else support.export_limit_kw
        self._rise_pu_per_s = (support.ramp_up_kw_per_min or inf) / 60 / self._rated_kw
        self._fall_pu_per_s = (support.ramp_down_kw_per_min or inf) / 60 / self._rated_kw

    @property
    def limit(self) -> float:
        return NO_LIMIT if isnan(self._memory.limit) else self._memory.limit

    @property
    def curtailment_pu(self) -> float:
        """The lowest cap of the site, the operator and the rules. NaN until power is measured."""
        return self._memory.cap

    @property
    def operator_limit_kw(self) -> float | None:
        return self._memory.operator_cap_kw

    @property
    def is_capped(self) -> bool:
        """The site, the operator or the export limit may demand less than rated power."""
        return min(self._lowest_cap_kw(), self._export_limit_kw) < self._rated_kw

    @property
    def may_connect(self) -> bool:
        return len(self._memory.connected_at) < self._max_connections

    def set_operator_limit(self, power_kw: float | None) -> None:
        self._memory.operator_cap_kw = power_kw

    def count_connection(self) -> None:
        memory = self._memory
        memory.connected_at.append(memory.clock)
        memory.last_connected, memory.recent = memory.clock, [0.0, 0.0]

    def connection_ages(self) -> list[float]:
        """Seconds since each connection that still counts."""
        return [self._memory.clock - time for time in self._memory.connected_at]

    def restore_connections(self, ages: list[float]) -> None:
        self._memory.connected_at = [self._memory.clock - age for age in ages]

    def step(
        self, signals: Signals, frequency: float, in_dip: bool, rule_limit_w: float, dt: float
    ) -> None:
        memory, is_online = self._memory, signals.contactor_closed == 1.0
        memory.clock += dt
        memory.since_dip = 0.0 if in_dip else memory.since_dip + dt
        times = memory.connected_at
        while times and memory.clock - times[0] >= self._support.connection_window_s:
            del times[0]
        power = signals.power / KILO / self._rated_kw
        if isnan(power):
            return
        power = self._held_through_dip(max(power, 0.0))
        if isnan(memory.limit):
            memory.limit = power if self._rise_pu_per_s < inf else NO_LIMIT
            if is_online:  # the ramp after a connection continues from the present power
                memory.last_connected = memory.clock - power * self._code.reconnect.ramp_s
        goal = min(
            self._cap(power, rule_limit_w / KILO, dt),
            self._export_limit(signals.site_demand),
            self._droop_limit(frequency, power, is_online),
            self._ramp_limit(power, dt),
        )
        # A limit that is far above the output starts its fall from just above the output.
        last = min(memory.limit, power + 10.0 * HEADROOM_PU)
        memory.limit = max(max(goal, last - MAX_FALL_PU_PER_S * dt), 0.0)

    def _held_through_dip(self, power: float) -> float:
        """During a voltage dip and the recovery from it, the ramps see the power from before it."""
        memory = self._memory
        if memory.since_dip < DIP_RECOVERY_S:
            return max(power, max(memory.recent))
        memory.recent = [memory.recent[-1], power]  # the newest may be from a dip not yet detected
        return power

    def _lowest_cap_kw(self) -> float:
        operator_kw = self._memory.operator_cap_kw
        lowest = min(self._site_cap_kw, self._source_limits.lowest_kw)
        return lowest if operator_kw is None else min(lowest, operator_kw)

    def _cap(self, power: float, rule_kw: float, dt: float) -> float:
        memory, goal = self._memory, min(rule_kw, self._lowest_cap_kw()) / self._rated_kw
        last = power if isnan(memory.cap) else min(memory.cap, power + HEADROOM_PU)
        memory.cap = min(max(goal, last - self._fall_pu_per_s * dt), NO_LIMIT)
        return memory.cap

    def _export_limit(self, site_demand: float) -> float:
        """A site demand that is not known counts as zero."""
        if self._export_limit_kw == inf:
            return NO_LIMIT
        demand_kw = 0.0 if isnan(site_demand) else site_demand / KILO
        return (self._export_limit_kw + demand_kw) / self._rated_kw

    def _droop_limit(self, frequency: float, power: float, is_online: bool) -> float:
        memory, droop = self._memory, self._code.over_frequency
        if droop is None or isnan(frequency):
            return NO_LIMIT
        reduction = (frequency - droop.above_hz) / self._code.nominal_hz / droop.droop_pu
        if reduction <= 0.0:
            memory.held_power = nan
        elif not is_online:
            memory.held_power = 1.0
        elif isnan(memory.held_power):
            # If the controller starts during an over-frequency, the output is already reduced.
            memory.held_power = min(power if memory.knows_frequency else power + reduction, 1.0)
        memory.knows_frequency = True
        return memory.held_power - reduction if reduction > 0.0 else NO_LIMIT

    def _ramp_limit(self, power: float, dt: float) -> float:
        """The grid code's ramp after a connection, and the site's own limit on the rate of rise."""
        memory, ramp_s = self._memory, self._code.reconnect.ramp_s
        after_connection = (memory.clock - memory.last_connected) / ramp_s if ramp_s else NO_LIMIT
        if self._rise_pu_per_s == inf:
            return after_connection
        highest = min(power + HEADROOM_PU, after_connection)
        return clamp(memory.limit + self._rise_pu_per_s * dt, 0.0, highest)
