"""`windhil sim` beside ROSCO's one-degree-of-freedom simulator, in turns, on the NREL 5 MW.

    python benchmarks/speed.py ../shared/data [--rosco-python PYTHON]

Both run all of turb_18.wnd, with start-up left out. Ours includes writing the time series and
counting fatigue cycles. PYTHON is an interpreter that has the `rosco` package.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

import windhil
from firmware_config.files.writing import to_toml
from hil.importing.choice import import_turbine
from hil.importing.draft import Options

ROUNDS = 5


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--rosco-python", default=sys.executable)
    arguments = parser.parse_args()
    deck, wind = arguments.data / "turbines/nrel5mw", arguments.data / "openfast/wind/turb_18.wnd"
    peer = [arguments.rosco_python, Path(__file__).with_name("rosco_peer.py"), deck, wind, "700"]
    ratios = {"full": [], "reduced": []}
    with tempfile.TemporaryDirectory() as folder:
        turbine = Path(folder, "nrel5mw.toml")
        turbine.write_text(to_toml(import_turbine(deck, Options())[0]))
        for number in range(ROUNDS):
            printed = subprocess.check_output(peer, text=True).splitlines()
            theirs = json.loads(next(line for line in printed if line.startswith("{")))
            print(f"ROSCO: {theirs['speed']:.0f} x real time, {theirs['mean_power_kw']:.0f} kW")
            for model, found in ratios.items():
                out = Path(folder, f"{model}-{number}")
                ours = windhil.simulate(
                    turbine=turbine, wind=wind, start="running", model=model, out=out
                )
                speed = ours["sim_seconds_per_second"]
                found.append(speed / theirs["speed"])
                print(f"{model}: {speed:.0f} x real time, {ours['mean_power_kw']:.0f} kW")
    for model, found in ratios.items():
        print(f"{model} over ROSCO: {median(found):.2f} ({min(found):.2f} to {max(found):.2f})")


if __name__ == "__main__":
    main()
