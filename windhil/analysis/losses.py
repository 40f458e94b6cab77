"""Books the time and the lost energy of each stop and each rule to the records that it overlaps.

    under a stop: available power × time
    under a limit: (available power − actual power) × time
    under a yaw offset γ: (actual power / cos³γ − actual power) × time, up to rated power

The method is our own. It always uses all of a source's records, so that a period's losses do not
depend on the period of the report.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from windhil.analysis.downtime import Downtime, RulePeriod
from windhil.analysis.formulas import Array, yaw_factor
from windhil.analysis.inferred_stops import SURE_MPS
from windhil.analysis.performance import possible_power
from windhil.analysis.records import Records, utc_index
from windhil.analysis.stops import Stop, logged_seconds, overlap
from windhil.analysis.turbine_power import (
    has_power,
    normalised_speed,
    operating_winds,
    power_of,
    rated_power,
)
from windhil.records.model import Facts

FADE_MPS = 4.0  # beyond the measured bins, the correction fades out over this much wind
NEAR_LIMIT = 0.8  # of a limit; with less available power, the limit cannot have acted


class Loss(NamedTuple):
    """One stop or rule period, with a value for each of the records `rows`."""

    span: Stop
    rule: RulePeriod | None
    rows: slice
    seconds: Array
    kwh: Array

    @property
    def halts(self) -> bool:
        return self.rule is None or self.rule.halts

    def within(self, rows: slice) -> "Loss":
        first, end = max(self.rows.start, rows.start), min(self.rows.stop, rows.stop)
        part = slice(first - self.rows.start, max(end, first) - self.rows.start)
        return self._replace(
            rows=slice(first, max(end, first)), seconds=self.seconds[part], kwh=self.kwh[part]
        )


class Ledger:
    """Each array has a value for each of `records`. `curve` is the report's section on them all."""

    def __init__(self, whole: Records, downtime: Downtime, curve: Facts) -> None:
        self.records = records = _with_rows_for(downtime, whole)
        self.downtime, self.curve, self.rated_kw = downtime, curve, rated_power(whole)
        self.times, self.speed = records.times, records.speed.to_numpy()
        self.power, self._logged = power_of(records).to_numpy(), logged_seconds(records)
        self.available = _available_power(records, curve)
        self.energy_kwh = np.nan_to_num(self.power) * self._logged / 3600
        cut_in, cut_out = operating_winds(whole)
        self.is_windy = (self.speed >= cut_in) & (self.speed <= cut_out)
        self.is_calm = self.speed < cut_in + SURE_MPS
        self.losses = [self._stopped(stop, None) for stop in downtime.stops]
        self.losses += [self._stopped(p.span, p) for p in downtime.rule_periods if p.halts]
        stopped_s = self.total(self.losses, "seconds")
        self.losses += self._limited(stopped_s)
        # With no power and no wind speed, nothing tells a calm from a stop.
        idle = ~np.isnan(self.power) & ~has_power(records) & downtime.is_inferred
        is_known = ~np.isnan(self.power) & ~(idle & np.isnan(self.speed))
        self.known_s = np.where(is_known, self._logged, stopped_s)
        self.waiting_s = np.where(idle, self.known_s - stopped_s, 0.0)  # for wind, with no event
        self.untold_s = np.where(idle, self._logged - self.known_s, 0.0)

    def total(self, losses: list[Loss], what: str) -> Array:
        """Sum the `seconds` or the `kwh` of these losses in each record."""
        total = np.zeros(len(self.times))
        for loss in losses:
            total[loss.rows] += getattr(loss, what)
        return total

    def _overlap(self, span: Stop) -> tuple[slice, Array]:
        rows, seconds = overlap(self.times, self.records.step_s, span)
        is_told = ~np.isnan(self.power[rows]) | (not span.is_inferred)
        return rows, np.minimum(seconds, self._logged[rows]) * is_told

    def _stopped(self, span: Stop, rule: RulePeriod | None) -> Loss:
        rows, seconds = self._overlap(span)
        return Loss(span, rule, rows, seconds, seconds * self.available[rows] / 3600)

    def _limited(self, stopped_s: Array) -> list[Loss]:
        """A record's shortfall, less that of its stops, is shared by its limits in their time."""
        periods = [period for period in self.downtime.rule_periods if not period.halts]
        losses = [Loss(p.span, p, *self._overlap(p.span), np.zeros(0)) for p in periods]
        shortfall_kws = self.available * (self._logged - stopped_s) - self.power * self._logged
        shortfall_kws = np.where(np.isnan(self.speed), 0.0, np.nan_to_num(shortfall_kws))
        shortfall_kw = shortfall_kws / self.total(losses, "seconds").clip(1e-9)
        for number, (period, loss) in enumerate(zip(periods, losses, strict=True)):
            rate = shortfall_kw[loss.rows]
            if period.only_yaws:  # with a yaw offset, the anemometer is not reliable
                actual = np.nan_to_num(self.power[loss.rows]).clip(0)
                aligned = actual / yaw_factor(period.detail.get("yaw_offset_deg", 0))
                rate = (np.minimum(aligned, self.rated_kw) - actual).clip(0)
            elif period.span.is_inferred:  # scatter about the curve must cancel, not add up
                near = self.available[loss.rows] > NEAR_LIMIT * period.detail.get("power_kw", 0)
                rate = rate * near * ((rate * near) @ loss.seconds > 0)
            else:
                rate = rate.clip(0)
            losses[number] = loss._replace(kwh=loss.seconds * rate / 3600)
        return losses


def _available_power(records: Records, curve: Facts) -> Array:
    """Return the power in kW that each record's wind could give, or 0 if the wind is not known.

    A named turbine's curve is scaled to what the turbine gave in such winds when it ran normally.
    """
    possible = np.nan_to_num(possible_power(records, {"power_curve": curve})).clip(min=0)
    if bins := [b for b in curve.get("bins", ()) if b.get("expected_kw", 0) > 0]:
        winds, shares = zip(
            *((b["wind_mps"], b["power_kw"] / b["expected_kw"]) for b in bins), strict=True
        )
        edges = [winds[0] - FADE_MPS, *winds, winds[-1] + FADE_MPS]
        share = np.interp(normalised_speed(records), edges, [1, *shares, 1])
        possible *= np.nan_to_num(share).clip(0, 2)
    return possible


def _with_rows_for(downtime: Downtime, records: Records) -> Records:
    """Add empty records to each gap in which a status log has a stop, so that its time is known."""
    stated = [stop for stop in downtime.stops if downtime.is_inferred and not stop.is_inferred]
    times, step, added = records.times, records.step, []
    starts, ends = (np.array([stop[field] for stop in stated]) for field in (0, 1))
    for row in np.flatnonzero(np.diff(times) >= 2 * step) if stated else ():
        if ((starts < times[row + 1]) & (ends > times[row] + step)).any():
            added.append(np.arange(times[row] + step, times[row + 1] - step + 1, step))
    if not added:
        return records
    index = utc_index(np.sort(np.concatenate([times, *added])))
    return replace(records, frame=records.frame.reindex(index))
