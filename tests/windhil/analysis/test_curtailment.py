"""The report on curtailment and on misalignment, from records whose truth is known."""

import csv
import json

import numpy as np
import pandas as pd
import pytest
import tomlkit

import windhil
from tests.commands import command
from tests.logs import imported
from tests.rules import WEATHER
from tests.support import SLOW_TICKS, STEADY, play, setup_with, simulation
from windhil.analysis.page import write_report
from windhil.analysis.report import ReportOptions, make_report
from windhil.firmware_config.loading import site_defaults
from windhil.logger.turbine_facts import facts_of, wake_facts
from windhil.records.database import opened


def report_of(database, **facts):
    with opened(database) as db:
        report, flagged = make_report(db, ReportOptions(facts=facts))
    return report, flagged, next(iter(report["sources"].values()))


def test_each_curtailment_is_listed_apart_from_faults_and_out_of_the_power_curve(tmp_path):
    """At rated power, each second of a stop loses 1,500 kJ."""

    def switch(number, start, end):
        return {
            "kind": "weather",
            "signal": f"input{number}",
            "size": 1,
            "start_s": start,
            "end_s": end,
        }

    events = [switch(1, 1900, 2100), switch(2, 1850, 2350)]
    events += [
        {"kind": "sensor_missing", "signal": "generator_degc", "start_s": 2000, "end_s": 2040}
    ]
    rules = [
        {"name": "=birds", "input": 1, "action": "idle", "dwell_s": 0},
        {"name": "line", "input": 2, "action": "cap_power", "power_kw": 500, "dwell_s": 0},
    ]
    bench = {"wind": 15, "start": "running", "model": "reduced", "events": events} | STEADY
    site = {"sectors": rules, "bench": bench, "log": {"black_box_mb": 0}} | SLOW_TICKS
    defaults = site_defaults()
    site |= {"buses": defaults["buses"], "devices": defaults["devices"] | WEATHER["devices"]}
    (tmp_path / "site.toml").write_text(tomlkit.dumps(site))
    command("sim", tmp_path, "--duration", 2400, "--record", "--out", tmp_path / "run")
    whole, flagged, report = report_of(tmp_path / "run/log/records.db")
    write_report(tmp_path / "page", whole, flagged)

    rules = {row["rule"]: row for row in report["curtailment"]["rules"]}
    (fault,) = report["operation"]["causes"]
    energy = json.loads((tmp_path / "run/summary.json").read_text())["energy_kwh"]
    assert (fault["cause"], fault["hours"] * 3600) == ("monitoring_lost", pytest.approx(35, abs=3))
    assert 165 < rules["=birds"]["hours"] * 3600 < 165 + 60
    assert report["curtailment"]["lost_kwh"] + fault["lost_kwh"] == pytest.approx(
        1500 * 2400 / 3600 - energy, rel=0.02
    )
    assert report["operation"]["availability_pct"] == pytest.approx(100 - 35 / 24, abs=0.2)
    assert (report["power_curve"]["used"], report["power_curve"]["left_out"]) == (3, 1)
    with (tmp_path / "page/curtailments.csv").open() as file:
        assert [row["rule"] for row in csv.DictReader(file)] == ["line", *["'=birds"] * 2, "line"]
    assert "input1 is on" in (tmp_path / "page/report.html").read_text()


def test_maintenance_is_booked_apart_from_the_faults_and_rules_around_it(tmp_path):
    """A fault comes first, a technician's test raises another, and one outlasts the work."""

    def lost(signal, start, end):
        return {"kind": "sensor_missing", "signal": signal, "start_s": start, "end_s": end}

    events = [
        lost("generator_degc", 40, 150),
        {"kind": "service_on", "start_s": 100},
        lost("pitch1_deg", 200, 220),
        {"kind": "weather", "signal": "input1", "size": 1, "start_s": 250, "end_s": 300},
        {"kind": "service_off", "start_s": 350},
        lost("cable_twist_deg", 360, 500),
        lost("nacelle_deg", 360, 500),
        {"kind": "start_button", "start_s": 400},
    ]
    bench = {"wind": 15, "start": "running", "model": "reduced", "events": events} | STEADY
    rules = [{"name": "birds", "input": 1, "action": "idle", "dwell_s": 0}]
    site = {"sectors": rules, "bench": bench, "log": {"black_box_mb": 0}} | SLOW_TICKS
    defaults = site_defaults()
    site |= {"buses": defaults["buses"], "devices": defaults["devices"] | WEATHER["devices"]}
    (tmp_path / "site.toml").write_text(tomlkit.dumps(site))
    command("sim", tmp_path, "--duration", 1200, "--record", "--out", tmp_path / "run")
    *_, report = report_of(tmp_path / "run/log/records.db")
    seconds = {row["cause"]: row["hours"] * 3600 for row in report["operation"]["causes"]}
    assert seconds.keys() == {"monitoring_lost", "maintenance", "yaw_lost"}
    assert seconds["maintenance"] == pytest.approx(400 - 100, abs=1)
    assert 40 < seconds["monitoring_lost"] < 50  # its delay is 10 s
    assert seconds["yaw_lost"] > 500 - 400
    assert report["curtailment"]["lost_kwh"] == 0


