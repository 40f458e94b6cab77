import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import windhil
from tests.commands import command
from tests.fitting import by_key, scada, shipped, steady_power, write_csv
from tests.support import STEADY, refused, run
from windhil.firmware_config.assumptions import Assumption
from windhil.firmware_config.files.writing import to_toml
from windhil.firmware_config.turbine import load_turbine
from windhil.fitting.finding import with_values
from windhil.fitting.fit import refine
from windhil.fitting.reading import read_records
from windhil.hil.tuning.tuning import tune

INERTIA, LEVEL = "rotor.blade_inertia_kgm2", "aerodynamics.cp_level_pu"


def fit(folder, *arguments):
    result = command("turbine", "fit", *arguments, "--out", "new.toml", "--json", cwd=folder)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout), load_turbine(folder / "new.toml")


@pytest.fixture
def folder(tmp_path):
    wind, power = scada(shipped("wh10"), 0.8, count=600)
    write_csv(tmp_path / "scada.csv", 600, wind_mps=wind, power_kw=power)
    (tmp_path / "old.toml").write_text(to_toml(shipped("wh10")))
    return tmp_path


def test_the_new_file_gives_the_measured_power_in_its_curves_and_in_sim(folder):
    result, new = fit(folder, "old.toml", "scada.csv")
    held_out = result["held_out"]
    assert held_out["after_kwh"] == pytest.approx(held_out["measured_kwh"], rel=0.01)
    assert held_out["before_kwh"] == pytest.approx(held_out["measured_kwh"] / 0.8, rel=0.02)
    assert new.is_tuned
    assert (folder / result["plot"]).read_bytes().startswith(b"\x89PNG")
    assert steady_power(new, 8) == pytest.approx(steady_power(shipped("wh10"), 8, 0.8), rel=0.015)
    old, fitted = (
        run(folder / name, wind=8, start="running", duration_s=8, **STEADY).power_kw[30:].mean()
        for name in ("old.toml", "new.toml")
    )
    assert fitted == pytest.approx(0.8 * old, rel=0.015)


def test_the_text_gives_each_interval_and_each_reason(folder):
    text = command("turbine", "fit", "wh10", "scada.csv", "--out", "a.toml", cwd=folder).stdout
    fitted, left_alone = text.split("Left alone")
    assert f"{LEVEL}  1 " in fitted
    assert "95% interval" in fitted
    assert f"{INERTIA}: It needs" in left_alone


def test_records_that_show_nothing_change_nothing(folder):
    write_csv(
        folder / "idle.csv",
        0.1,
        wind_mps=np.full(3000, 2.0),
        rotor_rpm=np.zeros(3000),
        power_kw=np.zeros(3000),
    )
    result, new = fit(folder, "old.toml", "idle.csv")
    assert not any(row["fitted"] for row in result["parameters"].values())
    assert new.fingerprint() == shipped("wh10").fingerprint()


def test_no_source_and_no_sites_turbine_is_replaced_even_by_force(folder):
    def attempt(out, *options):
        return command(
            "turbine", "fit", "old.toml", "scada.csv", "--out", out, *options, cwd=folder
        )

    (folder / "link.toml").symlink_to("old.toml")
    (folder / "site.toml").write_text('turbine = "in_use.toml"\n')
    for name in ("in_use.toml", "other.toml"):
        (folder / name).write_text("# as it was\n")
    refused(attempt("link.toml", "--force"), "is an input")
    refused(attempt("in_use.toml", "--force"), "site.toml")
    refused(attempt("other.toml"), "--force")
    refused(attempt("scada.csv", "--force"), ".toml")
    assert (folder / "in_use.toml").read_text() == "# as it was\n"
    assert attempt("other.toml", "--force").returncode == 0
    assert load_turbine(folder / "old.toml") == shipped("wh10")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["missing.csv"], "no such file"),
        (["."], "no .mcap"),
        (["scada.csv", "--source", "A"], "log database"),
        (["scada.csv", "--from", "2020-01-01"], "--from and --to"),
        (["scada.csv", "--hold-out-from", "2020-01-01"], "nothing from then on"),
    ],
)
def test_bad_input_is_refused(folder, arguments, words):
    refused(command("turbine", "fit", "wh10", *arguments, "--out", "a.toml", cwd=folder), words)
    assert not (folder / "a.toml").exists()


