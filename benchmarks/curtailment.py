"""What `windhil rules cost` foresees, against the closed loop in the same wind.

    python -m benchmarks.curtailment ../shared/data [DAYS]

The days are drawn by a fixed seed from the SCADA file's whole days. Each is simulated with no
rule, and with each rule alone. It takes a quarter of an hour on two cores.
"""

import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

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


def main(data, count="4"):
    file = str(Path(data, "field/scada_lhb_R80711_2014q1.csv").absolute())
    for example in ("exercise-sectors", "permits"):
        began, command = time.perf_counter(), ["rules", "cost", f"examples/{example}.toml"]
        subprocess.check_output([sys.executable, "-m", "windhil", *command, "--wind", file])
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
            print(
                f"{rule} {datetime.fromtimestamp(day, UTC):%F}: {one:.0f} kWh foreseen, {other:.0f} lost"
            )
        print(f"{rule}, all days: the forecast is off by {foreseen.sum() / lost.sum() - 1:+.1%}")


if __name__ == "__main__":
    main(*sys.argv[1:])
