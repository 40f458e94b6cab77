"""`windhil turbine new`, from the command line to the turbine that it writes."""

import json

import numpy as np
import pytest
from scipy.special import gamma

from benchmarks.datasheets import DATASHEETS, datasheet
from tests.commands import command
from tests.support import STEADY, refused, run, setup_with
from windhil.firmware_config.files.writing import to_toml
from windhil.firmware_config.turbine import load_turbine
from windhil.hil.designing.design import design_turbine
from windhil.hil.designing.energy import ten_minute_means, yearly_energy_kwh
from windhil.hil.tuning import survey
from windhil.hil.tuning.draft import default_laws

STALL = ("--control", "stall", "--rated-power-kw", 250)
SIZE = ("--diameter-m", 28, "--rated-rpm", 38, "--hub-height-m", 32)


def new(folder, *options):
    return command("turbine", "new", *options, "--out", "made.toml", cwd=folder)


def rayleigh_ratio(mean, curve, other, cut_out):
    winds = np.linspace(0, cut_out, 500)
    weights = winds * np.exp(-np.pi / 4 * (winds / mean) ** 2)
    return weights @ np.interp(winds, *curve, left=0) / (weights @ np.interp(winds, *other, left=0))


def test_a_cubic_curve_has_the_means_that_statistics_gives():
    winds = np.linspace(0, 60, 2001)
    assert ten_minute_means(np.array([8.0]), winds, winds**3, 0.15) == pytest.approx(
        8**3 * (1 + 3 * 0.15**2), rel=1e-3
    )
    mean_cube = (2 * 7 / np.sqrt(np.pi)) ** 3 * gamma(2.5)
    assert yearly_energy_kwh(winds, winds**3, 60, 7) == pytest.approx(8760 * mean_cube, rel=1e-3)


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """A turbine from the steady curve of wh250, whose blade was designed in another way."""
    folder, curve = tmp_path_factory.mktemp("new"), setup_with("wh250").turbine.gains.power_curve
    lines = [f"{v},{p}" for v, p in zip(curve.wind_mps, curve.power_kw, strict=True)]
    (folder / "curve.csv").write_text("\n".join(["m/s,kW", *lines]))
    (folder / "known.toml").write_text(
        "tower.frequency_hz = 0.98\ngenerator.low_speed = { synchronous_rpm = 1000, power_kw = 50 }"
    )
    masses = ("--blade-mass-kg", 750, "--rotor-mass-kg", 4000, "--nacelle-mass-kg", 8000)
    given = ("--known", "known.toml", "--gear-ratio", 40.066, "--synchronous-rpm", 1500)
    done = new(folder, *STALL, *SIZE, *masses, *given, "--power-curve", "curve.csv", "--json")
    assert done.returncode == 0, done.stderr
    return folder, curve, json.loads(done.stdout), load_turbine(folder / "made.toml")


def test_the_new_turbine_gives_the_curve_under_the_controller(fitted):
    folder, curve, result, turbine = fitted
    assert result["fits"]
    assert turbine.is_tuned
    assert all((folder / name).stat().st_size for name in result["files"])
    for wind in (9, 13):
        power = run(
            folder / "made.toml", wind=wind, start="running", duration_s=15, **STEADY
        ).power_kw
        expected = np.interp(wind, curve.wind_mps, curve.power_kw)
        assert power[50:].mean() == pytest.approx(expected, rel=0.05)


def test_each_figure_that_is_given_replaces_an_assumption(fitted):
    *_, result, turbine = fitted
    given = {"tower.frequency_hz", "tower.top_mass_kg", "drivetrain.gear_ratio"}
    given |= {"generator.synchronous_rpm", "rotor.hub_height_m", "rating.cut_out_mps"}
    assert not given & result["assumed"].keys()
    assert (turbine.tower.frequency_hz, turbine.tower.top_mass_kg) == (0.98, 12_000)
    assert (turbine.drivetrain.gear_ratio, turbine.generator.synchronous_rpm) == (40.066, 1500)
    inertia = turbine.assumptions["rotor.blade_inertia_kgm2"]
    assert inertia.low < setup_with("wh250").turbine.rotor.blade_inertia_kgm2 < inertia.high
    assert inertia.high / inertia.low < 1.4  # the blade's mass is known, but not where it lies


