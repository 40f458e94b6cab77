"""How well `windhil turbine fit` finds values that are known.

    python -m benchmarks.fitting ../shared/data [plant] [openfast] [farm] [--seeds 4] [--keep DIR]

plant      30 minutes of black box, from shipped turbines with values changed by up to 30%
openfast   OpenFAST's runs of the NREL 5 MW, from a file whose values were made wrong
farm       January's SCADA of La Haute Borne, and the energy that it predicts for February

`--keep` keeps the black boxes, which take most of the time, for the next run.
"""

import argparse
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

import windhil
from windhil.firmware_config.assumptions import number_at
from windhil.firmware_config.files.writing import to_toml
from windhil.firmware_config.schema import locate
from windhil.firmware_config.turbine import Turbine, load_turbine
from windhil.fitting.check import check, split
from windhil.fitting.finding import NotShownError, with_values
from windhil.fitting.fit import Fit, refine
from windhil.fitting.inertia import fit_inertia
from windhil.fitting.reading import read_records
from windhil.fitting.record import FLAPS, GENERATING, Record
from windhil.fitting.shaft import with_shaft
from windhil.hil.importing.choice import import_turbine
from windhil.hil.importing.draft import Options
from windhil.hil.tuning.tuning import tune
from windhil.text_table import table

TURBINES = ("wh1500", "wh330", "wh1000", "wh250", "wh4000", "wh660", "wh2500", "wh10")
WINDS_MPS = (8, 13, 10, 17)
INERTIA, FREQUENCY, LAG = "rotor.blade_inertia_kgm2", "tower.frequency_hz", "pitch.lag_s"
EFFICIENCIES = ("generator.efficiency", "drivetrain.gearbox_efficiency")
LEVEL, NO_GAUGES = "aerodynamics.cp_level_pu", "inertia with no blade gauges"
OPENFAST_NAMES = {
    "gen_rpm": "generator_rpm",
    "gen_torque_kNm": "gen_torque_knm",
    "elec_power_kW": "power_kw",
    "tower_base_fa_kNm": "tower_base_fa_knm",
}
FEBRUARY = datetime(2014, 2, 1, tzinfo=UTC).timestamp()


def changed(turbine: Turbine, factors: list[float]) -> Turbine:
    """The factors are on the inertia, the tower's frequency, the lag, and the two losses."""
    keys = (INERTIA, FREQUENCY, LAG, *EFFICIENCIES)
    values = {}
    for key, factor in zip(keys, factors, strict=True):
        old = number_at(turbine, key)
        values[key] = 1 - (1 - old) * factor if key in EFFICIENCIES else old * factor
    return with_values(turbine, values)


def power_error(turbine: Turbine, truth: Turbine) -> float:
    """The largest relative error of the steady power, where that is above a tenth of rated."""
    ours, true = turbine.gains.power_curve, truth.gains.power_curve
    ratios = np.interp(true.wind_mps, ours.wind_mps, ours.power_kw) / np.maximum(
        true.power_kw, 1e-9
    )
    return max(ratios[np.array(true.power_kw) > 0.1 * truth.rating.power_kw] - 1, key=abs)


def black_boxes(seeds: int, folder: Path) -> Iterator[tuple[str, Turbine, Turbine, Path]]:
    """Every other run starts from parked."""
    for round_ in range(seeds):
        for number, name in enumerate(TURBINES):
            seed, wind = 100 * (round_ + 1) + number, WINDS_MPS[(round_ + number) % len(WINDS_MPS)]
            shipped = load_turbine(locate("turbines", name, Path()))
            file = folder / f"{name}-{wind}-{seed}.toml"
            if not (file.with_suffix("") / "summary.json").exists():
                factors = np.random.default_rng(seed).uniform(0.7, 1.3, 5).tolist()
                file.write_text(to_toml(tune(changed(shipped, factors))))
                windhil.simulate(
                    turbine=file,
                    wind=wind,
                    duration_s=1800,
                    start="running" if round_ % 2 else "parked",
                    seed=seed,
                    out=file.with_suffix(""),
                    record=True,
                    force=True,
                )
            yield file.stem, shipped, load_turbine(file), file.with_suffix("")


def plant(seeds: int, folder: Path) -> None:
    errors, covered = defaultdict(list), defaultdict(list)
    for case, shipped, truth, run in black_boxes(seeds, folder):
        records = read_records([run], shipped, [])
        if (minutes := np.nansum(records[0][GENERATING]) * records[0].step / 60) < 5:
            print(f"{case}: not counted, as it generated for only {minutes:.0f} minutes")
            continue
        fit = refine(shipped, records)
        found = {f.key: f for f in fit.findings} | without_gauges(fit, shipped, records)
        true = {key: number_at(truth, key) for key in found} | {
            NO_GAUGES: number_at(truth, INERTIA)
        }
        # The level stands for the gearbox's loss too.
        true[LEVEL] = truth.drivetrain.gearbox_efficiency / shipped.drivetrain.gearbox_efficiency
        for key, finding in found.items():
            if finding.value is not None and true[key] is not None:
                covered[key].append(abs(finding.value - true[key]) <= finding.half_width)
        row = {
            "inertia %": 100 * (number_at(fit.turbine, INERTIA) / true[INERTIA] - 1),
            "frequency %": 100 * (number_at(fit.turbine, FREQUENCY) / true[FREQUENCY] - 1),
            "power %": 100 * power_error(fit.turbine, truth),
        }
        if found[LAG].is_applied:
            row["lag ms"] = 1000 * (found[LAG].value - true[LAG])
        if NO_GAUGES in found and found[NO_GAUGES].value:
            row[f"{NO_GAUGES} %"] = 100 * (found[NO_GAUGES].value / true[NO_GAUGES] - 1)
        group = "stall" if truth.kind.is_stall_regulated else "pitch"
        for name, error in row.items():
            errors[name, group].append(error)
        left = [key for key in (INERTIA, FREQUENCY, LAG) if not found[key].is_applied]
        cells = ", ".join(f"{name} {error:+.1f}" for name, error in row.items())
        print(f"{case}: {cells}; left alone: {', '.join(left) or 'none'}", flush=True)
    limits = {"inertia": 5, "frequency": 2, "power": 2, "lag": 20}
    rows = []
    for (name, group), values in sorted(errors.items()):
        sizes = np.abs(values)
        within = f"{np.sum(sizes <= limits[name.split()[0]])} of {len(sizes)}"
        rows.append([name, group, f"{np.median(sizes):.1f}", f"{sizes.max():.1f}", within])
    print(table(["error", "regulated by", "median", "worst", "within the aim"], rows))
    rows = [[key, f"{sum(hits)} of {len(hits)}"] for key, hits in covered.items()]
    hits = [hit for each in covered.values() for hit in each]
    print(table(["95% interval of", "holds the truth"], [*rows, ["all", f"{np.mean(hits):.1%}"]]))


