"""How well a power curve and a loss are known, and in words why they are not known better.

Weather keeps a turbine above or below its curve for hours or days, so the errors of records do not
cancel as independent ones would. Over blocks of time b, the records of normal running give

    s² = Σ (energy_b − available_b)² / Σ σ_b²

where σ_b is the sum over a block of the power's standard deviation in each record's wind. The
standard error of any available energy is then s √(Σ σ_b²). That is worked out for blocks from one
record to a week, and the largest is taken. The method is our own.
"""

from collections.abc import Iterator
from math import hypot

import numpy as np

from windhil.analysis.formulas import Array
from windhil.analysis.losses import NEAR_LIMIT, Ledger, Loss
from windhil.analysis.performance import running_normally
from windhil.analysis.turbine_power import BIN_MPS, bin_of, normalised, normalised_speed
from windhil.records.model import DAY, Facts

MAX_LOSS_ERROR, MAX_CURVE_ERROR = 0.05, 0.02  # past these, the report says that it cannot tell
# The length of each kind of block, and its least error as a share of its energy.
BLOCKS = {1: 0.05, DAY // 4: 0.03, DAY: 0.02, 7 * DAY: 0.0}
STANDARD_ERRORS = 3  # in an uncertainty
UNCHECKED_CURVE_ERROR = 0.15  # of a named turbine's curve, with no records to scale it by
MAX_ABOVE_SHARE = 0.05
MIN_RATED_WIND_MPS = 12.0  # a curve that levels off in less wind may show a limit
SLOPE_BINS = 4


class Doubts:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger, records = ledger, ledger.records
        table = normalised(records)
        table["bin"] = bin_of(table.speed)
        known = ~np.isnan(ledger.speed + ledger.power)
        self._normal = running_normally(records, ledger.downtime, table) & known
        self._available_kwh = ledger.available * ledger.known_s / 3600
        self._beyond_kw = self._power_beyond_the_curve()
        self._sd_kwh = self._deviations() * ledger.known_s / 3600
        errors = (ledger.energy_kwh - self._available_kwh) * self._normal
        self._scatter = {
            length: self._norm(errors, length) / size
            for length in BLOCKS
            if (size := self._norm(self._sd_kwh * self._normal, length))
        }

    def _deviations(self) -> Array:
        """The standard deviation of the power in each record's wind, in kW."""
        bins, speed = self._ledger.curve.get("bins", ()), normalised_speed(self._ledger.records)
        winds, deviations = ([b[key] for b in bins] or [0.0] for key in ("wind_mps", "sd_kw"))
        return np.asarray(np.nan_to_num(np.interp(speed, winds, deviations)))

    def _norm(self, kwh: Array, length: int) -> float:
        """The root of the sum of squares, of the sums over blocks of time."""
        starts = np.flatnonzero(np.diff(self._ledger.times // length, prepend=-1))
        return float(np.linalg.norm(np.add.reduceat(kwh, starts)))

    def _error(self, share: Array) -> float:
        """The uncertainty, in kWh, of the energy available in this share of each record."""
        return STANDARD_ERRORS * max(
            max(
                self._scatter.get(length, 0.0) * self._norm(share * self._sd_kwh, length),
                least * self._norm(share * self._available_kwh, length),
            )
            for length, least in BLOCKS.items()
        )

    def _curve_error(self, rows: slice) -> float:
        """The uncertainty of the curve measured in these rows, as a share of it."""
        share = np.zeros(len(self._normal))
        share[rows] = self._normal[rows]
        kwh = float(share @ self._available_kwh)
        return self._error(share) / kwh if kwh else UNCHECKED_CURVE_ERROR

    def _power_beyond_the_curve(self) -> Array:
        """What each record might have had beyond a measured curve's last bin, in kW."""
        ledger, bins = self._ledger, self._ledger.curve.get("bins", [])[-SLOPE_BINS:]
        if not bins or ledger.curve["turbine"]:
            return np.zeros(len(ledger.times))
        rise, run = (bins[-1][key] - bins[0][key] for key in ("power_kw", "wind_mps"))
        slope = max(rise / run if run else 3 * bins[0]["power_kw"] / bins[0]["wind_mps"], 0.0)
        excess = normalised_speed(ledger.records).to_numpy() - bins[-1]["wind_mps"]
        room = (
            ledger.rated_kw - bins[-1]["power_kw"] if "rated_kw" in ledger.records.facts else np.inf
        )
        return np.asarray(np.nan_to_num(slope * excess).clip(0, max(room, 0.0)))

    def of_the_curve(self, rows: slice) -> list[str]:
        ledger, doubts = self._ledger, list(self._of_the_reference())
        doubts += self._too_little_running(rows)
        beyond_kwh = self._beyond_kw[rows] @ ledger.known_s[rows] / 3600
        if beyond_kwh > MAX_CURVE_ERROR / 2 * self._available_kwh[rows].sum():
            doubts.append(self._beyond_text(beyond_kwh))
        return doubts

    def _too_little_running(self, rows: slice) -> Iterator[str]:
        days = self._normal[rows].sum() * self._ledger.records.step_s / 86_400
        if not days:
            yield "There is no whole record of normal running to check the power curve with."
        elif (error := self._curve_error(rows)) > MAX_CURVE_ERROR:
            yield (
                f"With {days:.1f} days of normal running, the power curve is known only to "
                f"±{100 * error:.1f}%."
            )

    def _beyond_text(self, kwh: float) -> str:
        return (
            f"The measured curve still rises where it ends, at "
            f"{self._ledger.curve['bins'][-1]['wind_mps']:.1f} m/s. It is held level from there, "
            f"which may leave out {kwh:,.0f} kWh; --turbine gives a whole curve."
        )

    def _of_the_reference(self) -> Iterator[str]:
        """Signs that what was taken for normal running is not."""
        ledger, bins = self._ledger, self._ledger.curve.get("bins", [])
        if (share := ledger.downtime.above_curve_share) > MAX_ABOVE_SHARE:
            yield (
                f"For {100 * share:.0f}% of its running, the turbine was well above the measured "
                "curve. Either it was derated for most of the time, or the anemometer read low."
            )
        if not (bins and ledger.downtime.is_inferred):
            return
        top = max(b["power_kw"] for b in bins)
        knee = next(b["wind_mps"] for b in bins if b["power_kw"] >= top - abs(top) / 20)
        if bins[-1]["wind_mps"] < knee + 2 * BIN_MPS:
            return
        if "rated_kw" not in ledger.records.facts and knee < MIN_RATED_WIND_MPS:
            yield (
                f"The power levels off at {top:,.0f} kW from {knee:.1f} m/s. That is taken as the "
                "rating, but a lasting limit looks the same; give --rated-power-kw or --turbine."
            )
        elif top < 0.93 * ledger.rated_kw:
            yield (
                f"The curve levels off at {top:,.0f} kW, below the rating. If that is a lasting "
                "limit, its loss is not counted."
            )

    def of_the_loss(self, losses: list[Loss], rows: slice) -> Facts:
        """The uncertainty of these losses' sum, and the reasons if it cannot be told closely."""
        ledger, seconds = self._ledger, np.zeros(len(self._normal))
        for loss in losses:
            level_kw = loss.rule.detail.get("power_kw", 0) if loss.rule and not loss.halts else 0
            is_affected = ~(ledger.available[loss.rows] < NEAR_LIMIT * level_kw)
            seconds[loss.rows] += loss.seconds * (is_affected | np.isnan(ledger.speed[loss.rows]))
        lost, kwh = sum(float(loss.kwh.sum()) for loss in losses), seconds * ledger.available / 3600
        scatter = hypot(
            self._error(seconds / ledger.known_s.clip(1e-9)),
            self._curve_error(slice(None)) * kwh.sum(),
        )
        beyond = float(self._beyond_kw @ seconds) / 3600
        blind_h = float(seconds @ np.isnan(ledger.speed) + ledger.untold_s[rows].sum()) / 3600
        mean_kw = float(ledger.available[~np.isnan(ledger.speed)].mean())
        blind = blind_h * mean_kw
        doubts, error = list(self._of_the_reference()), scatter + beyond + blind
        if error > MAX_LOSS_ERROR * lost:
            reasons = {
                f"The loss is known only to ±{scatter:,.0f} kWh, because the turbine's power "
                "scatters that much about its curve.": scatter,
                f"For {blind_h:,.1f} h with little or no power there is no wind speed, so that "
                "loss is not counted.": blind,
            } | ({self._beyond_text(beyond): beyond} if beyond else {})
            doubts += [text for text, part in reasons.items() if part >= error / 4]
        # A few days may not show how far the weather moves the power, nor what normal running is.
        if lost or ledger.downtime.is_inferred:
            doubts += self._too_little_running(slice(None))
        unseen_s = (ledger.known_s - seconds)[rows] @ np.isnan(ledger.speed[rows])
        if ledger.downtime.is_inferred and unseen_s / 3600 * mean_kw > MAX_LOSS_ERROR * lost:
            doubts.append(
                f"For {unseen_s / 3600:,.1f} h of running there is no wind speed, so reduced power "
                "in that time cannot be seen."
            )
        if hours := ledger.downtime.contradicted_s / 3600:
            doubts.append(
                f"For {hours:,.1f} h the status log says stopped while the turbine gave power. "
                "That time is taken as running; check that both files have the right time zone."
            )
        return {"lost_uncertainty_kwh": error, "doubts": doubts}
