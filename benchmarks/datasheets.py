"""Turbines from datasheets, run under the controller in turbulence, against their power curves.

    python -m benchmarks.datasheets ../shared/data

`turbine new` fits a steady, rigid rotor. This measures the flexible plant instead, as a power curve
test would: ten-minute means in the turbulence that the fit found, two at each wind speed. It also
tries the tuning's margins on machines that are drawn at random from the assumed ranges. It exits 1
if a yearly energy is over 3% from the curve's.
"""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from windhil.firmware_config.loading import load_setup
from windhil.firmware_config.turbine import Turbine
from windhil.hil.designing.comparison import MAX_ENERGY_ERROR, yearly_energies
from windhil.hil.designing.curve_file import read_curve
from windhil.hil.designing.datasheet import Datasheet
from windhil.hil.designing.design import design_turbine
from windhil.hil.designing.energy import yearly_energy_kwh
from windhil.hil.simulation import Simulation
from windhil.hil.tuning.draft import default_laws
from windhil.hil.tuning.survey import AS_SET, survey
from windhil.hil.turbines.ranges import varied
from windhil.hil.wind.source import load_wind
from windhil.text_table import table

# The kind of control, diameter, hub height, rated power and rated speed.
DATASHEETS = {
    "VestasV27_225kW_27": ("csvp", 27, 31.5, 225, 43),
    "VestasV47_660kW_47": ("csvp", 47, 50, 660, 28.5),
    "VestasV82_1.65MW_82": ("active_stall", 82, 78, 1650, 14.4),
}
SEEDS, DRAWS = (1, 2), 10


def datasheet(data: Path, name: str) -> Datasheet:
    control, diameter, height, power, rpm = DATASHEETS[name]
    tables = {
        "name": name.split("_")[0],
        "control": control,
        "rating": {"power_kw": power, "rotor_rpm": rpm},
        "rotor": {"radius_m": diameter / 2, "hub_height_m": height},
    }
    return Datasheet(tables, read_curve(data / "power_curves" / f"{name}.csv", power))


def ten_minutes(turbine: Turbine, wind: float, turbulence: float, seed: int) -> tuple[float, float]:
    """The mean wind and power. IEC 61400-1 has a standard deviation of I (0.75 v + 5.6)."""
    reference = turbulence * wind / (0.75 * wind + 5.6)
    bench = {"wind": wind, "seed": seed, "start": "running", "duration_s": 600}
    setup = load_setup(None, {"bench": bench | {"reference_turbulence": max(reference, 0.01)}})
    setup = replace(setup, turbine=turbine)
    samples = [sample for sample, _, _ in Simulation(setup, load_wind(setup)).run()]
    return np.mean([s.wind_mps for s in samples]), np.mean([s.power_kw for s in samples])


def margins_of_draws(turbine: Turbine) -> tuple[float, float]:
    random, margins = np.random.default_rng(1), []
    for _ in range(DRAWS):
        rows = {key: turbine.assumed[key] for key in sorted(turbine.tuned_over)}
        machine = varied(turbine, {key: random.uniform(r.low, r.high) for key, r in rows.items()})
        margins += [f.loop.margins for f in survey(machine, default_laws()) if f.case == AS_SET]
    return tuple(np.min(margins, axis=0))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data, rows, worst = parser.parse_args().data, [], 0.0
    for name in DATASHEETS:
        sheet = datasheet(data, name)
        turbine, turbulence, _ = design_turbine(sheet)
        rating = turbine.rating
        winds = [*np.arange(rating.cut_in_mps, 14, 1.0).tolist(), 15.0, 17.0]
        runs = [[ten_minutes(turbine, wind, turbulence, seed) for seed in SEEDS] for wind in winds]
        means, powers = np.mean(runs, axis=1).T
        fitted = yearly_energies(turbine, sheet.curve, turbulence)
        errors = [
            yearly_energy_kwh(means, powers, rating.cut_out_mps, mean) / curve_mwh / 1000 - 1
            for mean, _, curve_mwh in fitted
        ]
        worst = max(worst, *map(abs, errors))
        percents = [f"{error:+.1%}" for error in (*(each.error for each in fitted), *errors)]
        margins = "{:.1f} dB, {:.0f} deg".format(*margins_of_draws(turbine))
        rows.append([turbine.name, f"{turbulence:.0%}", *percents, margins])
    headings = ["turbine", "turbulence", "fit, 6 m/s", "fit, 8 m/s", "run, 6 m/s", "run, 8 m/s"]
    print(table([*headings, f"least margins of {DRAWS} draws"], rows))
    return int(worst > MAX_ENERGY_ERROR)


if __name__ == "__main__":
    sys.exit(main())
