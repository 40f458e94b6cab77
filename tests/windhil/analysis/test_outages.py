"""The report through outages, gaps and curtailments, planted in La Haute Borne's real records."""

import json
from statistics import fmean

import pandas as pd
import pytest

from benchmarks.outages import LARGE_KWH, QUARTER, curve_moved, report_on, trials
from tests.commands import command
from tests.logs import imported
from tests.support import refused
from windhil.analysis.period import Period


@pytest.fixture(scope="module")
def clean(shared):
    return pd.read_csv(shared / QUARTER)


@pytest.fixture(scope="module")
def clean_report(clean, tmp_path_factory):
    return report_on(tmp_path_factory.mktemp("clean"), clean)


def between(table, start, end):
    times = pd.to_datetime(table.Date_time, utc=True)
    return (times >= start) & (times < end)


def stopped(table, start, end):
    rows = between(table, start, end)
    return table.assign(P_avg=table.P_avg.mask(rows, -2), Ba_avg=table.Ba_avg.mask(rows, 90))


def kwh(table, start, end):
    return table.P_avg[between(table, start, end)].sum() / 6


def test_two_weeks_outage_is_one_stop_and_leaves_the_curve(tmp_path, clean, clean_report):
    report = report_on(tmp_path, stopped(clean, "2014-02-01", "2014-02-15"))
    operation, truth = report["operation"], kwh(clean, "2014-02-01", "2014-02-15")
    (stop,) = operation["stops"]
    assert (stop["hours"], stop["lost_kwh"]) == (14 * 24, pytest.approx(truth, rel=0.02))
    assert abs(operation["lost_kwh"] - truth) < operation["lost_uncertainty_kwh"] < 0.05 * truth
    assert curve_moved(report["power_curve"], clean_report["power_curve"]) < 0.01
    assert report["yield"]["p50_mwh"] == pytest.approx(clean_report["yield"]["p50_mwh"], rel=0.01)
    assert operation["doubts"] == report["power_curve"]["doubts"] == []
    assert [m["lost_kwh_by_category"]["fault"] for m in report["months"]] == [
        0,
        stop["lost_kwh"],
        0,
    ]


@pytest.mark.parametrize("seeds", [range(12), pytest.param(range(12, 80), marks=pytest.mark.slow)])
def test_the_curve_and_the_loss_hold_or_the_report_says_why_not(clean, seeds):
    found = trials(clean, seeds)
    assert [trial for trial in found if trial.misleads] == []
    # Doubting everything is no way to pass.
    assert fmean(trial.curve_is_doubted for trial in found) < 0.3
    assert fmean(trial.loss_is_doubted for trial in found if trial.planted_kwh > LARGE_KWH) < 0.6


def test_a_limit_is_found_however_long_it_lasts(tmp_path, clean, clean_report):
    rows = between(clean, "2014-01-12", "2014-04-01")
    limited = clean.assign(P_avg=clean.P_avg.mask(rows, clean.P_avg.clip(upper=700)))
    report = report_on(tmp_path, limited)
    truth = (clean.P_avg - limited.P_avg).sum() / 6
    assert report["curtailment"]["rules"][0]["rule"] == "power limit"
    assert report["curtailment"]["lost_kwh"] == pytest.approx(truth, rel=0.05)
    assert curve_moved(report["power_curve"], clean_report["power_curve"]) < 0.02
    assert report["operation"]["availability_pct"] == pytest.approx(100, abs=0.1)


def test_a_limit_that_lasts_throughout_is_named_as_a_possibility(tmp_path, clean):
    report = report_on(tmp_path, clean.assign(P_avg=clean.P_avg.clip(upper=1200)))
    assert "a lasting limit looks the same" in report["operation"]["doubts"][0]


def test_an_outage_with_no_wind_speed_counts_in_time_and_says_what_it_lacks(tmp_path, clean):
    table = stopped(clean, "2014-02-01", "2014-02-15")
    blind = between(table, "2014-02-03", "2014-02-13")
    operation = report_on(tmp_path, table.assign(Ws_avg=table.Ws_avg.mask(blind)))["operation"]
    assert operation["stops"][0]["hours"] == 14 * 24
    assert operation["availability_pct"] < 85
    assert "For 240.0 h with little or no power there is no wind" in operation["doubts"][0]


def test_time_with_no_data_is_its_own_category(tmp_path, clean):
    report = report_on(tmp_path, clean[~between(clean, "2014-02-01", "2014-02-20")])
    operation = report["operation"]
    assert operation["no_data_pct"] == pytest.approx(100 * 19 / 90, abs=0.2)
    assert (operation["availability_pct"], operation["least_availability_pct"] < 79) == (100, True)
    assert sum(row["time_pct"] for row in operation["categories"].values()) == pytest.approx(100)
    assert report["months"][1]["no_data_pct"] == pytest.approx(100 * 19 / 28, abs=0.2)


