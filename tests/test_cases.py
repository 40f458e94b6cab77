"""The files in `cases/` are made up in the shapes of public files. Each has a known result."""

import json
import re
from math import log
from pathlib import Path

import pandas as pd
import pytest

from tests.commands import command
from tests.logs import summary_of
from tests.support import refused

CASES = Path(__file__).with_name("cases")
ROTOR = ("blade.csv", "--rated-power-kw", 3, "--rated-rpm", 260, "--hub-height-m", 12)


def output_of(*arguments):
    result = command(*arguments, cwd=CASES)
    assert result.returncode == 0, result.stderr
    return result.stdout


def imported(folder, *names):
    notes = output_of("log", "import", *names, "--db", folder / "x.db")
    return summary_of(folder / "x.db") | {"notes": notes}


def report(folder):
    text = output_of("log", "report", "--db", folder / "x.db", "--out", folder / "r", "--json")
    (source,) = json.loads(text)["sources"].values()
    return source


def count_and_mean(summary, name):
    return summary["channels"][name]["count"], summary["channels"][name]["mean"]


@pytest.mark.parametrize(("name", "code"), [("9999", "-99.99"), ("999", "-999")])
def test_a_missing_value_code_leaves_the_power_too(tmp_path, name, code):
    summary = imported(tmp_path, f"power_code_{name}.dat")
    assert count_and_mean(summary, "Turbine Power") == (198, pytest.approx(710.914, abs=0.001))
    assert (
        f"180 values of {code} are taken as missing: 90 in Turbine Wind Speed Mean, "
        "90 in Turbine Power"
    ) in summary["notes"]
    operation = report(tmp_path)["operation"]
    assert operation["energy_kwh"] == pytest.approx(23_460.15, abs=0.01)
    assert (operation["availability_pct"], operation["no_data_pct"]) == (100, 100 * 90 / 288)


@pytest.mark.parametrize(
    ("name", "speed", "angle"),
    [("signed_angle", 5.144, 0), ("no_status", 5.0, 140), ("digit_talker", 5.144, 140)],
)
def test_nmea_as_senders_write_it(tmp_path, name, speed, angle):
    summary = imported(tmp_path, f"nmea_{name}.log")
    assert count_and_mean(summary, "wind_mps") == (20, pytest.approx(speed, abs=0.001))
    assert count_and_mean(summary, "vane_deg") == (20, pytest.approx(angle, abs=1e-6))


def test_settings_below_the_rows_give_zone_units_and_heights(tmp_path):
    summary = imported(tmp_path, "mast_settings_below.csv")
    (source,) = summary["sources"].values()
    assert summary["first_utc"] == "2022-05-02T03:00:00Z"
    assert [channel["height_m"] for channel in source["channels"].values()] == [80, 80, 40, 78]
    assert not re.search("no zone|no unit|left out", summary["notes"])
    assert report(tmp_path)["shear"]["exponent"] == pytest.approx(log(1 / 0.88) / log(2), abs=0.001)


@pytest.mark.parametrize(
    ("name", "first"),
    [
        ("model_zone_in_pairs.csv", "2019-01-01T06:30:00Z"),
        ("lidar_zone_in_title.csv", "2022-01-19T23:00:00Z"),
        ("lidar_long_heading.csv", "2022-01-19T23:00:00Z"),
    ],
)
def test_a_zone_in_the_first_line_is_used(tmp_path, name, first):
    summary = imported(tmp_path, name)
    assert (summary["first_utc"], "no zone" in summary["notes"]) == (first, False)


def test_a_long_heading_is_cut_with_a_note(tmp_path):
    summary = imported(tmp_path, "lidar_long_heading.csv")
    speed = count_and_mean(summary, "Horizontal Wind Speed (m/s) at 100m")
    assert speed == (36, pytest.approx(9.53028, abs=1e-5))
    assert "column 7 has 429 characters; it is cut to Checksum" in summary["notes"]


def test_the_vertical_wind_is_no_anemometer(tmp_path):
    summary = imported(tmp_path, "sodar_vertical.csv")
    assert summary["channels"]["60m Wind Vert"]["kind"] == "component"
    figures = report(tmp_path)
    assert list(figures["wind"]["means_mps"]) == ["60m Wind Speed"]
    assert "pair" not in figures["recovery"]["channels"]["60m Wind Speed"]["flags"]


def test_u_and_v_give_a_direction_beside_a_speed(tmp_path):
    summary = imported(tmp_path, "reanalysis_uv_and_speed.csv")
    assert count_and_mean(summary, "wind_dir_100m_deg") == (48, pytest.approx(250.3, abs=0.05))
    assert report(tmp_path)["rose"]["channel"] == "wind_dir_100m_deg"


def test_air_density_comes_from_the_outside_air(tmp_path):
    imported(tmp_path, "scada_greenbyte.csv")
    celsius = pd.read_csv(CASES / "scada_greenbyte.csv", skiprows=6).filter(like="Nacelle ambient")
    dry_air = (101_325 / (287.05 * (celsius + 273.15))).to_numpy().mean()
    assert dry_air == pytest.approx(1.2738, abs=1e-4)
    assert report(tmp_path)["wind"]["density_kgpm3"] == pytest.approx(dry_air, abs=1e-4)


def test_a_status_log_is_events_of_its_turbine(tmp_path):
    summary = imported(tmp_path, "scada_greenbyte_status.csv", "scada_greenbyte.csv")
    assert (summary["records"], summary["events"]) == (96, 7)
    assert list(summary["sources"]) == ["Testfield 4"]
    (stop,) = report(tmp_path)["operation"]["stops"]
    assert (stop["cause"], stop["category"]) == ("Mains away", "grid")
    assert stop["hours"] * 3600 == pytest.approx(9)


@pytest.mark.parametrize(
    ("source", "result", "note"),
    [
        ((*ROTOR, "--polar", "polar_negative_drag.txt"), (0.471, 7.6), "2 negative values of drag"),
        ((*ROTOR, "--polar", "polar_three_tables.dat"), (0.471, 7.6), "3 tables; the first is"),
        (
            ("deck_uniform_tower/main.fst", "--rated-power-kw", 200, "--rated-rpm", 50),
            (0.470, 7.9),
            "tower.dat has one station",
        ),
        (("windio_anchor_reused.yaml",), (0.480, 7.5), "anchors are defined again"),
    ],
    ids=["negative drag", "three tables", "one station", "anchor"],
)
def test_one_harmless_oddity_gets_a_note(tmp_path, source, result, note):
    """Each result is that of the same file without its oddity."""
    text = output_of("turbine", "import", *source, "--out", tmp_path / "t.toml")
    assert f"Cp {result[0]:.3f} at tip speed ratio {result[1]}" in text
    assert note in text


@pytest.mark.parametrize("source", ["fast7/model.fst", "fast7"])
def test_a_fast_7_deck_is_named_as_one(tmp_path, source):
    result = command("turbine", "import", source, "--out", tmp_path / "t.toml", cwd=CASES)
    refused(result, "this is a FAST 7 deck")


def test_the_relay_trips_on_a_record_that_opens_at_77_hz():
    arguments = ("relay", "relay_77hz.cfg", "--code", "g99", "--nominal-v", 230)
    assert "OF2 trips at 0.58 s" in command(*arguments, cwd=CASES).stdout