@pytest.mark.slow
def test_a_black_box_shows_a_changed_plant_and_ends_its_assumptions(tmp_path):
    changes = {INERTIA: 2.3e6, "tower.frequency_hz": 0.46, "pitch.lag_s": 0.13}
    truth = with_values(shipped(), changes | {"generator.efficiency": 0.948})
    (tmp_path / "true.toml").write_text(to_toml(tune(truth)))
    bench = {"wind": 13, "duration_s": 600, "start": "running"}
    windhil.simulate(turbine=tmp_path / "true.toml", out=tmp_path / "run", record=True, **bench)
    assumed = {
        "pitch.lag_s": Assumption(value=0.1, low=0.05, high=0.2),
        "pitch.rate_dps": Assumption(value=11.3, low=6, high=15),
        "tower.damping_ratio": Assumption(value=0.01, low=0.002, high=0.05),
    }
    start = shipped().model_copy(update={"assumed": assumed})
    new = refine(start, read_records([tmp_path / "run"], start, [])).turbine
    assert new.rotor.blade_inertia_kgm2 == pytest.approx(2.3e6, rel=0.05)
    assert new.tower.frequency_hz == pytest.approx(0.46, rel=0.02)
    assert new.pitch.lag_s == pytest.approx(0.13, abs=0.005)
    assert new.generator.efficiency == pytest.approx(0.948, abs=0.001)
    assert new.assumptions.keys() == {"pitch.rate_dps", "tower.damping_ratio"}
    narrowed = new.assumptions["tower.damping_ratio"]
    assert narrowed.low < 0.01 < narrowed.high < 0.03


@pytest.mark.slow
def test_half_an_hour_at_constant_speed_from_parked_with_a_mast(tmp_path):
    old = shipped("wh330")
    inertia, hertz = 0.75 * old.rotor.blade_inertia_kgm2, 1.2 * old.tower.frequency_hz
    changes = {INERTIA: inertia, "tower.frequency_hz": hertz, "generator.efficiency": 0.93}
    (tmp_path / "true.toml").write_text(to_toml(truth := tune(with_values(old, changes))))
    windhil.simulate(
        turbine=tmp_path / "true.toml", wind=9, duration_s=1800, out=tmp_path / "run", record=True
    )
    _, new = fit(tmp_path, "wh330", "run", "run/timeseries.csv")
    assert new.rotor.blade_inertia_kgm2 == pytest.approx(inertia, rel=0.05)
    assert new.tower.frequency_hz == pytest.approx(hertz, rel=0.02)
    assert steady_power(new, 9) == pytest.approx(steady_power(truth, 9), rel=0.02)
    ticks, table = windhil.read_recording(tmp_path / "run")[::5], new.wind_sensors
    generates = (ticks.state == "generating").to_numpy()
    free = pd.read_csv(tmp_path / "run/timeseries.csv").wind_mps[generates].mean()
    corrected = np.interp(
        ticks.wind_mps[generates].mean(), table.anemometer_mps, table.free_wind_mps
    )
    assert corrected == pytest.approx(free, rel=0.01)


@pytest.mark.slow
def test_openfast_shows_the_values_of_its_deck(shared, nrel, tmp_path):
    names = {"gen_rpm": "generator_rpm", "elec_power_kW": "power_kw"}
    frame = pd.read_csv(shared / "openfast/rosco_oye/turb_08.csv").rename(columns=names)
    frame[frame.time_s >= 100].to_csv(tmp_path / "run.csv", index=False)
    wrong = {INERTIA: 1.6e7, "drivetrain.stiffness_nmprad": 6e8, "generator.efficiency": 0.92}
    start = with_values(load_turbine(Path(nrel)), wrong)
    found = by_key(refine(start, read_records([tmp_path / "run.csv"], start, [])).findings)
    assert found[INERTIA].value == pytest.approx(1.2795e7, rel=0.05)
    assert found["drivetrain.stiffness_nmprad"].value == pytest.approx(867_637_000, rel=0.03)
    assert found["generator.efficiency"].value == pytest.approx(0.944, abs=0.001)


@pytest.mark.slow
def test_january_at_la_haute_borne_predicts_february(shared, tmp_path):
    scada_file = shared / "farm/la_haute_borne/scada_4_turbines_2014-01_02.csv"
    assert command("log", "import", scada_file, "--db", "farm.db", cwd=tmp_path).returncode == 0
    mm82 = with_values(shipped(), {"rating.power_kw": 2050, "rating.rotor_rpm": 17.1})
    (tmp_path / "mm82.toml").write_text(to_toml(mm82))
    _, new = fit(tmp_path, "mm82.toml", "farm.db", "--to", "2014-02-01")
    frame = pd.read_csv(scada_file).query("Date_time >= '2014-02' and P_avg > 0")
    assert steady_power(new, frame.Ws_avg).sum() == pytest.approx(frame.P_avg.sum(), rel=0.03)
