import numpy as np
import pytest

from tests.support import run, setup_with
from windhil.firmware_config.errors import InputError
from windhil.firmware_config.units import DEG
from windhil.hil.plant.inflow import seek, stream_at
from windhil.hil.wind.iec import kaimal
from windhil.hil.wind.series import build_air
from windhil.hil.wind.source import read_wind

CLEAN = "time_s,wind_mps,wind_dir_deg\n0,5.5,350\n1.5,6.5,10\n3,7.5,30\n"
GILL = "\x02A,356,006.94,M,60,\x0303"


def bench(capture_rate_hz):
    return setup_with(capture_rate_hz=capture_rate_hz).site.bench


def read(tmp_path, text, name="wind.csv", encoding="utf-8"):
    (tmp_path / name).write_bytes(text.encode(encoding))
    return read_wind(tmp_path / name, bench(2.0))


def test_the_kaimal_spectrum_matches_hansens_form():
    """Hansen's form has a length of 600 m, which is four times the IEC one."""
    spectrum = kaimal(np.array([0.01, 0.1, 1]), 10, 600 / 4)
    assert spectrum == pytest.approx([20.586, 1.2927, 0.03259], rel=1e-3)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.replace("\n", "\n(s),(m/s),(deg)\n# a remark\n", 1),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").replace("\n", "\r\n"),
        CLEAN.replace(",", "  ").replace("\n", "\r"),
        "Mast 3, März\n\n" + CLEAN.upper().replace("\n", "\n,,\n\n"),
        '"wind_dir_deg","note","time_s","wind_mps"\n350,"a,b",100,"5,5"\n10,,"101,5",\n30,,103,"7,5"',
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_csv_reads_the_same_however_it_was_saved(tmp_path, text, encoding):
    table = read(tmp_path, text, encoding=encoding).table
    assert list(table.time) == [0, 1.5, 3]
    assert list(table.speed) == [5.5, 6.5, 7.5]
    assert table.direction / DEG == pytest.approx([350, 370, 390])


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("w.csv", CLEAN + "2,8,0", "line 5: time runs backwards"),
        ("w.csv", CLEAN + "3,8,0", "line 5: time does not advance"),
        ("w.csv", CLEAN + "4,-9999,0", "line 5: a wind speed of -9999"),
        ("w.csv", CLEAN + "4,fast,0", "line 5: wind_mps should be a number"),
        ("w.csv", CLEAN + "#DIV/0!,8,0", "line 5: time_s should be a number"),
        ("w.csv", CLEAN.replace("\n", "\ns,knots,deg\n", 1), "line 2: the wind's unit"),
        ("w.csv", CLEAN + "4,8", "line 5: 2 cells"),
        ("w.csv", CLEAN + "4,8,5,10", "line 5: 4 cells"),
        ("w.csv", "time_s;wind_mps\n0;5\n1,200;6", "decimals or thousands"),
        ("w.csv", "time_s,wind_mps,direction\n0,5,3", "head the direction wind_dir_deg"),
        ("w.csv", "t,v\n0,5", "no header line"),
        ("w.csv", "time_s,wind_mps\n", "no rows"),
        ("w.wnd", "0 5 0 0 0 0 0 0\n9 5 0 0 0 0 0 0\n8 5 0 0 0 0 0 0", "line 3: time runs back"),
        ("w.wnd", "0 5 0 0 0 0 0 0\n9 5 0", "line 2: 3 values"),
        ("w.wnd", "0 nan 0 0 0 0 0 0\n", "no rows|out of range"),
        ("w.wnd", "\x9d\xff\x04\0\3\0\0\0", "a binary file"),
        ("w.log", f"5 {GILL}\n4 {GILL}\n", "line 2: time runs backwards"),
        ("w.log", f"01/02/2018 10:00:00 {GILL}\n", "01 February 2018 .dmy. or 02 January"),
        ("w.log", GILL[:-1] + "9", "right checksum"),
    ],
)
def test_a_bad_wind_file_is_refused_with_its_line(tmp_path, name, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text, name)


def test_a_wnd_files_columns_mean_what_they_do_in_inflowwind(tmp_path):
    wind = read(tmp_path, "! remark\n0 10 30 0.5 0.1 0.2 0.3 2\n", "w.wnd")
    # InflowWind: V (z/zref)^exponent + V (horizontal y + vertical (z - zref)) / length + gust
    expected = 10 * 1.5**0.2 + 10 * (0.1 * 20 + 0.3 * 40) / 82 + 2
    seek(air := build_air(wind, setup_with().turbine), 0.0, 0.0)
    assert stream_at(air, 0.0, 20.0, 120.0)[0] == pytest.approx(expected)
    result = run(wind=str(tmp_path / "w.wnd"), duration_s=5)
    assert set(result.wind_mps) == {12}
    assert result.wind_dir_deg == pytest.approx(30)


def test_a_frame_with_no_values_is_bridged_and_not_read_as_a_calm(tmp_path):
    wind = read(tmp_path, f"{GILL}\r\n\x02A,,,M,04,\x0324\r\n{GILL}\r\n", "raw.log")
    assert list(wind.table.speed) == [6.94] * 3
    assert list(wind.table.time) == [0, 0.5, 1]
    assert "2 values of gill A are void" in wind.notes[0]
    assert "holds no times" in wind.notes[1]
    assert "1 of 3 rows lack" in wind.notes[2]


@pytest.mark.parametrize(
    ("name", "minutes", "first_speed", "first_degrees"),
    [("gill_sikuliaq_2018.log", 83, 6.94, 356), ("mwv_sikuliaq_4hz.log", 21, 6.533, 356)],
)
def test_a_capture_with_time_stamps_keeps_its_length_and_values(
    shared, name, minutes, first_speed, first_degrees
):
    wind = read_wind(shared / "field" / name, bench(1.0))
    assert (len(wind.table), round(wind.duration / 60), wind.notes) == (5000, minutes, ())
    first = wind.table[0]
    assert (first.speed, first.direction / DEG) == pytest.approx((first_speed, first_degrees), 1e-3)
    assert np.ptp(wind.table.direction) < 180 * DEG


def test_a_capture_with_true_and_relative_frames_gives_the_relative_on_its_own_clock(shared):
    path = shared / "field/nmea_plaka.log"
    fields = [line.split(",") for line in path.read_text().splitlines()]
    knots = [float(cells[3]) for cells in fields if cells[0] == "$IIMWV" and cells[2] == "R"]
    clock = [
        int(cells[1][:2]) * 60 + int(cells[1][2:4]) for cells in fields if cells[0] == "$GPZDA"
    ]
    wind = read_wind(path, bench(1.0))
    assert wind.table.speed.mean() == pytest.approx(np.mean(knots) * 0.514444, rel=0.005)
    assert wind.duration / 60 == pytest.approx(clock[-1] - clock[0], abs=1)
