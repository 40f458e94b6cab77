"""`validate --assumptions` names the assumed values that decide a verdict."""

import json

import pytest

from tests.commands import command
from tests.support import refused, setup_with
from windhil.firmware_config.assumptions import Assumption
from windhil.firmware_config.files.writing import to_toml

# wh1500's blades feather at 11.3 deg/s, from about 10 deg in this wind.
FEATHERS_IN_TIME = """
wind = 14
turbulence = "none"
duration_s = 12
events = [{ kind = "emergency_button", start_s = 1 }]
expect = [{ reach = "pitch_deg", above = 80, within_s = WITHIN }]
"""


def validate(folder, within_s, *options):
    turbine = setup_with("wh1500").turbine
    rate, yaw = turbine.pitch.rate_dps, turbine.yaw.rate_dps
    assumed = {
        "pitch.rate_dps": Assumption(value=rate, low=5, high=20),
        "yaw.rate_dps": Assumption(value=yaw, low=0.3, high=yaw),
        "rating.cut_in_mps": Assumption(value=3, low=2, high=4),
    }
    (folder / "mine.toml").write_text(to_toml(turbine.model_copy(update={"assumed": assumed})))
    (folder / "stop.toml").write_text(FEATHERS_IN_TIME.replace("WITHIN", str(within_s)))
    arguments = ("stop.toml", "--turbine", "mine.toml", "--out", "report", "--jobs", 1)
    return command("validate", *arguments, *options, cwd=folder)


def test_the_sweep_names_the_value_that_would_break_a_pass(tmp_path):
    done = validate(tmp_path, 10, "--assumptions")
    assert done.returncode == 0, done.stderr
    assert "MEASURE pitch.rate_dps" in done.stdout
    assert "at 5, fail: stop" in done.stdout
    assert "decide a verdict: 1 of 2, in 3 more cases" in done.stdout
    page = (tmp_path / "report/report.html").read_text()
    assert "<td>pitch.rate_dps</td>" in page
    assert "These change no verdict: yaw.rate_dps." in page


def test_it_also_names_the_value_that_would_mend_a_failure(tmp_path):
    done = validate(tmp_path, 6, "--assumption", "pitch.rate_dps", "--json")
    (row,) = json.loads(done.stdout)["assumptions"]["keys"]
    assert done.returncode == 1
    assert [(change["at"], change["verdict"]) for change in row["decides"]] == [(20, "pass")]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--assumption", "rating.cut_in_mps"), "cannot be swept"),
        (("--assumptions", "--realtime"), "simulated time"),
        (("--assumptions", "--turbine", "wh330"), "no assumed value"),
    ],
)
def test_a_sweep_that_cannot_run_is_refused_first(options, words, tmp_path):
    refused(validate(tmp_path, 10, *options), words)
    assert not (tmp_path / "report").exists()