def test_a_period_within_an_outage_has_its_loss_from_the_other_records(tmp_path, clean):
    period = Period.from_options("2014-02-05", "2014-02-10", None)
    report = report_on(tmp_path, stopped(clean, "2014-02-01", "2014-02-15"), period=period)
    operation = report["operation"]
    assert (operation["availability_pct"], operation["stops"][0]["hours"]) == (0, 5 * 24)
    assert operation["lost_kwh"] == pytest.approx(kwh(clean, "2014-02-05", "2014-02-10"), rel=0.03)
    assert ("lacking" in report["power_curve"], report["recovery"]["records"]) == (True, 720)


def test_from_to_and_months_follow_the_zone_and_the_page_repeats_the_assumptions(tmp_path, clean):
    imported(tmp_path, clean.to_csv(index=False))
    arguments = ("log", "report", "--db", tmp_path / "log.db", "--out", tmp_path / "r", "--force")
    period = ("--from", "2014-01-20", "--to", "2014-03-01", "--zone", "Europe/Paris")
    (source,) = json.loads(command(*arguments, *period, "--json").stdout)["sources"].values()
    assert {month["month"]: month["energy_kwh"] for month in source["months"]} == {
        "2014-01": pytest.approx(kwh(clean, "2014-01-19 23:00", "2014-01-31 23:00")),
        "2014-02": pytest.approx(kwh(clean, "2014-01-31 23:00", "2014-02-28 23:00")),
    }
    page = (tmp_path / "r/report.html").read_text()
    for text in ("its speeds have no unit: ASSUMED m/s", "ASSUMED start", "gave its own zone"):
        assert text in page
    refused(command(*arguments, "--from", "2015-01-01"), "R80711 has records from 2014-01-01")
    refused(command(*arguments, "--from", "2014-02-01", "--to", "2014-02-01"), "must be later")


STATUS_LOG = """Timestamp start,Timestamp end,Status,Code,Message,IEC category
2014-02-01 00:00,2014-02-03 00:00,Stop,1,Converter error,Forced outage
2014-02-02 00:00,2014-02-04 00:00,Stop,2,Manual stop - on site,Scheduled Maintenance
2014-02-04 00:00,2014-02-06 00:00,Stop,3,Grid loss,
2014-02-06 00:00,2014-02-07 00:00,Stop,4,Bat protection,Requested Shutdown
2014-02-06 12:00,2014-02-06 13:00,Warning,5,Fan slow,
2014-02-07 00:00,2014-02-08 00:00,Stop,6,Icing,Out of Environmental Specification
2014-02-11 23:58,,,7,Pitch battery,
2014-03-01 00:00,2014-03-01 00:00,Informational,0,System OK,Full Performance
"""


def test_a_status_log_gives_the_causes_and_the_categories(tmp_path, clean):
    """The logger has no power on the second day of the grid's outage, so it has no records."""
    table = stopped(stopped(clean, "2014-02-01", "2014-02-08"), "2014-02-12", "2014-02-13")
    imported(tmp_path, STATUS_LOG, "status.csv", source="R80711", zone="UTC")
    report = report_on(tmp_path, table[~between(table, "2014-02-05", "2014-02-06")])
    operation = report["operation"]
    assert {c["cause"]: (c["category"], c["hours"]) for c in operation["causes"]} == {
        "Converter error": ("fault", 24),
        "Manual stop - on site": ("maintenance", 48),
        "Grid loss": ("grid", 48),
        "Bat protection": ("rules", 24),
        "Icing": ("weather", 24),
        "Pitch battery": ("fault", 24),
    }
    lost = operation["categories"]["maintenance"]["lost_kwh"]
    assert lost == pytest.approx(kwh(clean, "2014-02-02", "2014-02-04"), rel=0.05)
    assert operation["technical"]["time_pct"] == pytest.approx(100 * (1 - 2 / 88), abs=0.01)
    assert operation["operational"]["time_pct"] == pytest.approx(100 * (1 - 8 / 90), abs=0.05)
    assert operation["no_data_pct"] < 0.2
    assert "For 24.7 h with little" in operation["doubts"][0]  # the real records lack 0.7 h too


def test_a_status_log_that_the_power_contradicts_invents_no_loss(tmp_path, clean):
    log = "Start,End,Status,Message\n2014-02-08 00:00,2014-02-09 00:00,Stop,Converter error\n"
    imported(tmp_path, log, "status.csv", source="R80711")
    operation = report_on(tmp_path, clean)["operation"]
    assert operation["lost_kwh"] < 1000
    assert "For 24.0 h the status log says stopped" in operation["doubts"][-1]
