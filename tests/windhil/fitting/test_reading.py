import numpy as np
import pytest

import windhil
from tests.commands import command
from tests.fitting import shipped
from windhil.firmware_config.errors import InputError
from windhil.fitting import black_box, csv_record, record
from windhil.fitting.reading import read_records
from windhil.fitting.record import GENERATING, Wind

PLAIN = "time_s,wind_mps,power_kw\n0,7.5,600.5\n0.1,8.25,\n0.2,9,1200\n"


def read(tmp_path, text, notes=None):
    (path := tmp_path / "record.csv").write_bytes(text.encode())
    return read_records([path], shipped(), [] if notes is None else notes)[0]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    out = tmp_path_factory.mktemp("run")
    site = out / "site.toml"
    site.write_text("format_version = 1\n[log]\nintervals_s = [10]\n")
    windhil.simulate(site, wind=8, duration_s=70, start="running", out=out / "run", record=True)
    return out / "run"


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        "\ufeffTurbine 7\r\n\r\n" + PLAIN.replace(",", ";").replace(".", ",").replace("\n", "\r\n"),
        "Power_kW\tTime_s\twind_mps\tnote\nkW\ts\tm/s\t\n1200\t0.2\t9\ta\n600.5\t0\t7.5\t\n"
        "-99999\t0.1\t8.25\t\n",
        PLAIN.replace("8.25,", "8.25,ERR") + "0.2,9,1200\n",
    ],
)
def test_a_csv_as_people_save_it(tmp_path, text):
    found = read(tmp_path, text)
    assert (found.time.tolist(), found.wind) == ([0, 0.1, 0.2], Wind.FREE)
    assert found["wind_mps"].tolist() == [7.5, 8.25, 9]
    np.testing.assert_equal(found["power_kw"], [600_500, np.nan, 1_200_000])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Date,Ws,P\n1,2,3\n", "windhil log import"),
        ("time_s,speed,output\n0,1,2\n1,1,2\n", "head them"),
        ("time_s,wind_mps\n0,1\n1,2\n", "no power, speed"),
        ("time_s,power_kw,power_kw\n0,1,2\n", "two columns"),
        ("time_s,power_kw\n", "at least two rows"),
        ("time_s,power_kw\n0,1\nnoon,2\n", "line 3: time_s should be a number"),
        ("time_s,power_kw\n0,1 kW\n1,2 kW\n", "line 2: power_kw should be a number"),
        ("time_s,power_kw\ns,W\n0,1\n1,2\n", "power_kw is in W"),
        ("time_s,wind_mps,power_kw\n0,8,700000\n1,8,700000\n", "Check the unit"),
    ],
)
def test_a_csv_that_cannot_be_used_is_refused_with_its_cause(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text)


def test_the_limit_on_rows(tmp_path, monkeypatch):
    for module in (record, csv_record):
        monkeypatch.setattr(module, "MAX_ROWS", 2)
    with pytest.raises(InputError, match="limit of 2 rows"):
        read(tmp_path, PLAIN)


def test_a_gap_ends_a_stretch_but_one_missing_row_does_not(tmp_path):
    rows = [*range(10), *range(11, 20), *range(30, 40)]
    found = read(tmp_path, "time_s,rotor_rpm\n" + "".join(f"{n / 10},{n / 2}\n" for n in rows))
    first, second = found.stretches("rotor_rpm")
    assert first[0] * 30 / np.pi == pytest.approx(np.arange(20) / 2)
    assert second.shape == (1, 10)


def test_an_imported_log_gives_each_turbine_in_our_units(tmp_path):
    rows = (f"{name},2024-01-01T00:{n}0Z,{5 + n},{n}.5,50" for name in "AB" for n in range(2))
    (tmp_path / "scada.csv").write_text(
        "\n".join(["Turbine,Time,Wind (m/s),Power (MW),Air (degF)", *rows])
    )
    assert command("log", "import", "scada.csv", "--db", "x.db", cwd=tmp_path).returncode == 0
    assert len(read_records([tmp_path / "x.db"], shipped(), [])) == 2
    (found,) = read_records([tmp_path / "x.db"], shipped(), [], "B")
    assert (found.wind, found.step, found.time[0]) == (Wind.SCADA, 600, 1_704_067_200)
    assert found["power_kw"].tolist() == [5e5, 1.5e6]
    assert found["air_degc"] == pytest.approx(10)


def test_our_log_gives_back_the_reading_that_its_black_box_holds(run):
    (ticks,) = read_records(sorted((run / "log/black-box").iterdir()), shipped(), [])
    (means,) = read_records([run / "log/records.db"], shipped(), [])
    assert (ticks.wind, means.wind, len(ticks.time)) == (Wind.NACELLE, Wind.NACELLE, 3501)
    readings = ticks["wind_mps"][:3500].reshape(7, 500).mean(axis=1)
    assert means["wind_mps"][:7] == pytest.approx(readings, rel=0.01)
    assert means[GENERATING][:7] == pytest.approx(1, abs=0.01)


def test_a_long_or_damaged_black_box_is_used_in_part_with_a_note(run, tmp_path, monkeypatch):
    first, last = sorted((run / "log/black-box").iterdir())
    (cut := tmp_path / "cut.mcap").write_bytes(first.read_bytes()[: first.stat().st_size // 2])
    (found,) = read_records([cut], shipped(), notes := [])
    assert 1000 < len(found.time) < 2000
    assert "cut off" in notes[0]
    monkeypatch.setattr(black_box, "MAX_ROWS", 3200)
    (found,) = read_records([first, last], shipped(), notes := [])
    assert len(found.time) < 1000
    assert "only its newest" in notes[0]
