"""`windhil compare`."""

import json
import statistics

import numpy as np
import pytest

import windhil
from firmware_config.errors import InputError
from tests.support import cli, read_columns, read_rows, refused, setup_with
from windhil.comparison.contenders import contenders_of
from windhil.comparison.runs import plan, run_trial
from windhil.comparison.sheet import comparison_sheet
from windhil.comparison.summary import summarise


def contenders(*texts, **bench):
    return contenders_of(list(texts), setup_with(start="running", **bench), print)


def test_its_figures_are_those_of_sim_and_its_files_agree(tmp_path):
    options = ("--wind", 14, "--seeds", 2, "--duration", 30, "--skip", 10, "--out", tmp_path / "c")
    result = cli("compare", "default", "laws.feed_forward=false name==1+1", *options, "--json")
    summary, runs = json.loads(result.stdout), read_rows(tmp_path / "c/runs.csv")
    windhil.simulate(wind=14, seed=2, duration_s=30, start="running", out=tmp_path / "sim")
    series = read_columns(tmp_path / "sim/timeseries.csv")[100:]
    expected = {
        "energy_kwh": np.trapezoid(series["power_kw"], dx=0.1) / 3600,
        "speed_std_rpm": series["rotor_rpm"].std(),
        "pitch_travel_deg": np.abs(np.diff(series["blade1_pitch_deg"])).sum(),
        "tower_max_knm": series["tower_base_fa_knm"].max(),
    }
    assert {key: float(runs[2][key]) for key in expected} == pytest.approx(expected, rel=1e-3)
    assert [(run["contender"], run["seed"]) for run in runs[1:3]] == [
        ("'=1+1", "1"),
        ("default", "2"),
    ]
    first, second = ([float(run["speed_std_rpm"]) for run in runs[n::2]] for n in (0, 1))
    assert summary["winds"]["14 m/s"]["=1+1"]["speed_std_rpm"] == pytest.approx(
        {
            "mean": statistics.mean(second),
            "std": statistics.stdev(second),
            "ratio": statistics.geometric_mean(second) / statistics.geometric_mean(first),
        },
        rel=1e-5,
    )
    assert summary == json.loads((tmp_path / "c/compare.json").read_text())
    assert (tmp_path / "c/compare.png").read_bytes().startswith(b"\x89PNG")
    refused(cli("compare", "default", "default", *options), "--force")


def test_a_site_file_changes_the_controller_but_not_the_wind_and_a_stop_is_told(tmp_path):
    site = tmp_path / "touchy site.toml"
    site.write_text("[alarms.overspeed]\nabove = 0.9\n[bench]\nseed = 9\nturbulence = 'none'\n")
    trials = plan(contenders("default", str(site), "default", duration_s=12), [14], 1, 0)
    assert trials[0].setup.site.bench == trials[1].setup.site.bench
    sheet = comparison_sheet(summarise([run_trial(each) for each in trials]))
    assert "'touchy site.toml' stopped in 14 m/s, seed 1: overspeed." in sheet
    assert ("default (3)" in sheet, sheet.count("(+0.00%)")) == (True, 9)


@pytest.mark.parametrize(
    ("texts", "words"),
    [
        (["default"], "2 to 8 contenders"),
        (["default", "rosco.so"], "there is no file 'rosco.so'"),
        (["default", "laws.noch=false"], "did you mean 'notch'"),
        (["default", "bench.seed=4"], "all share one bench"),
        (["default", "laws.exclusion_rpm=[15,17]"], "exclusion_rpm must lie"),
        (["default", "'open"], "no closing quotation"),
        (["default", ""], "is empty"),
        (["default", "/bin/true /bin/true laws.notch=false"], "would not reach a library"),
    ],
)
def test_a_bad_contender_is_refused(texts, words):
    with pytest.raises(InputError, match=words):
        contenders(*texts)


def test_a_run_that_leaves_nothing_to_score_is_refused():
    with pytest.raises(InputError, match="lasts 60 s, and --skip 100"):
        plan(contenders("default", "default", duration_s=60), [14], 1, 100)