def without_gauges(fit: Fit, shipped: Turbine, records: list[Record]) -> dict:
    """The inertia again, as on a site that has only the tower's accelerometer."""
    start = with_values(fit.turbine, {INERTIA: number_at(shipped, INERTIA)})
    bare = [
        with_shaft(
            replace(r, columns={k: v for k, v in r.columns.items() if k not in FLAPS}), start
        )
        for r in records
    ]
    try:
        return {NO_GAUGES: fit_inertia(start, bare)[0]}
    except NotShownError:
        return {}


def openfast(data: Path, folder: Path) -> None:
    """The deck is the truth. Its runs have no pitch actuator, and no side-to-side channel."""
    truth, _ = import_turbine(data / "turbines" / "nrel5mw", Options(*[None] * 7))
    wrong = {INERTIA: 1.25, FREQUENCY: 0.8, "drivetrain.stiffness_nmprad": 1.3, LEVEL: 0.85}
    wrong |= {"drivetrain.damping_nmsprad": 0.7, "generator.efficiency": 0.97}
    start = with_values(truth, {key: number_at(truth, key) * f for key, f in wrong.items()})
    rows = []
    for runs in ("rosco_oye", "rosco", "baseline"):
        files = []
        for source in sorted((data / "openfast" / runs).glob("turb_*.csv")):
            frame = pd.read_csv(source).rename(columns=OPENFAST_NAMES)
            files.append(folder / f"{runs}-{source.name}")
            frame[frame.time_s >= 100].to_csv(files[-1], index=False)
        for finding in refine(start, read_records(files, start, [])).findings:
            if finding.key in wrong:
                true = number_at(truth, finding.key)
                cells = ["left alone", ""]
                if finding.is_applied:
                    cells = [f"{finding.value / true - 1:+.1%}", f"{finding.half_width / true:.1%}"]
                rows.append([runs, finding.key, f"{wrong[finding.key] - 1:+.0%}", *cells])
    print(table(["runs", "key", "error before", "after", "half width"], rows))


def farm(data: Path, folder: Path) -> None:
    """A stop is predicted as no power, since the wind cannot tell when a turbine will stop."""
    scada = data / "farm" / "la_haute_borne" / "scada_4_turbines_2014-01_02.csv"
    database, file = folder / "farm.db", folder / "mm82.toml"
    if not database.exists():
        run("log", "import", scada, "--db", database)
    if not file.exists():
        rating = ("--rated-power-kw", 2050, "--rated-rpm", 17.1)
        size = ("--diameter-m", 82, "--hub-height-m", 80)
        run("turbine", "new", "--control", "vsvp", *size, *rating, "--out", file)
    start, rows = load_turbine(file), []
    for source in ("R80711", "R80721", "R80736", "R80790", None):
        january, february = split(read_records([database], start, [], source), FEBRUARY)
        fit = refine(start, january, elevation_m=411)
        power = check(start, fit, february, 411).power
        curve, runs = fit.turbine.gains.power_curve, power.measured > 0
        steady = 1e3 * np.interp(power.wind, curve.wind_mps, curve.power_kw, left=0)
        ratios = (
            power.before[power.is_normal].sum() / power.measured[power.is_normal].sum(),
            power.after[power.is_normal].sum() / power.measured[power.is_normal].sum(),
            power.after[runs].sum() / power.measured.sum(),
            power.after.sum() / power.measured.sum(),
            steady[runs].sum() / power.measured.sum(),
        )
        level = f"{fit.turbine.aerodynamics.cp_level_pu:.3f}"
        rows.append([source or "together", level, *(f"{ratio - 1:+.1%}" for ratio in ratios)])
    headings = ["unfitted", "normal operation", "stops known", "stops unknown", "steady curve"]
    print(table(["turbine", "Cp level", *headings], rows))


def run(*arguments: object) -> None:
    command = [sys.executable, "-m", "windhil", *map(str, arguments)]
    subprocess.run(command, check=True, capture_output=True)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.fitting", description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*", metavar="plant|openfast|farm")
    parser.add_argument("--seeds", type=int, default=4, help="for each turbine")
    parser.add_argument("--keep", type=Path)
    asked = parser.parse_args()
    with TemporaryDirectory() as scratch:
        folder = asked.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        parts = {
            "plant": lambda: plant(asked.seeds, folder),
            "openfast": lambda: openfast(asked.data, folder),
            "farm": lambda: farm(asked.data, folder),
        }
        if unknown := set(asked.parts) - parts.keys():
            parser.error(f"no part '{unknown.pop()}'")
        for name in asked.parts or parts:
            parts[name]()


if __name__ == "__main__":
    main()
