"""The procedure passes a sound machine, and names the cause of each planted mistake."""

import json

import numpy as np
import pytest

from tests.commands import command
from tests.support import example_site, read_columns, refused
from tests.windhil.commissioning.bench import MACHINES, measured, rehearsed, step_of, turbine_for
from windhil.commissioning.rehearsal.mistakes import MISTAKES

# Each mistake, a machine that can have it, the step that must catch it, and words of its message.
CAUGHT = [
    ("contact_inverted", "tip-brakes", "inputs", "brake_applied: the contact is inverted"),
    ("pressure_range", "refit", "inputs", "the sensor's range"),
    ("anemometer_unit", "default", "inputs", "reads 1.94 times"),
    ("service_switch_bridged", "refit", "inputs", "bridged"),
    (
        "cams_swapped",
        "refit",
        "switches",
        "twist_cam_cw: it is wired to the input of twist_cam_ccw",
    ),
    ("outputs_swapped", "refit", "outputs", "generator_fan works: it works nacelle_heater"),
    ("accumulator_flat", "tip-brakes", "outputs", "the accumulator has no gas"),
    ("battery_weak", "direct-drive", "outputs", "the battery is worn"),
    ("battery_weak", "direct-drive", "stored_energy", "battery or capacitor is weak"),
    ("yaw_swapped", "refit", "yaw", "the yaw contactors are swapped"),
    ("yaw_swapped", "default", "yaw", "direction is reversed"),
    ("twist_reversed", "direct-drive", "yaw", "cable_twist_deg counts the wrong way"),
    ("vane_reversed", "default", "vane", "the vane is reversed"),
    ("vane_reversed", "tip-brakes", "vane", "swap vane_cw and vane_ccw"),
    ("vane_turned", "refit", "vane", "degrees off; align its mark"),
    ("drives_swapped", "default", "pitch", "blades 1 and 2 are swapped"),
    ("valve_reversed", "refit", "pitch", "the polarity of the valve"),
    ("pitch_zero", "refit", "pitch", "-3.0 degrees from the blade"),
    ("button_not_in_chain", "default", "emergency", "the button is not in the safety chain"),
    ("reset_bridged", "tip-brakes", "emergency", "its reset is bridged"),
    ("watchdog_off", "default", "watchdogs", "pitch1: blade 1 begins to feather"),
    ("pulses_wrong", "default", "speed", "wrong pulses for each turn"),
    ("brake_weak", "default", "brake", "the brake is weak"),
    ("overspeed_unwired", "refit", "overspeed", "the overspeed switch is not wired"),
    ("overspeed_low", "tip-brakes", "overspeed", "set to another level"),
    ("transformer_ratio", "refit", "power", "power_kw reads 0.80 times"),
    ("transformer_reversed", "tip-brakes", "speed", "the power has the wrong sign"),
    ("transformer_reversed", "direct-drive", "power", "power_kw has the wrong sign"),
]


@pytest.mark.parametrize(("mistake", "machine", "step", "words"), CAUGHT)
def test_a_planted_mistake_fails_its_step_with_the_likely_cause(mistake, machine, step, words):
    record = rehearsed(machine, step, mistake=mistake)
    assert (record.verdict, step_of(record, step).verdict) == ("failed", "failed")
    assert words in "\n".join(step_of(record, step).findings)


def test_that_table_has_every_mistake():
    assert {row[0] for row in CAUGHT} == set(MISTAKES)


@pytest.mark.slow
def test_the_sound_refit_passes_and_its_record_has_the_times_of_its_turbine_file(tmp_path):
    result = command(
        "commissioning", "rehearse", example_site("refit"), "--out", tmp_path, "--json"
    )
    record = json.loads(result.stdout)
    assert (result.returncode, record["verdict"], record["format_version"]) == (0, "passed", 1)
    assert record == json.loads((tmp_path / "record.json").read_text())
    values = {check["name"]: check["measured"] for s in record["steps"] for check in s["checks"]}
    assert values["speed at which it opens, rpm"] == pytest.approx(1.2 * 43.1, rel=0.005)
    assert values["generator_rpm over rotor_rpm"] == pytest.approx(23.4, rel=0.002)
    assert values["blade 1 feathers, s"] == pytest.approx(90 / 15, abs=0.5)
    assert 1.0 < values["coupler: blade 1 begins to feather without writes, s"] < 1.2
    assert {"close_low_contactor", "grid_kvar"} <= set(record["not_proved"])
    assert "rehearsal on a simulated turbine" in (tmp_path / "record.html").read_text()

    steps = read_columns(tmp_path / "steps.csv")
    assert {"time_s", "rotor_rpm", "power_kw", "pitch1_deg"} <= set(steps.dtype.names)
    assert [name for name in steps.dtype.names if "wind" in name] == ["nacelle_wind_mps"]
    assert np.diff(steps["time_s"]) == pytest.approx(0.02)
    rises = steps["pitch_demand_deg"][1:] - steps["pitch_demand_deg"][:-1]
    jumps = abs(rises[steps["power_kw"][1:] > 20] - 2) < 0.3
    assert np.count_nonzero(jumps) == 15  # one in 41 s, for ten minutes
    refused(command("commissioning", "rehearse", "--out", tmp_path), "record.json exists")