def test_no_model_corrects_the_new_turbines_wind_sensors(fitted):
    *_, result, turbine = fitted
    assert not turbine.wind_sensors.use_model
    assert "wind_sensors.uncorrected_wake_pu" in result["assumed"]


def test_the_rating_alone_is_enough_and_the_guessed_size_is_listed(tmp_path):
    done = new(tmp_path, *STALL, "--blades", 2)
    turbine = load_turbine(tmp_path / "made.toml")
    assert max(turbine.gains.power_curve.power_kw) == pytest.approx(250, rel=0.02)
    assert 0.3 < turbine.gains.power_coefficient < 0.5
    assert turbine.rotor.blades == 2
    read_off = done.stdout.partition("Read them from the machine")[2]
    assert all(key in read_off for key in ("rotor.radius_m", "rating.rotor_rpm"))
    refused(new(tmp_path, *STALL), "made.toml exists")


@pytest.mark.parametrize(
    ("options", "known", "words"),
    [
        ((), "", "give --rated-power-kw"),
        (("--power-curve", "curve.csv"), "", "give --diameter-m"),
        (("--power-curve", "curve.csv", "--diameter-m", 13.5), "", "Betz"),
        ((*STALL, "--diameter-m", 28, "--rated-rpm", 1500), "", "the generator's speed"),
        ((*STALL, "--diameter-m", "nan"), "", "--diameter-m must be above 0"),
        ((*STALL, "--turbulence", 10), "", "10% is 0.1"),
        (("--control", "furling", "--rated-power-kw", 5), "", "'active_stall'"),
        ((*STALL, "--generator", "doubly_fed"), "", "it may have: squirrel_cage"),
        ((*STALL, *SIZE, "--blade-mass-kg", 900, "--rotor-mass-kg", 2000), "", "include the hub"),
        ((*STALL, *SIZE, "--gear-ratio", 30, "--synchronous-rpm", 1500), "", "a slip of -24"),
        ((*STALL, "--min-rpm", 10), "", "takes no rating.min_rotor_rpm"),
        (STALL, "tower.frequncy_hz = 1", "frequency_hz"),
        (STALL, "rotor.radius_m = 'big'", "known.toml: rotor.radius_m: should be a valid number"),
        (STALL, "blade.chord_m = [1.0, 1.0]", "use `turbine import`"),
    ],
)
def test_a_datasheet_that_cannot_be_right_is_refused(options, known, words, tmp_path):
    (tmp_path / "curve.csv").write_text("m/s,kW\n4,9\n6,33\n8,84\n10,147\n14,225\n")
    (tmp_path / "known.toml").write_text(f"format_version = 1\n{known}")
    refused(new(tmp_path, *options, "--known", "known.toml"), words)
    assert not (tmp_path / "made.toml").exists()


@pytest.mark.slow
@pytest.mark.parametrize("name", DATASHEETS)
def test_a_real_curves_yearly_energy_is_met_even_in_steady_wind(name, shared, tmp_path):
    sheet = datasheet(shared, name)
    turbine = design_turbine(sheet).turbine
    ours, theirs = turbine.gains.power_curve, sheet.curve
    curves = (ours.wind_mps, ours.power_kw), (theirs.wind_mps, theirs.power_kw)
    for mean in (6, 8):
        ratio = rayleigh_ratio(mean, *curves, turbine.rating.cut_out_mps)
        assert ratio == pytest.approx(1, abs=0.03)
    assert turbine.gains.power_coefficient < 0.51
    if "V47" in name:
        findings = survey.survey(turbine, default_laws())
        assert survey.OVER_RANGES in {finding.case for finding in findings}
        assert not survey.shortfalls(turbine, findings)
    if "V82" in name:  # a slow rotor with slow blades, and a cut-out of only 20 m/s
        (tmp_path / "made.toml").write_text(to_toml(turbine))
        scenarios = ("grid-deep-long-dip", "rated-power", "blade-set-wrong-no-gauges")
        done = command("validate", *scenarios, "--turbine", "made.toml", cwd=tmp_path)
        assert done.returncode == 0, done.stdout
