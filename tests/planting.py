"""Plants outages, gaps, curtailments and missing-value codes in real SCADA records."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from tests.logs import imported
from windhil.analysis.report import ReportOptions, make_report
from windhil.records.database import opened

QUARTER = "field/scada_lhb_R80711_2014q1.csv"
KINDS = ("outage", "gap", "limit", "derating", "code")
CODES = (-99.99, -999, -9999, 9999, -99)


class Planted(NamedTuple):
    table: pd.DataFrame
    lost_kwh: float  # in the records that still have a power
    has_power: np.ndarray  # for each clean record
    derated_share: float
    story: list[str]


def report_on(folder, table, **options):
    folder.mkdir(parents=True, exist_ok=True)
    imported(folder, table.to_csv(index=False))
    with opened(folder / "log.db") as db:
        (source,) = make_report(db, ReportOptions(**options))[0]["sources"].values()
    return source


def plant(clean, seed):
    """One to three faults, each from one record to all of them, and evenly so in the logarithm."""
    random, table = np.random.default_rng(seed), clean.copy()
    power, kept, story = clean.P_avg.to_numpy().copy(), np.ones(len(clean), bool), []
    codes, code, derated = [], random.choice(CODES), ~kept
    for kind in random.choice(KINDS, random.integers(1, 4)):
        length = round(len(clean) ** random.uniform(random.choice([0, 0.7]), 1))
        start = random.integers(len(clean) - length + 1)
        rows, size = slice(start, start + length), random.uniform(0.15, 0.8)
        story.append(f"{kind} of {length} records from {start}, size {size:.2f}")
        if kind == "outage":
            power[rows] = np.minimum(power[rows], -2)
            table.iloc[rows, table.columns.get_loc("Ba_avg")] = 90
        elif kind == "limit":
            noise = random.normal(0, random.choice([0, 3]), length)
            power[rows] = np.minimum(power[rows], 2050 * size + noise)
        elif kind == "derating":
            power[rows] = np.minimum(power[rows], power[rows] * size)
            derated[rows] = True
        elif kind == "gap":
            kept[rows] = False
        else:
            codes.append((rows, [["P_avg"], ["Ws_avg"], ["P_avg", "Ws_avg"]][random.integers(3)]))
    table["P_avg"] = power
    for rows, names in codes:
        table.iloc[rows, table.columns.get_indexer(names)] = code
    has_power = kept & (table.P_avg != code)
    lost_kwh = float((clean.P_avg - power)[has_power].sum() / 6)
    derated_share = (derated & has_power).sum() / max(has_power.sum(), 1)
    return Planted(table[kept], lost_kwh, has_power.to_numpy(), derated_share, story)


def own_losses(clean, report):
    """The few losses that the real records have of their own, spread over their records."""
    times, kwh = pd.to_datetime(clean.Date_time, utc=True), np.zeros(len(clean))
    for loss in report["operation"]["stops"] + report["curtailment"]["spells"]:
        hours = (times - pd.Timestamp(loss["start_utc"])) / pd.Timedelta(hours=1)
        rows = ((hours > -0.16) & (hours < loss["hours"])).to_numpy()
        kwh[rows] += loss["lost_kwh"] / rows.sum()
    return kwh


def curve_moved(curve, clean_curve):
    """How far the bins moved, as a share of the energy that the clean records have in them."""
    winds, powers, counts = (
        np.array([b[key] for b in clean_curve["bins"]]) for key in ("wind_mps", "power_kw", "count")
    )
    new_winds, new_powers = ([b[key] for b in curve["bins"]] for key in ("wind_mps", "power_kw"))
    shared = (winds >= new_winds[0]) & (winds <= new_winds[-1])
    moved = np.abs(np.interp(winds, new_winds, new_powers) - powers)
    return float(moved[shared] @ counts[shared] / (powers[shared] @ counts[shared]))


def verdicts(report, clean, clean_report, planted):
    """For the curve and for the loss: the error, and whether the report says it cannot tell."""
    curve, operation = report["power_curve"], report["operation"]
    truth = planted.lost_kwh + own_losses(clean, clean_report) @ planted.has_power
    return (
        (np.nan, True)
        if "lacking" in curve
        else (curve_moved(curve, clean_report["power_curve"]), bool(curve["doubts"])),
        (np.nan, True)
        if "lacking" in operation
        else ((operation["lost_kwh"] - truth) / max(truth, 1), bool(operation["doubts"])),
    )
