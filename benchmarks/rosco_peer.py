"""Time ROSCO's one-degree-of-freedom simulator on the NREL 5 MW; print its speed as JSON.

Usage: python rosco_peer.py DECK_FOLDER WIND.wnd SECONDS

It runs in a process of its own, because ROSCO's library can be initialised only once,
and imports nothing of windhil, so it can live in another virtual environment.
"""

import json
import os
import re
import shutil
import sys
import tempfile
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from rosco import discon_lib_path
from rosco.toolbox.control_interface import ControllerInterface
from rosco.toolbox.sim import Sim
from rosco.toolbox.turbine import RotorPerformance
from rosco.toolbox.utilities import load_from_txt

STEP_S = 0.025  # the step of ROSCO's own example
TABLE = "Cp_Ct_Cq.NREL5MW.txt"


def main(deck: Path, wind_file: Path, seconds: float) -> None:
    pitch, tsr, cp, _, cq = load_from_txt(str(deck / TABLE))
    turbine = SimpleNamespace(
        rotor_radius=63.0,
        Ng=97.0,
        rho=1.225,
        J=43_784_724.0,
        GBoxEff=100.0,
        GenEff=94.4,
        Cp=RotorPerformance(cp, pitch, tsr),
        Cq=RotorPerformance(cq, pitch, tsr),
    )
    times = np.arange(0, seconds, STEP_S)
    wind = np.interp(times, *np.loadtxt(wind_file, comments="!", usecols=(0, 1)).T)
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        shutil.copy(deck / TABLE, TABLE)
        # The debug log is turned off, which is to ROSCO's advantage.
        settings = re.sub(r"(?m)^\d+(\s+! LoggingLevel)", r"0\1", (deck / "DISCON.IN").read_text())
        Path("DISCON.IN").write_text(settings)
        controller = ControllerInterface(
            discon_lib_path, param_filename="DISCON.IN", DT=STEP_S, avr_size=3000, pitch=15
        )
        simulator = Sim(turbine, controller)
        began = time.perf_counter()
        simulator.sim_ws_series(times, wind, rotor_rpm_init=12.1, init_pitch=15, make_plots=False)
        elapsed = time.perf_counter() - began
    result = {"speed": seconds / elapsed, "mean_power_kw": simulator.gen_power.mean() / 1e3}
    print(json.dumps(result))


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), Path(sys.argv[2]).resolve(), float(sys.argv[3]))
