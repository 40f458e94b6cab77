"""Finds when a turbine with no logged rules gave less than its wind allowed. Our own method.

A **limit** shows as level power in a varying wind. That needs no power curve, so a limit is found
however long it lasts. The curve is then fitted to the other records. **Reduced power** is a lasting
shortfall against that curve, or a single record far below it. The curve follows the majority, so
reduced power is found only if it lasts less than about half of the time.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from windhil.analysis.formulas import DEVIATION_OVER_MAD, Array
from windhil.analysis.records import Records
from windhil.analysis.stops import runs
from windhil.analysis.turbine_power import MIN_IN_BIN, bin_of, has_power, normalised, rated_power
from windhil.records.model import DAY

# Powers ending in _PU are shares of rated power.
LEVEL_RECORDS, LEVEL_PU, VARYING_MPS = 5, 0.012, 1.0
LIMITS_PU = (0.04, 0.95)  # the levels that may be a limit
LASTING_RECORDS, SHORTFALL, MIN_SHORTFALL_PU = 13, 0.14, 0.03
DECISIVE_PU = 0.12  # at less power, a shortfall cannot be told from scatter
OUTLIER_DEVIATIONS, OUTLIER_PU = 5, 0.05
MAX_PAUSE = 2 * DAY  # of light wind or no data within one period
STALLED_PU, STORM_CONTROL_MPS = 0.75, 20.0  # a curve may fall so far in stall, or in such wind
QUANTILES = (0.7, 0.5, 0.5, 0.5)  # of each bin, in each round of fitting


class Shortfall(NamedTuple):
    first: int  # the index of a record
    last: int
    level_kw: float | None  # of a limit


class ReducedPower:
    """`running` masks the records in which the turbine was not stopped."""

    def __init__(self, records: Records, running: Array) -> None:
        table, self._rated = normalised(records), rated_power(records)
        usable = running & has_power(records) & table.speed.notna().to_numpy()
        self._index, self._times = np.flatnonzero(usable), records.times[usable]
        self._speed, self._power = table.speed.to_numpy()[usable], table.power.to_numpy()[usable]
        has_pitch = records.first("pitch") is not None and not records.is_stall_regulated
        self._least_of_peak = 1.0 if has_pitch else STALLED_PU
        self.shortfalls: list[Shortfall] = []
        self.above_share = 0.0  # of the decisive records: those lastingly far above the curve
        self.expected = np.full(len(table), np.nan)  # each record's power on the curve
        if usable.sum() > LASTING_RECORDS:
            self._find()

    def _find(self) -> None:
        limits = self._limits()
        limited = np.zeros(len(self._power), bool)
        for rows, _ in limits:
            limited[rows] = True
        reduced: list[slice] = []
        for quantile in QUANTILES:
            normal = ~limited
            for rows in reduced:
                normal[rows] = False
            if (fit := self._fit(normal, quantile)) is None:
                return
            expected, deviation = fit
            reduced = self._lasting(expected - self._power, expected, ~limited)
        self.expected[self._index] = expected
        decisive = ~limited & (expected > DECISIVE_PU * self._rated)
        above = self._lasting(self._power - expected, expected, ~limited)
        self.above_share = sum(decisive[rows].sum() for rows in above) / max(decisive.sum(), 1)
        found: list[tuple[slice, float | None]] = [(rows, None) for rows in reduced]
        # The power is also level at the top of the curve, and there it is no lower than the curve.
        found += [
            (rows, level)
            for rows, level in limits
            if (expected[rows] - 2 * deviation[rows]).max() > level + LEVEL_PU * self._rated
        ]
        low = expected - self._power > np.maximum(
            OUTLIER_DEVIATIONS * deviation, OUTLIER_PU * self._rated
        )
        for rows, _ in found:
            low[rows] = False
        found += [(rows, None) for rows in runs(low)]
        self.shortfalls = sorted(
            (
                Shortfall(int(self._index[rows][0]), int(self._index[rows][-1]), level)
                for rows, level in found
            ),
            key=lambda shortfall: shortfall.first,
        )

    def _limits(self) -> list[tuple[slice, float]]:
        """Each limit's level, from its first record at that level to its last."""
        power, tolerance = self._power, LEVEL_PU * self._rated
        powers, speeds = (sliding_window_view(v, LEVEL_RECORDS) for v in (power, self._speed))
        levels = np.median(powers, axis=1)
        is_level = (np.ptp(powers, axis=1) <= tolerance) & (np.ptp(speeds, axis=1) >= VARYING_MPS)
        is_level &= (levels > LIMITS_PU[0] * self._rated) & (levels < LIMITS_PU[1] * self._rated)
        limits: list[tuple[slice, float]] = []
        for seed in np.flatnonzero(is_level).tolist():
            free_from = limits[-1][0].stop if limits else 0
            if seed < free_from:
                continue
            level, first, last = float(levels[seed]), seed, seed + LEVEL_RECORDS - 1
            ceiling, floor = level + 1.5 * tolerance, level - tolerance
            for row in range(seed - 1, free_from - 1, -1):
                if power[row] > ceiling or self._times[first] - self._times[row] > MAX_PAUSE:
                    break
                first = row if power[row] >= floor else first
            for row in range(last + 1, len(power)):
                if power[row] > ceiling or self._times[row] - self._times[last] > MAX_PAUSE:
                    break
                last = row if power[row] >= floor else last
            limits.append((slice(first, last + 1), level))
        return limits

    def _fit(self, normal: Array, quantile: float) -> tuple[Array, Array] | None:
        """Each record's power on the curve of the `normal` records, and its standard deviation."""
        table = pd.DataFrame({"speed": self._speed, "power": self._power})[normal]
        groups = table.groupby(bin_of(table.speed))
        filled = groups.size() >= MIN_IN_BIN
        if filled.sum() < 2:
            return None
        speeds = groups.speed.median()[filled]
        powers = groups.power.quantile(quantile)[filled]
        # The strongest winds are rare, and may all have come while the power was reduced.
        floor = (self._least_of_peak * powers.cummax()).where(speeds < STORM_CONTROL_MPS, 0.0)
        expected = np.interp(self._speed, speeds, np.maximum(powers, floor))
        distance = abs(table.power - expected[normal]).groupby(bin_of(table.speed)).median()
        return expected, DEVIATION_OVER_MAD * np.interp(self._speed, speeds, distance[filled])

    def _lasting(self, difference: Array, expected: Array, free: Array) -> list[slice]:
        """The periods in which most of the decisive records have a clear `difference`.

        Once it has been clear for long enough, a period extends as far as half of that lasts.
        """
        decisive = np.flatnonzero(free & (expected > DECISIVE_PU * self._rated))
        clearness = difference / np.maximum(SHORTFALL * expected, MIN_SHORTFALL_PU * self._rated)
        window = pd.Series(clearness[decisive]).rolling(LASTING_RECORDS, 1, center=True)
        usual, limited_so_far, periods = window.median().to_numpy(), np.cumsum(~free), []
        for run in runs(usual > 0.5):
            if (usual[run] > 1).sum() >= LASTING_RECORDS:
                rows = decisive[run]
                breaks = (np.diff(self._times[rows]) > MAX_PAUSE) | (
                    np.diff(limited_so_far[rows]) > 0
                )
                parts = np.split(rows, np.flatnonzero(breaks) + 1)
                periods += [slice(int(part[0]), int(part[-1]) + 1) for part in parts]
        return periods
