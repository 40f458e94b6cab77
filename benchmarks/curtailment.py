"""What `windhil rules cost` foresees, against the closed loop in the same wind.

    python -m benchmarks.curtailment ../shared/data [DAYS]

The days are drawn by a fixed seed from the SCADA file's whole days. Each is simulated with no
rule, and with each rule alone. Those winds are smooth, so a generated turbulent one is also
tried: logged, and then costed from its own ten-minute records. Last, a vane is set 8° askew, and
the report is asked for its error. It all takes about half an hour on two cores.
"""

import json
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import tomlkit

from firmware_config.setup import load_setup
from hil.simulation import Simulation
from hil.wind.source import load_wind
from windhil.planning.climate import from_log
from windhil.planning.cost import cost_of

DAY_S = 86_400
HOME = {"name": "farm", "distance_m": 380, "bearing_deg": 20}
SECTOR = {"name": "sector", "from_deg": 150, "to_deg": 220, "wind_above_mps": 7, "action": "stop"}
RULES = {
    "none": {},
    "sector": {"sectors": [SECTOR]},
    "noise": {"noise": {"day_dba": 45, "night_dba": 37}, "dwellings": [HOME]},
}


def setup_of(rule, **bench):
    site = {"location": {"zone": "Europe/Paris"}, "control": {"rate_hz": 20}, "bench": bench}
    return load_setup(None, site | RULES[rule])


def simulated_kwh(job):
    file, start, rule = job
    moment = datetime.fromtimestamp(start, UTC).isoformat()
    bench = {"wind": file, "wind_start": moment, "duration_s": DAY_S}
    setup = setup_of(rule, **bench, start="running", model="reduced")
    sim = Simulation(setup, load_wind(setup))
    for _ in sim.run():
        pass
    return sim.plant.energy()["electrical"] / 3.6e6


def foreseen_kwh(climate, start, rule):
    day = (climate.utc >= start) & (climate.utc < start + DAY_S)
    others = {name: values[day] for name, values in climate.others.items()}
    part = replace(climate, utc=climate.utc[day], wind=climate.wind[day], others=others)
    return 1000 * cost_of(setup_of(rule), part)["together"]["lost_mwh"]


def recorded(job):
    """The energy of a run in generated turbulence; its log is left in the folder."""
    folder, rule, seconds, bench = job
    site = {"location": {"zone": "Europe/Paris"}, "control": {"rate_hz": 20}} | RULES[rule]
    site |= {"log": {"black_box_mb": 0}, "bench": {"start": "running", "model": "reduced"} | bench}
    folder.mkdir()
    (folder / "site.toml").write_text(tomlkit.dumps(site))
    return windhil("sim", folder, "--duration", seconds, "--record", "--out", folder / "run")


def windhil(*arguments):
    command = [sys.executable, "-m", "windhil", *map(str, arguments), "--json"]
    return json.loads(subprocess.check_output(command))


def in_turbulence(pool, folder):
    """The mean wind lies on the sector's two edges, which is the hardest case."""
    edge = {"wind": 7, "wind_dir_deg": 215, "wander_deg": 15}
    jobs = [(folder / rule, rule, DAY_S / 2, edge) for rule in ("none", "sector")]
    crooked = {"kind": "sensor_offset", "signal": "vane_deg", "size": 8, "start_s": 0}
    jobs += [
        (folder / f"vane{n}", "none", 2 * DAY_S, {"wind": 7, "seed": n, "events": [crooked]})
        for n in (1, 2)
    ]
    free, curtailed, *_ = (each["energy_kwh"] for each in pool.map(recorded, jobs))
    log = Path("run/log/records.db")
    foreseen = windhil("rules", "cost", folder / "sector", "--wind", folder / "none" / log)
    kwh = 1000 * foreseen["together"]["lost_mwh"]
    print(f"in turbulence: {kwh:.0f} kWh foreseen, {free - curtailed:.0f} lost")
    for name in ("sector", "vane1", "vane2"):
        told = windhil(
            "log", "report", "--db", folder / name / log, "--out", folder / name / "page"
        )
        (report,) = told["sources"].values()
        section = report["curtailment" if name == "sector" else "misalignment"]
        print(name, "in the report:", {k: v for k, v in section.items() if not isinstance(v, list)})


def main(data, count="4"):
    file = str(Path(data, "field/scada_lhb_R80711_2014q1.csv").absolute())
    for example in ("exercise-sectors", "permits"):
        began = time.perf_counter()
        windhil("rules", "cost", f"examples/{example}.toml", "--wind", file)
        print(f"{example}.toml over the whole file: {time.perf_counter() - began:.1f} s")
    climate = from_log(Path(file), None, None)
    days, records = np.unique(climate.utc // DAY_S * DAY_S, return_counts=True)
    days = np.sort(np.random.default_rng(1).choice(days[records == 144], int(count), replace=False))
    with ProcessPoolExecutor() as pool:
        jobs = [(file, day, rule) for day in days for rule in RULES]
        energy = np.reshape(list(pool.map(simulated_kwh, jobs)), (len(days), -1))
    for place, rule in list(enumerate(RULES))[1:]:
        lost = energy[:, 0] - energy[:, place]
        foreseen = np.array([foreseen_kwh(climate, day, rule) for day in days])
        for day, one, other in zip(days, foreseen, lost, strict=True):
            date = datetime.fromtimestamp(day, UTC).date()
            print(f"{rule} {date}: {one:.0f} kWh foreseen, {other:.0f} lost")
        print(f"{rule}, all days: the forecast is off by {foreseen.sum() / lost.sum() - 1:+.1%}")
    with ProcessPoolExecutor() as pool, TemporaryDirectory() as folder:
        in_turbulence(pool, Path(folder))


if __name__ == "__main__":
    main(*sys.argv[1:])