@pytest.mark.parametrize(("wind", "stops"), [(4.2, ["underspeed"]), (5.5, [])])
def test_a_minimum_pitch_costs_what_the_free_wind_would_give(tmp_path, wind, stops):
    """In the lighter wind the rotor leaves the grid, and freewheels in front of the anemometer."""
    rule = {"name": "quiet", "from_deg": 0, "to_deg": 360, "action": "least_pitch", "pitch_deg": 20}
    bench = {"wind": wind, "start": "running", "model": "reduced"} | STEADY
    site = {"sectors": [rule | {"direction_average_s": 1}], "bench": bench} | SLOW_TICKS
    (tmp_path / "site.toml").write_text(tomlkit.dumps(site | {"log": {"black_box_mb": 0}}))
    command("sim", tmp_path, "--duration", 600, "--record", "--out", tmp_path / "run")
    summary = json.loads((tmp_path / "run/summary.json").read_text())
    report = report_of(tmp_path / "run/log/records.db")[2]

    curve = setup_with().turbine.gains.power_curve
    (logged_mps,) = windhil.read_log(tmp_path / "run/log/records.db")["wind_mps"]
    free_kwh = np.interp(wind, curve.wind_mps, curve.power_kw) / 6
    assert [stop["cause"] for stop in summary["stops"][:1]] == stops
    assert (logged_mps < 0.98 * wind, report["wind"]["mean_mps"]) == (
        True,
        pytest.approx(wind, rel=0.01),
    )
    assert report["operation"]["causes"] == []
    lost_kwh = report["curtailment"]["lost_kwh"]
    assert lost_kwh == pytest.approx(free_kwh - summary["energy_kwh"], rel=0.05)


def scada(tmp_path, error, exponent, spread, count=4000):
    random = np.random.default_rng(1)
    wind, vane = 7 * random.weibull(2.2, count), random.normal(0, spread, count)
    power = 1.45 * wind**3 * np.cos(np.radians(vane - error)) ** exponent
    power = np.minimum(power * random.lognormal(0, 0.05, count), 1500) * (
        random.random(count) > 0.02
    )
    frame = pd.DataFrame({"wind_mps": wind, "vane_deg": vane, "power_kw": power})
    frame.index = pd.date_range("2020-01-01", periods=count, freq="10min", name="Time")
    imported(tmp_path, frame.to_csv(float_format="%.3f"), column=("vane_deg=vane",))
    return report_of(tmp_path / "log.db")[2]["misalignment"]


@pytest.mark.parametrize(("error", "exponent"), [(8, 3), (-8, 2), (0, 3)])
def test_a_vane_error_is_found_within_2_degrees_and_none_is_invented(tmp_path, error, exponent):
    found = scada(tmp_path, error, exponent, spread=4)
    assert abs(found["offset_deg"] - error) < min(2, found["uncertainty_deg"])
    assert (found["proposed_deg"] is None) == (error == 0)


def test_a_vane_error_is_found_from_sensors_behind_the_rotor(tmp_path):
    """There the anemometer's reading changes with yaw as much as the power does."""
    rows, site = [], SLOW_TICKS | {"yaw": {"calm_below_mps": 99}}
    for wind, turn in ((6, -16), (7, -12), (6, -4), (7, 0), (6, -8), (7, -8), (6, 2), (7, -18)):
        events = [{"kind": "sensor_offset", "signal": "vane_deg", "size": 8, "start_s": 0}]
        events += [{"kind": "wind_step", "turn_deg": turn, "start_s": 0}]
        bench = {"wind": wind, "start": "running", "model": "reduced", "ideal": True} | STEADY
        play(sim := simulation(site=site, duration_s=60, events=events, **bench))
        seen = sim.controller.measured
        rows.append((seen.wind_speed, np.degrees(seen.vane), seen.power / 1000))
    frame = pd.DataFrame(rows * 10, columns=["wind_mps", "vane_deg", "power_kw"])
    gust = np.random.default_rng(1).uniform(0.9, 1.1, len(frame))
    frame = frame.assign(wind_mps=frame.wind_mps * gust, power_kw=frame.power_kw * gust**3)
    frame.index = pd.date_range("2020-01-01", periods=len(frame), freq="10min", name="Time")
    imported(tmp_path, frame.to_csv(), column=("vane_deg=vane",))
    facts = facts_of(sim.plant.setup.turbine) | wake_facts(sim.plant.setup)
    found = report_of(tmp_path / "log.db", **facts)[2]["misalignment"]
    assert found["proposed_deg"] == pytest.approx(8, abs=2)


def test_a_vane_that_hardly_varies_tells_nothing(tmp_path):
    assert "steer" in scada(tmp_path, 8, 3, spread=0.5)["lacking"]


def test_a_real_nacelle_anemometer_that_yaw_affects_brings_no_proposal(tmp_path, shared):
    imported(tmp_path, (shared / "field/scada_lhb_R80711_2014q1.csv").read_bytes())
    found = report_of(tmp_path / "log.db")[2]["misalignment"]
    assert (found["proposed_deg"], "anemometer" in found["objection"]) == (None, True)
