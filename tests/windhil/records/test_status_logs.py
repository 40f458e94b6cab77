"""Status logs in the shapes that SCADA systems export."""

import json

import pytest

import windhil
from tests.logs import imported
from windhil.firmware_config.errors import InputError

RECORDS = "Time,WS,Power\n2021-03-14 00:00,7,400\n2021-03-14 00:10,8,600\n"
HEAD = "Timestamp start,Timestamp end,Status,Code,Message,Comment\n"


def events_in(folder):
    frame = windhil.read_events(folder / "log.db")
    return [
        (f"{time:%H:%M}", row.source, row["name"], json.loads(row.detail).get("end_utc", "")[11:16])
        for time, row in frame.iterrows()
    ]


@pytest.mark.parametrize(
    ("text", "name"),
    [
        (HEAD + "2021-03-14 09:00,2021-03-14 09:30,Stop,12,Pitch error,\n", "Pitch error"),
        (
            "Code;Description;Detected;Reset/Run;Event type\n\n"
            "12;Pitch error;14.03.2021 09:00:00;14.03.2021 09:30:00;Alarm log (A)\n",
            "Pitch error",
        ),
        ("TimeOn,TimeOff,Alarmcode\n2021-03-14 09:00,2021-03-14 09:30,12\n", "code 12"),
        ("Date\tTime\tAlarm\tDuration (min)\n2021-03-14\t09:00\tPitch error\t30\n", "Pitch error"),
        ("Start,Duration,Message,Wind speed\n2021-03-14 09:00,00:30:00,Fan,7.5\n", "Fan"),
    ],
)
def test_a_log_becomes_events_of_the_only_turbine_in_its_zone(tmp_path, text, name):
    imported(tmp_path, RECORDS, source="wt4", zone="+01:00")
    summary = imported(tmp_path, text, "alarms.csv")
    assert (summary["records"], events_in(tmp_path)) == (2, [("08:00", "wt4", name, "08:30")])


def test_records_with_a_status_or_a_description_stay_records(tmp_path):
    text = "Start time,End time,WS,Status\n2021-03-14 00:00,2021-03-14 00:10,7,1\n"
    imported(tmp_path, text, "a.csv")
    imported(tmp_path, "Time,Code,Status,A1,A2\n2021-03-14 00:00,0,1,7,8\n", "c.csv")
    summary = imported(tmp_path, "Time,Temperature,Description\n2021-03-14 00:00,7,rain\n", "b.csv")
    assert (summary["records"], summary["events"]) == (3, 0)


def test_a_farms_log_is_divided_and_keeps_its_other_columns(tmp_path):
    text = "Turbine,Time,Code,Message,Value\nA,2021-03-14 09:00,1,=x,7\nB,2021-03-14 08:00,2,y,\n"
    assert "no records of 'A' are stored yet" in imported(tmp_path, text)["notes"]
    assert events_in(tmp_path) == [("08:00", "B", "y", ""), ("09:00", "A", "=x", "")]
    detail = json.loads(windhil.read_events(tmp_path / "log.db").detail.iloc[1])
    assert detail["columns"] == {"Value": "7"}


def test_exports_that_overlap_add_each_event_once_and_close_an_open_one(tmp_path):
    imported(tmp_path, HEAD + "2021-03-14 09:00,-,Stop,12,Pitch,\n", "a.csv", source="wt")
    later = "2021-03-14 09:00,2021-03-14 11:00,Stop,12,Pitch,\n2021-03-14 12:00,-,Warning,3,Fan,\n"
    imported(tmp_path, HEAD + later, "b.csv", source="wt")
    assert events_in(tmp_path) == [("09:00", "wt", "Pitch", "11:00"), ("12:00", "wt", "Fan", "")]


def test_importing_again_with_a_zone_replaces_the_events(tmp_path):
    text = HEAD + "2021-07-14 09:00,2021-07-14 12:00,Stop,1,A,\n2021-07-14 10:00,-,Stop,2,B,\n"
    imported(tmp_path, text)
    imported(tmp_path, text, zone="Europe/Paris")
    assert events_in(tmp_path) == [("07:00", "data", "A", "10:00"), ("08:00", "data", "B", "")]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("2021-03-34 09:00,-,Stop,1,A,", "line 3: '2021-03-34 09:00' is no date"),
        ("2021-03-14 09:00,-,Stop,1,A, and,B", "line 3: the row has 7 cells under 6"),
    ],
)
def test_a_bad_row_is_refused_or_skipped_on_request(tmp_path, row, cause):
    text = f"{HEAD}2021-03-14 08:00,-,Stop,1,A,\n{row}\n"
    with pytest.raises(InputError, match=cause):
        imported(tmp_path, text)
    summary = imported(tmp_path, text, skip_bad_rows=True)
    assert (summary["events"], "1 bad rows are left out (line 3)" in summary["notes"]) == (1, True)
