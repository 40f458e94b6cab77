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
from firmware_config.writing import to_toml
from hil.turbines.openfast import import_deck

ROUNDS = 5


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--rosco-python", default=sys.executable)
    arguments = parser.parse_args()
    deck, wind = arguments.data / "turbines/nrel5mw", arguments.data / "openfast/wind/turb_18.wnd"
    peer = [arguments.rosco_python, Path(__file__).with_name("rosco_peer.py"), deck, wind, "700"]
    ratios = []
    with tempfile.TemporaryDirectory() as folder:
        turbine = Path(folder, "nrel5mw.toml")
        turbine.write_text(to_toml(import_deck(deck, 5000, 12.1)[0]))
        for number in range(ROUNDS):
            out = Path(folder, str(number))
            ours = windhil.simulate(turbine=turbine, wind=wind, start="running", out=out)
            printed = subprocess.check_output(peer, text=True).splitlines()
            theirs = json.loads(next(line for line in printed if line.startswith("{")))
            ratios.append(ours["sim_seconds_per_second"] / theirs["speed"])
            print(
                f"windhil {ours['sim_seconds_per_second']:.0f} x real time "
                f"({ours['mean_power_kw']:.0f} kW), ROSCO {theirs['speed']:.0f} x "
                f"({theirs['mean_power_kw']:.0f} kW), ratio {ratios[-1]:.2f}"
            )
    print(f"median ratio {median(ratios):.2f}")


if __name__ == "__main__":
    main()
