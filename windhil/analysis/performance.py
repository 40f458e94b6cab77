"""The report's sections on a turbine: its power curve, and its yield."""

from collections.abc import Mapping
from math import hypot, prod, sqrt

import numpy as np
import pandas as pd

from windhil.analysis import formulas
from windhil.analysis.categories import LOW_WIND_CAUSES, WEATHER
from windhil.analysis.climate import density_of, to_hub
from windhil.analysis.downtime import Downtime
from windhil.analysis.formulas import HOURS_A_YEAR, Array
from windhil.analysis.inferred_stops import SURE_MPS
from windhil.analysis.records import MissingDataError, Records, Series
from windhil.analysis.stops import logged_seconds, touched
from windhil.analysis.turbine_power import (
    MIN_IN_BIN,
    USUAL_CUT_OUT_MPS,
    bin_of,
    density_factors,
    normalised,
    normalised_speed,
    operating_winds,
    power_of,
    rated_power,
)
from windhil.records.model import Facts

MIN_DAYS = 5
YEAR_TO_YEAR_PCT = 6.0  # the customary scatter of annual mean winds
LOSSES = {"availability": 3.0, "electrical": 2.0, "performance": 2.0, "environment": 1.0}
Curve = tuple[Array, Array]


def _stated_curve(records: Records) -> Curve | None:
    facts = records.facts
    if "curve_kw" not in facts:
        return None
    return np.array(facts["curve_mps"]), np.array(facts["curve_kw"])


def _in_turbulence(curve: Curve, speed: Array, deviation: Array) -> Array:
    """The mean power in turbulence: ∫ P(u) N(u; v, σ) du, for a normal distribution of winds."""
    points = np.linspace(-3.5, 3.5, 29)
    weights = np.exp(-(points**2) / 2)
    terms = (
        w * np.interp(speed + x * deviation, *curve, left=0)
        for x, w in zip(points, weights, strict=True)
    )
    return np.asarray(sum(terms) / weights.sum())


def _deviation(records: Records) -> Series:
    deviation = records.statistic_of(records.anemometer, "sd")
    return records.speed * 0 if deviation is None else deviation.fillna(0)


def running_normally(
    records: Records, downtime: Downtime, table: pd.DataFrame, *, allow_yaw_rules: bool = False
) -> Array:
    """Return a mask of the records of normal running. `table` has their `power` and wind `bin`."""
    normal = logged_seconds(records) >= 0.99 * records.step_s
    is_windy = (records.speed > operating_winds(records)[0] + SURE_MPS).to_numpy()
    # Waiting for wind is part of the curve. A status log has its own words for that.
    waits = [stop for stop in downtime.stops if stop.category == WEATHER and downtime.is_inferred]
    excluded = [stop for stop in {*downtime.stops} - {*waits} if stop.cause not in LOW_WIND_CAUSES]
    excluded += [
        period.span
        for period in downtime.rule_periods
        if not (allow_yaw_rules and period.only_yaws)
    ]
    normal &= ~touched(records, excluded) & ~(touched(records, waits) & is_windy)
    if "limited_s" in records.frame:
        waiting = records.frame["state_generating_s"] < 0.99 * records.step_s
        return np.asarray(normal & ~(waiting & is_windy) & ~(records.frame["limited_s"] > 0))
    # With no logged state, what else is wrong with a record can be found only as an outlier.
    power = table.power.where(normal)
    distance = abs(power - power.groupby(table["bin"]).transform("median"))
    scatter = formulas.DEVIATION_OVER_MAD * distance.groupby(table["bin"]).transform("median")
    return np.asarray(distance <= np.maximum(5 * scatter, 0.05 * rated_power(records)))


