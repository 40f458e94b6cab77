"""The report's sections on lost energy: stops and availability, months, and curtailment.

    availability = 1 − time down / time with a wind between cut-in and cut-out
    availability by energy = energy / (energy + energy lost while down)
    operational = 1 − (time or energy lost, except in calms) / all that is known
    technical = 1 − (lost to faults) / (all that is known, except maintenance)
    capacity factor = energy / (rated power × time with a known power)

The turbine is down in every stop but those for the weather and for curtailment; that definition is
our own. The operational and the technical figure are the owner's and the maker's views of
IEC 61400-26-1. Time with no data is in none of them, and is given beside them.
"""

from collections import defaultdict

import numpy as np

from windhil.analysis.categories import (
    CATEGORIES,
    FAULT,
    IMPOSED_CAUSES,
    MAINTENANCE,
    NO_DATA,
    RULES,
    WEATHER,
)
from windhil.analysis.doubts import Doubts
from windhil.analysis.losses import Ledger, Loss
from windhil.analysis.period import Period
from windhil.analysis.records import MissingDataError, Records
from windhil.analysis.stops import logged_seconds
from windhil.records.model import SECOND, Facts, iso

MAX_STOPS = 20
_BY_MONTH = ("energy_kwh", "lost_kwh", "availability_pct", "energy_availability_pct", "no_data_pct")


def _losses_in(ledger: Ledger, rows: slice) -> list[Loss]:
    near = (x for x in ledger.losses if x.rows.start < rows.stop and x.rows.stop > rows.start)
    return [part for loss in near if (part := loss.within(rows)).seconds.any()]


def _is_down(loss: Loss, is_ours: bool) -> bool:
    """Our operator's stop counts. Another controller's requested stops cannot be told apart."""
    if loss.span.category == RULES:
        return is_ours and loss.rule is None and loss.span.cause not in IMPOSED_CAUSES
    return loss.span.category != WEATHER


def _percent_left(part: float, whole: float) -> float | None:
    return 100 * (1 - part / whole) if whole > 0 else None


def _row(loss: Loss) -> Facts:
    return {
        "start_utc": iso(loss.span.start),
        "hours": loss.seconds.sum() / 3600,
        "cause": loss.span.cause,
        "category": loss.span.category,
        "lost_kwh": loss.kwh.sum(),
    }


def _totals(rows: list[Facts], *keys: str) -> list[Facts]:
    """Sum the rows that have the same values of `keys`. The largest loss comes first."""
    groups = defaultdict(list)
    for row in rows:
        groups[tuple(row[key] for key in keys)].append(row)
    totals = [
        dict(zip(keys, values, strict=True))
        | {"count": len(group)}
        | {figure: sum(row[figure] for row in group) for figure in ("hours", "lost_kwh")}
        for values, group in groups.items()
    ]
    return sorted(totals, key=lambda total: -total["lost_kwh"])


def _availability(ledger: Ledger, period: Period, losses: list[Loss]) -> Facts:
    rows, (start, end) = period.rows(ledger.times), period.bounds(ledger.records)
    known, energy = ledger.known_s[rows], float(ledger.energy_kwh[rows].sum())
    known_s = float(known.sum())
    no_data_s = max((end - start) / SECOND - known_s, 0.0)
    seconds, kwh = dict.fromkeys(CATEGORIES, 0.0), dict.fromkeys(CATEGORIES, 0.0)
    seconds[WEATHER] = calm_s = float(ledger.waiting_s[rows].sum())
    calm_kwh = down_s = down_kwh = 0.0
    windy_s = float(known @ ledger.is_windy[rows])
    for loss in losses:
        seconds[loss.span.category] += loss.halts * float(loss.seconds.sum())
        kwh[loss.span.category] += float(loss.kwh.sum())
        if loss.span.category == WEATHER:
            calm_s += float(loss.seconds @ ledger.is_calm[loss.rows])
            calm_kwh += float(loss.kwh @ ledger.is_calm[loss.rows])
        elif _is_down(
            loss, not ledger.downtime.is_inferred
        ):  # an unknown wind may have been enough
            unknown_s = float(loss.seconds @ np.isnan(ledger.speed[loss.rows]))
            down_s += float(loss.seconds @ ledger.is_windy[loss.rows]) + unknown_s
            windy_s, down_kwh = windy_s + unknown_s, down_kwh + float(loss.kwh.sum())
    lost, made = sum(kwh.values()), max(energy, 0.0)
    shares: list[tuple[str, float, float | None, float | None]]
    shares = [("generating", known_s - sum(seconds.values()), None, made)]
    shares += [(name, seconds[name], kwh[name], kwh[name]) for name in CATEGORIES]
    return {
        "energy_kwh": energy,
        "lost_kwh": lost,
        "availability_pct": _percent_left(down_s, windy_s),
        "energy_availability_pct": _percent_left(down_kwh, made + down_kwh),
        "no_data_pct": 100 * no_data_s / (known_s + no_data_s or 1),
        "least_availability_pct": _percent_left(down_s + no_data_s, windy_s + no_data_s),
        "operational": {
            "time_pct": _percent_left(sum(seconds.values()) - calm_s, known_s),
            "energy_pct": _percent_left(lost - calm_kwh, made + lost - calm_kwh),
        },
        "technical": {
            "time_pct": _percent_left(seconds[FAULT], known_s - seconds[MAINTENANCE]),
            "energy_pct": _percent_left(kwh[FAULT], made + lost - kwh[MAINTENANCE]),
        },
        "categories": {
            name: {
                "hours": time_s / 3600,
                "time_pct": 100 * time_s / (known_s + no_data_s or 1),
                "lost_kwh": lost_kwh,
                "energy_pct": None
                if share is None or not made + lost
                else 100 * share / (made + lost),
            }
            for name, time_s, lost_kwh, share in [*shares, (NO_DATA, no_data_s, None, None)]
        },
    }


