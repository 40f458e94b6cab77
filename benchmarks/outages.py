"""The report, with outages, gaps, curtailments and missing-value codes planted in real SCADA data.

python -m benchmarks.outages ../shared/data
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import pandas as pd

from windhil.analysis.report import ReportOptions, make_report
from windhil.records.answers import Answers
from windhil.records.database import opened
from windhil.records.importing import import_files

QUARTER = "field/scada_lhb_R80711_2014q1.csv"
FARM = "farm/la_haute_borne/scada_4_turbines_2014-01_02.csv"
RATED = {"rated_kw": 2050}
TRIALS, LARGE_KWH = 100, 50_000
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
    table.to_csv(folder / "scada.csv", index=False)
    import_files([folder / "scada.csv"], folder / "log.db", Answers())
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


class Trial(NamedTuple):
    """The errors are NaN where the report gives no figure, and says why."""

    story: list[str]
    planted_kwh: float
    curve_error: float
    curve_is_doubted: bool
    loss_error: float
    loss_is_doubted: bool

    @property
    def misleads(self):
        return (self.curve_error >= 0.02 and not self.curve_is_doubted) or (
            abs(self.loss_error) >= 0.05 and not self.loss_is_doubted
        )


def trials(clean, seeds):
    """Half are told the rating. So is any that is derated throughout, like a smaller turbine."""

    def report_of(table, facts):
        with TemporaryDirectory() as folder:
            return report_on(Path(folder), table, facts=facts)

    clean_report, found = report_of(clean, {}), []
    own_kwh = own_losses(clean, clean_report)
    for seed in seeds:
        planted = plant(clean, seed)
        report = report_of(planted.table, RATED if seed % 2 or planted.derated_share > 0.9 else {})
        curve, operation = report["power_curve"], report["operation"]
        moved = curve_moved(curve, clean_report["power_curve"]) if "bins" in curve else np.nan
        truth = planted.lost_kwh + own_kwh @ planted.has_power
        found.append(
            Trial(
                story=planted.story,
                planted_kwh=planted.lost_kwh,
                curve_error=moved,
                curve_is_doubted=bool(curve.get("doubts", True)),
                loss_error=(operation.get("lost_kwh", np.nan) - truth) / max(truth, 1),
                loss_is_doubted=bool(operation.get("doubts", True)),
            )
        )
    return found


def main(data):
    turbines = pd.read_csv(data / FARM).groupby("Wind_turbine_name")
    tables = [pd.read_csv(data / QUARTER), *(rows.reset_index(drop=True) for _, rows in turbines)]
    seeds = [range(10_000 * n, 10_000 * n + TRIALS) for n in range(1, len(tables) + 1)]
    with ProcessPoolExecutor() as pool:
        found = [trial for part in pool.map(trials, tables, seeds) for trial in part]
    table = pd.DataFrame(found)
    large = table[table.planted_kwh > LARGE_KWH]
    for name, errors, doubted, limit in (
        ("power curve", table.curve_error, table.curve_is_doubted, 0.02),
        ("lost energy", table.loss_error, table.loss_is_doubted, 0.05),
        (f"losses over {LARGE_KWH:,} kWh", large.loss_error, large.loss_is_doubted, 0.05),
    ):
        within = errors.abs() < limit
        print(
            f"{name}: of {len(errors)}, {within.sum()} are within {limit:.0%}, "
            f"{doubted.sum()} are doubted, and {(~within & ~doubted).sum()} are neither"
        )
    print(*(trial for trial in found if trial.misleads), sep="\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
