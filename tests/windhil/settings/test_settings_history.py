"""Every change of settings is recorded, and a failure to record one harms nothing."""

import json
import os
import signal
import subprocess

import pytest

from tests.commands import command
from tests.disks import empty, fill, with_small_disk
from tests.remote import KEY, Peer, commands_on, signed
from tests.settings import edit, pairs, record_start, settings
from tests.support import TIMEOUT_S, cli, wait_for, wired_site
from tests.test_docs_tasks import Reader
from windhil.firmware_config.loading import read_site
from windhil.settings import history
from windhil.settings.changes import Change
from windhil.settings.history import Entry, History
from windhil.settings.ownership import account
from windhil.settings.recorder import MAX_EVENTS

LIMIT = "operator.power_limit_kw"


def entries(site, *options):
    return settings("history", site, *options)["entries"]


def test_a_reload_commands_and_a_restart_are_all_recorded(tmp_path, start, mosquitto, program):
    scada = {"allowed_commands": ["power_limit"]}
    path, site = wired_site(tmp_path, commands=commands_on(tmp_path), scada=scada)
    with Peer(mosquitto(site["mqtt"]["port"])) as peer:
        service = start("run", path)
        peer.status(online=True)
        wait_for(lambda: peer.ask(signed("power_limit", 900)) == "done")
        assert peer.ask(signed("power_limit", 900)) == "done"
        assert peer.ask(signed("power_limit", 100, key="f" * 32)) == "unauthenticated"
        write = [program("mbpoll"), "-1", "-0", "-o", "10", "-p", str(site["scada"]["port"])]
        write += ["-t", "4:float", "-B", "-r", "1002", "127.0.0.1", "700"]
        subprocess.run(write, check=True, capture_output=True, timeout=TIMEOUT_S)
        edit(path, yaw={"wide_band_deg": 12})
        service.send_signal(signal.SIGHUP)
        service.says("setting changed: yaw.wide_band_deg (15 to 12, at a reload)")
        edit(path, commands={"senders": {"ben": KEY}})
        service.send_signal(signal.SIGHUP)
        service.says("settings: refused")
        service.terminate()
        assert service.wait(TIMEOUT_S) == 0

        edit(path, commands={"senders": {"ben": {"key_env": "BEN"}}, "enabled": False})
        (tmp_path / "wt01.state.toml").write_text("operator_cap_kw = 650\n")
        start("run", path).says(f"setting changed: {LIMIT} (700 to 650, at a start)")
        wait_for(lambda: any(event.get("new") == "650" for event in peer.all("events")))
        sent = [event for event in peer.all("events") if event["name"] == LIMIT]
        assert {(e["old"], e["new"], e.get("by")) for e in sent} == {
            ("not set", "900", "anna"),
            ("900", "700", "scada@127.0.0.1"),
            ("700", "650", None),
        }
        assert not [message for message in peer.heard if KEY.encode() in message.payload]
    wait_for(lambda: len(entries(path)) == 6)
    found = [(entry["cause"], entry["by"], pairs(entry)) for entry in entries(path)]
    assert found[:4] == [
        ("start", None, {}),
        ("command", "anna", {LIMIT: (None, 900)}),
        ("command", "scada@127.0.0.1", {LIMIT: (900, 700)}),
        ("reload", None, {"yaw.wide_band_deg": (15, 12)}),
    ]
    assert found[4][2]["commands.enabled"] == (True, False)
    assert KEY not in service.output


def test_a_note_names_the_author_only_of_exactly_those_settings(tmp_path):
    record_start(site := edit(tmp_path / "site.toml", id="wt01"))
    edit(site, yaw={"filter_s": 20})
    assert pairs(settings("note", site, "Zoë\x1b[2J asked")) == {"yaw.filter_s": (30, 20)}
    (event,) = record_start(site).events
    assert (event.detail["by"], entries(site)[-1]["note"]) == (account(), "Zoë\x1b[2J asked")
    assert "Zoë\\x1b[2J asked" in command("settings", "history", site).stdout

    settings("note", edit(site, yaw={"filter_s": 25}), "Slower")
    record_start(edit(site, control={"ramp_s": 20}))
    record_start(edit(site, control={"ramp_s": 15}, yaw={"filter_s": 20}))
    assert [entry["by"] for entry in entries(site)[-2:]] == [None, None]
    assert command("settings", "history", site).stdout.count("author not known") == 2
    assert len(entries(site, "--key", "ramp_s")) == 2
    assert entries(site, "--from", "2099-01-01") == []