def operation(ledger: Ledger, doubts: Doubts, period: Period) -> Facts:
    rows = period.rows(ledger.times)
    losses = _losses_in(ledger, rows)
    figures, stops = _availability(ledger, period, losses), [_row(x) for x in losses if not x.rule]
    measured_h = logged_seconds(ledger.records)[rows] @ ~np.isnan(ledger.power[rows]) / 3600
    return (
        figures
        | doubts.of_the_loss(losses, rows)
        | {
            "rated_kw": ledger.rated_kw,
            "rated_is_estimated": "rated_kw" not in ledger.records.facts,
            "capacity_factor_pct": 100 * figures["energy_kwh"] / (ledger.rated_kw * measured_h)
            if measured_h
            else None,
            "stops_are_inferred": ledger.downtime.is_inferred,
            "status_events": len(ledger.records.status_events),
            "causes": _totals(stops, "cause", "category"),
            "stops": sorted(stops, key=lambda stop: -stop["lost_kwh"])[:MAX_STOPS],
        }
    )


def months(records: Records, ledger: Ledger | None, period: Period) -> list[Facts]:
    """Each month's figures. With no `ledger`, for want of a wind or a curve, only its energy."""
    if (power := records.first("power")) is None:
        return []
    table, energy_kwh = [], power.fillna(0).to_numpy() * logged_seconds(records) / 3600
    for name, month in period.months(records):
        row: Facts = {
            "month": name,
            "lost_kwh_by_category": dict.fromkeys(CATEGORIES),
            "causes": [],
        }
        row |= dict.fromkeys(_BY_MONTH) | {
            "energy_kwh": energy_kwh[month.rows(records.times)].sum()
        }
        if ledger:
            losses = _losses_in(ledger, month.rows(ledger.times))
            figures = _availability(ledger, month, losses)
            row |= {key: figures[key] for key in _BY_MONTH}
            row["lost_kwh_by_category"] = {
                c: figures["categories"][c]["lost_kwh"] for c in CATEGORIES
            }
            row["causes"] = _totals(list(map(_row, losses)), "cause", "category")
        table.append(row)
    return table


def curtailment(ledger: Ledger, period: Period) -> Facts:
    """The energy that each rule cost. With no logged rules, limits are inferred from the power."""
    if not (ledger.records.rule_events or ledger.downtime.is_inferred):
        raise MissingDataError("This section needs the events of a windhil controller with rules.")
    rows = period.rows(ledger.times)
    listed = [
        {
            "start_utc": iso(loss.span.start // SECOND * SECOND),
            "end_utc": iso(loss.span.end // SECOND * SECOND),
            "rule": loss.span.cause,
            "what": loss.rule.detail.get("description", ""),
            "hours": loss.seconds.sum() / 3600,
            "lost_kwh": loss.kwh.sum(),
        }
        for loss in sorted(_losses_in(ledger, rows), key=lambda loss: loss.span)
        if loss.rule
    ]
    lost, energy = sum(row["lost_kwh"] for row in listed), ledger.energy_kwh[rows].sum()
    return {
        "is_inferred": ledger.downtime.is_inferred,
        "lost_kwh": lost,
        "lost_pct": 100 * lost / (lost + max(energy, 0.0)) if lost else 0.0,
        "time_pct": 100
        * sum(row["hours"] for row in listed)
        * 3600
        / (ledger.known_s[rows].sum() or 1),
        "rules": _totals(listed, "rule"),
        "spells": listed,
    }
