"""What a file says about its own columns, and what a heading or a code means."""

import numpy as np
import pandas as pd
import pytest

from tests.logs import imported
from windhil.drivers.sensors.frames import sentence
from windhil.firmware_config.errors import InputError
from windhil.records.column_names import channel_named

ROWS = "2020-06-13 12:00,5.5,200\n2020-06-13 12:10,6.5,210\n"
TABLE = "Time,WS,WD\n" + ROWS


def only_source(summary):
    (source,) = summary["sources"].values()
    return source


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("Unit: 9,Time sync: UTC +5.5 hrs,Filter: 2\n" + TABLE, "06:30"),
        ("Site,7,Site Timezone,-6,Data Timezone,1\n" + TABLE, "11:00"),
        (
            "Source,Latitude,Longitude,Time Zone,Local Time Zone\nmodel,35,-97,2,-6\n" + TABLE,
            "10:00",
        ),
        ("All times are in CEST\n" + TABLE, "10:00"),
        ("Mast 7, data in UTC-3\n" + TABLE, "15:00"),
        ("# Time zone: Europe/Paris (CET)\n" + TABLE, "10:00"),
        ("Time,WS,WD\nUTC+2,m/s,deg\n" + ROWS, "10:00"),
        (TABLE + "\n# Time zone: UTC+02:00\n", "10:00"),
        (TABLE + "\nTime zone,2\n", "10:00"),
        (TABLE + '[System]\nchannels=1,2,3,4\nname="mast\ntimezone=UTC+02:00\n', "10:00"),
    ],
)
def test_a_zone_is_found_wherever_it_is_stated(tmp_path, text, first):
    summary = imported(tmp_path, text)
    assert (summary["first_utc"], summary["records"]) == (f"2020-06-13T{first}:00Z", 2)
    assert "no zone" not in summary["notes"]


@pytest.mark.parametrize(
    "title",
    ["Created 2020-07-01 09:00 UTC+2", "Site,7,Site Timezone,-6", "Data from the west mast"],
)
def test_another_zone_in_a_title_is_not_taken_for_that_of_the_rows(tmp_path, title):
    assert "it names no zone" in imported(tmp_path, f"{title}\n{TABLE}")["notes"]


@pytest.mark.parametrize(
    ("text", "heights"),
    [
        ("Time,WS,WD\nHeight,80,78\nUnit,knots,deg\n" + ROWS, [80, 78]),
        ("Time,WS,WD\n,80 m,78 m\n,knots,deg\n" + ROWS, [80, 78]),
        ("Height (ft),100,100\nUnits,knots,deg\n" + TABLE, [30.48, 30.48]),
        ("Anemometer height: 30 m\nSpeed unit: knots\n" + TABLE, [30, 30]),
        (TABLE + "[WS]\nunit=knots\nheight=12,5\n[WD]\nsensor_height=10\n", [12.5, 10]),
        ("[WS]\nunit=knots\nheight=12\n[data]\n" + TABLE, [12, None]),
        ("Measurement heights: 40m 60m\nSpeed unit: knots\n" + TABLE, [None, None]),
    ],
)
def test_heights_and_units_are_found_wherever_they_are_stated(tmp_path, text, heights):
    summary = imported(tmp_path, text)
    channels = only_source(summary)["channels"]
    assert [channel["height_m"] for channel in channels.values()] == pytest.approx(heights)
    assert channels["WS"]["mean"] == pytest.approx(6 * 1852 / 3600)
    assert "2 values of speeds in knots are stored in m/s: 2 in WS" in summary["notes"]


@pytest.mark.parametrize(
    ("kind", "names"),
    [
        ("component", ["30m Wind Vert", "Vertical Wind Speed (m/s) at 39m", "VWS 100m", "w_80m"]),
        ("component", ["40m Z-wind (m/s)", "Radial Wind Speed (m/s)", "eastward_wind (m/s)"]),
        ("temperature", ["Nacelle ambient temperature (°C)", "Amb_Temp_Avg", "Met Air Temp. (C)"]),
        ("temperature", ["Nacelle outside temperature", "Temperature at hub height", "Temp in °C"]),
        ("other", ["Ambient temperature (converter) (°C)", "Temp. top box (°C)", "Nac_Temp_Avg"]),
        ("other", ["Temperature motor axis 1 (°C)", "Transformer cell temperature (°C)"]),
        ("other", ["Pod Humidity (%)", "Cooling inlet pressure (bar)", "Long Term Wind (m/s)"]),
        ("power", ["Generator power (kW)", "Power (kW)"]),
    ],
)
def test_a_heading_says_what_was_measured_and_where(kind, names):
    assert {name: channel_named(name).kind for name in names} == dict.fromkeys(names, kind)