def test_a_new_key_is_recorded_by_its_time_alone(tmp_path):
    (password := tmp_path / "password").write_text("correct horse")
    mqtt = {"username": "wt01", "password_file": "password"}
    record_start(site := edit(tmp_path / "site.toml", mqtt=mqtt, commands=commands_on(tmp_path)))
    assert not record_start(site).events
    password.write_text("battery staple")
    os.utime(password, (0, 1_800_000_000))
    (event,) = record_start(site).events
    assert (event.name, event.detail["new"]) == (
        "mqtt.password_file.written_utc",
        '"2027-01-15T08:00:00.000Z"',
    )
    stored = "".join(path.read_text() for path in tmp_path.glob("wt01.*"))
    assert [secret for secret in ("horse", "staple", KEY) if secret in stored] == []


def test_many_changes_make_few_events_and_a_whole_entry(tmp_path):
    record_start(site := edit(tmp_path / "site.toml", id="wt01"))
    names = list(read_site(site, {}).alarms)[: MAX_EVENTS + 3]
    events = record_start(edit(site, alarms={name: {"description": "x"} for name in names})).events
    assert (len(events), events[-1].detail["count"]) == (MAX_EVENTS + 1, 3)
    assert len(entries(site)[-1]["changes"]) == len(names)


def test_damaged_files_lose_only_what_was_damaged(tmp_path):
    record_start(site := edit(tmp_path / "site.toml", id="wt01"))
    files = History(read_site(site, {}))
    with files.settings.open("ab") as file:
        file.write(b'{"format_version": 9}\n\xff\0{"format_ver')
    record_start(edit(site, yaw={"filter_s": 20}))
    files.last_run.write_text("{")
    assert not record_start(site).fault
    result = settings("history", site)
    assert pairs(result["entries"][1]) == {"yaw.filter_s": (30, 20)}
    assert "damaged; no earlier settings are known" in result["entries"][2]["note"]
    assert ["newer windhil" in problem for problem in result["problems"]] == [True, False]
    assert settings("diff", site)["same"]


def test_set_points_have_a_budget_that_settings_do_not_share(tmp_path, monkeypatch):
    monkeypatch.setattr(history, "SET_POINTS_BYTES", 2000)
    record_start(site := edit(tmp_path / "site.toml", id="wt01"))
    files = History(read_site(site, {}))
    for kw in range(40):
        change = Change(key=LIMIT, old=kw - 1, new=kw)
        entry = Entry(time_utc="2999", cause="command", changes=[change], set_points={LIMIT: kw})
        files.append([entry])
    first, *commands = entries(site)
    assert (first["cause"], files.last_set_points()) == ("start", {LIMIT: 39})
    assert 5 < len(commands) < 25
    assert [pairs(entry)[LIMIT][1] for entry in commands] == list(range(40))[-len(commands) :]


@with_small_disk()
def test_a_full_disk_delays_an_entry_and_loses_none(tmp_path, start):
    disk = tmp_path / "disk"
    path, _ = wired_site(tmp_path, state_file="disk/state.toml", log={"enabled": False})
    record_start(path)
    files = History(read_site(path, {}))
    files.settings.write_bytes(files.settings.read_bytes().ljust(4095) + b"\n")
    edit(path, yaw={"filter_s": 20})
    fill(disk)
    service = start("run", path)
    service.says("link down: settings_history")
    assert "yaw.filter_s (30 to 20" in service.output
    empty(disk)
    service.says("link up: settings_history")
    result = json.loads(cli("settings", "history", path, "--json").stdout)
    assert [pairs(entry) for entry in result["entries"]] == [{}, {"yaw.filter_s": (30, 20)}]
    assert result["problems"] == []


@pytest.mark.slow
def test_a_history_that_hangs_holds_up_neither_ticks_nor_commands(tmp_path, start, mosquitto):
    path, site = wired_site(tmp_path, commands=commands_on(tmp_path))
    os.mkfifo(History(read_site(path, {})).last_run)  # opening it waits for ever
    with Peer(mosquitto(site["mqtt"]["port"])) as peer:
        service = start("run", path)
        service.says("the disk does not answer")
        peer.status(online=True)
        assert peer.ask(signed("power_limit", 900)) == "done"
        ticks = peer.next("live")["ticks"]
        peer.next("live", lambda live: live["ticks"] > ticks)
        service.says(f"setting changed: {LIMIT} (not set to 900, by a command from anna)")
    service.terminate()
    assert service.wait(TIMEOUT_S) == 0


@pytest.mark.slow
def test_the_manuals_example(tmp_path, program):
    with Reader(tmp_path, program) as reader:
        reader.follow("settings.md", slow=True)
    assert [entry["cause"] for entry in entries(reader.folder / "wt01")][-2:] == [
        "start",
        "restore",
    ]


def test_the_json_of_an_error_is_one_object(tmp_path):
    done = command("settings", "history", tmp_path / "gone", "--json")
    assert (done.returncode, list(json.loads(done.stdout))) == (2, ["error"])