def power_curve(records: Records, downtime: Downtime) -> Facts:
    """The measured power curve, by the method of bins of IEC 61400-12-1.

    Each point is the mean normalised speed and power of the records in a bin 0.5 m/s wide.
    """
    table = normalised(records)
    table["bin"] = bin_of(table.speed)
    table["used"] = running_normally(records, downtime, table)
    if curve := _stated_curve(records):
        table["steady"] = np.interp(table.speed, *curve, left=0)
        table["expected"] = _in_turbulence(
            curve, table.speed.to_numpy(), _deviation(records).to_numpy()
        )
    table = table.dropna()
    groups = [group for _, group in table[table.used].groupby("bin") if len(group) >= MIN_IN_BIN]
    if not groups:
        raise MissingDataError(f"No wind speed has {MIN_IN_BIN} whole records of normal running.")
    used, shown = pd.concat(groups), table.iloc[:: len(table) // 3000 + 1]
    names = {
        "speed": "wind_mps",
        "power": "power_kw",
        "steady": "steady_kw",
        "expected": "expected_kw",
    }
    return {
        "density_kgpm3": records.curve_density,
        "density_is": density_of(records)[1],
        "density_scales": "power" if records.is_stall_regulated else "wind speed",
        "channel": power_of(records).name,
        "used": len(used),
        "left_out": len(table) - len(used),
        "turbine": records.facts.get("turbine"),
        "against_expected_pu": used.power.sum() / used.expected.sum()
        if curve and used.expected.any()
        else None,
        "bins": [
            {name: group[key].mean() for key, name in names.items() if key in group}
            | {"count": len(group), "sd_kw": group.power.std()}
            for group in groups
        ],
        "sample": [
            [round(v, 2), round(p, 2), u]
            for v, p, u in shown[["speed", "power", "used"]].to_numpy()
        ],
    }


def _curve_for(records: Records, report: Facts) -> tuple[Curve, bool]:
    """Return the named turbine's curve, or else the measured one, and whether it is measured.

    A measured curve already includes the effect of turbulence.
    """
    if curve := _stated_curve(records):
        return curve, False
    if not (bins := report["power_curve"].get("bins")):
        raise MissingDataError(
            "This section needs a power curve: give --turbine, or records of a turbine's power."
        )
    return (np.array([b["wind_mps"] for b in bins]), np.array([b["power_kw"] for b in bins])), True


def possible_power(records: Records, report: Facts, factor: float = 1.0) -> Array:
    """Return the power in kW that each record's wind, times `factor`, gives on the power curve."""
    curve, is_measured = _curve_for(records, report)
    speed = factor * normalised_speed(records).to_numpy()
    deviation = factor * _deviation(records).to_numpy() * (not is_measured)
    beyond = factor * records.speed.to_numpy() > records.facts.get("cut_out_mps", USUAL_CUT_OUT_MPS)
    power = _in_turbulence(curve, speed, deviation) * density_factors(records)[1].to_numpy()
    return np.where(beyond, 0.0, power)


def annual_yield(
    records: Records, report: Facts, losses: Mapping[str, float], uncertainties: Mapping[str, float]
) -> Facts:
    """The annual energy production, in MWh (Jain, Wind Energy Engineering).

        gross = 8760 h × mean(P(v))
        P50 = gross × Π (1 − loss)
        P90 = P50 × (1 − 1.28 u), where u = √(Σ uᵢ²)

    An uncertainty of wind speed becomes one of energy through the sensitivity d ln E / d ln v.
    """
    (_, is_measured), years = _curve_for(records, report), records.years
    if years * 365.25 < MIN_DAYS:
        raise MissingDataError(f"The yield needs at least {MIN_DAYS} days of wind.")
    (factor, where), long_term = to_hub(records, report), report["long_term"]
    factor *= long_term.get("factor", 1.0)
    gross, higher = (
        np.nanmean(possible_power(records, report, factor * step)) for step in (1, 1.01)
    )
    if gross <= 0:
        raise MissingDataError("This wind would give no power.")
    sensitivity = abs(higher / gross - 1) / 0.01
    climate = YEAR_TO_YEAR_PCT / sqrt(years)
    if "factor" in long_term:
        unexplained = YEAR_TO_YEAR_PCT * sqrt(
            max(1 - long_term["r_squared"], 0) / long_term["paired_years"]
        )
        climate = hypot(unexplained, YEAR_TO_YEAR_PCT / sqrt(long_term["reference_years"]))
    uncertainties = {
        "measurement": 2 * sensitivity,
        "climate": climate * sensitivity,
        "curve": 4.0,
        **uncertainties,
    }
    losses, total = {**LOSSES, **losses}, formulas.combined(uncertainties.values())
    p50 = gross * HOURS_A_YEAR / 1000 * prod(1 - loss / 100 for loss in losses.values())
    return {
        "curve": "the measured curve"
        if is_measured
        else f"the curve of {records.facts['turbine']}",
        "where": where,
        "is_long_term": "factor" in long_term,
        "days": years * 365.25,
        "mean_mps": factor * records.speed.mean(),
        "gross_mwh": gross * HOURS_A_YEAR / 1000,
        "losses_pct": losses,
        "uncertainties_pct": uncertainties,
        "uncertainty_pct": total,
        "p50_mwh": p50,
        "p90_mwh": max(formulas.exceeded(p50, total / 100, 0.9), 0.0),
        "capacity_factor_pct": 100 * p50 * 1000 / (HOURS_A_YEAR * rated_power(records)),
    }