def table_of(**columns):
    frame = pd.DataFrame(columns)
    frame.index = pd.date_range("2020-01-01", periods=len(frame), freq="10min", name="Time")
    return frame.to_csv(float_format="%.2f")


def test_a_speed_that_swings_about_zero_is_a_component(tmp_path):
    text = table_of(WS=[5, 6, 7, 8, 9], **{"Uz2 (m/s)": [0.2, -0.1, -0.3, 0.4, -0.2]})
    summary = imported(tmp_path, text)
    assert [channel["kind"] for channel in summary["channels"].values()] == ["speed", "component"]
    assert "Uz2 (m/s) has many negative values" in summary["notes"]


def test_a_code_leaves_every_column_but_true_values_stay(tmp_path):
    random = np.random.default_rng(1)
    columns = {
        "WS": random.uniform(3, 20, 2000),
        "Reactive": random.uniform(-1500, 1500, 2000),  # the code lies among its values
        "Torque": random.uniform(-1500, 1500, 2000),
        "Pressure": random.integers(985, 1015, 2000).astype(float),
        "Record": np.arange(2000.0),
    }
    columns["WS"][100:150] = columns["Reactive"][100:102] = columns["Torque"][300:340] = 999
    summary = imported(tmp_path, table_of(**columns))
    counts = [channel["count"] for channel in summary["channels"].values()]
    assert counts == [1950, 1998, 1960, 2000, 2000]
    assert (
        "92 values of 999 are taken as missing: 50 in WS, 2 in Reactive, 40 in Torque"
        in (summary["notes"])
    )


def test_a_doubtful_code_is_kept_with_a_note(tmp_path):
    power = np.random.default_rng(1).uniform(0, 2000, 500)
    power[:40] = 999.9
    summary = imported(tmp_path, table_of(WS=power / 100, Power=power))
    assert summary["channels"]["Power"]["count"] == 500
    assert "Power has 40 values of exactly 999.9, which are kept" in summary["notes"]


def test_every_dropped_value_is_counted_by_column(tmp_path):
    text = "Time,WS,Level\n" + "".join(
        f"2020-06-13 12:{minute}0,{speed},{level}\n"
        for minute, (speed, level) in enumerate(
            [(5, "inf"), ("#DIV/0!", -1), (-1, "err"), (6, -555), (7, 3), ("", 4)]
        )
    )
    summary = imported(tmp_path, text + "# missing value: -555\n", missing=("-1", "err"))
    assert [channel["count"] for channel in summary["channels"].values()] == [3, 2]
    for note in (
        "2 values of -1 are taken as missing: 1 in WS, 1 in Level",
        "1 values of -555 are taken as missing: 1 in Level",
        "1 values of '#DIV/0!' are taken as missing: 1 in WS",
        "1 values of 'err' are taken as missing: 1 in Level",
        "1 values of 'inf' are taken as missing: 1 in Level",
    ):
        assert note in summary["notes"]


def test_winds_at_pressure_levels_give_no_direction_at_a_height(tmp_path):
    text = table_of(u_50=[3], v_50=[0], u_850=[9], v_850=[9], ws_50m=[3])
    channels = imported(tmp_path, text)["channels"]
    assert {name: c["mean"] for name, c in channels.items() if c["kind"] == "direction"} == {
        "wind_dir_50m_deg": 270
    }


def capture_of(*bodies):
    lines = (b"2024-05-01T10:00:%02dZ " % n + sentence(body) for n, body in enumerate(bodies))
    return b"".join(lines)


def test_void_and_impossible_values_of_a_capture_are_counted(tmp_path):
    bodies = ("WIMWV,10,R,5,M,A", "WIMWV,10,R,5,M,V", "WIMWV,-999,R,5,M,A", "WIMWV,400,R,5,M")
    notes = imported(tmp_path, capture_of(*bodies))["notes"]
    assert "are taken as missing: 1 in wind_mps, 3 in vane_deg" in notes


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (capture_of(*["WIMWV,10,R"] * 3), "right checksum, but lack the fields"),
        (capture_of(*["IIVWR,10,R,5,N,,,,"] * 3), r"\(VWR\) are intact, but none is MWV"),
        (b"$WIMWV,10,R,5,M,A\r\n" * 3, "have no checksum"),
        (b"$WIMWV,10,R,5,M,A*00\r\n" * 3, "no sensor's frame in it has a right checksum"),
    ],
)
def test_a_capture_with_no_wind_is_refused_for_its_true_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        imported(tmp_path, content)