@pytest.mark.parametrize("machine", MACHINES)
def test_a_sound_machine_passes_without_a_switching_error(machine):
    (turbine := turbine_for(machine)).run()
    record = turbine.procedure.record
    left_out = {step.name for step in record.steps if step.verdict == "left_out" and step.reason}
    assert record.verdict == "passed"
    assert (
        left_out
        == {
            "default": {"switches", "outputs"},
            "refit": {"load_watchdogs"},
            "tip-brakes": {"pitch", "stored_energy", "load_watchdogs"},
            "direct-drive": set(),
        }[machine]
    )
    assert turbine.plant.detail().switching_errors == 0
    assert abs(turbine.plant.sample().rotor_rpm) < 0.2 * turbine.setup.turbine.rating.rotor_rpm


def test_the_watchdog_s_time_is_measured_and_not_assumed():
    """Each drive of this bench waits 2 s. The limit is 1.5 s."""
    turbine = turbine_for("default", "watchdogs", bench={"watchdog_s": 2.0})
    turbine.run()
    times = measured(turbine.procedure.record, "watchdogs", "without writes")
    assert times == pytest.approx([2.1] * 4, abs=0.25)
    assert turbine.procedure.record.verdict == "failed"


def test_a_module_with_only_a_fan_has_its_watchdog_watched_by_eye(tmp_path):
    command("init", tmp_path, "--example", "direct-drive")
    (tmp_path / "fan.toml").write_text(
        'description = "A relay module"\nprotocol = "modbus"\nwatchdog = "writes"\n'
        'outputs = [{ signal = "generator_fan", table = "coil", address = 0 }]\n'
    )
    site = (tmp_path / "site.toml").read_text()
    fan = 'fan = { profile = "fan.toml", bus = "hub", unit = 9, stale_after_s = 1 }'
    site = site.replace('bus = "cabinet",', 'bus = "cabinet", exclude = ["generator_fan"],')
    (tmp_path / "site.toml").write_text(site.replace("[devices]", f"[devices]\n{fan}"))
    for watchdog_s, seen in ((1.0, "yes"), (3.0, "no")):
        turbine = turbine_for(tmp_path, "watchdogs", bench={"watchdog_s": watchdog_s})
        while not turbine.session.checks.made:
            turbine.tick()
            turbine.technician.tick(turbine.plant.time)
        (check,) = turbine.session.checks.made
        assert (check.name[:28], check.measured) == ("fan: generator_fan drops out", seen)


@pytest.mark.slow
def test_too_little_wind_is_no_pass_and_no_failure():
    result = command(
        "commissioning", "rehearse", example_site("refit"), "--wind", 4, "--only", "power"
    )
    assert result.returncode == 1
    assert "too little to check" in result.stdout
    assert "is incomplete" in result.stdout


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--mistake", "vane_reverse"], "did you mean 'vane_reversed'"),
        (["--mistake", "valve_reversed"], "this machine has no part for valve_reversed"),
        (["--mistake", "all", "--only", "yaw"], "name one mistake"),
        (["--only", "yaw,brakes"], "did you mean 'brake'"),
        (["--limits", "nowhere.toml"], "nowhere.toml"),
        (["--wind", "-3"], "wind"),
    ],
)
def test_bad_input_is_refused(arguments, words):
    refused(command("commissioning", "rehearse", *arguments), words)


@pytest.mark.slow
def test_every_mistake_is_caught_by_the_whole_procedure(tmp_path):
    command("init", tmp_path, "--example", "tip-brakes")
    site = tmp_path / "site.toml"
    site.write_text(site.read_text() + 'model = "reduced"\n\n[control]\nrate_hz = 20\n')
    result = command("commissioning", "rehearse", site, "--mistake", "all", "--json")
    trial = json.loads(result.stdout)
    assert (result.returncode, trial["rehearsals"][0]["verdict"]) == (0, "passed")
    assert trial["caught"] == trial["planted"] >= 10
