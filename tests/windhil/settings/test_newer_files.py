"""A file that a newer windhil wrote is named as such, and is left as it is."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from mcap.writer import Writer

from tests.commands import command
from tests.remote import Peer, commands_on, signed
from tests.settings import contents, edit, settings
from tests.support import TIMEOUT_S, refused, wait_for, wired_site
from windhil.dashboard.history import History
from windhil.firmware_config.errors import InputError
from windhil.nacelle.latch_store import LatchStore
from windhil.nacelle.state_file import state_text
from windhil.records.database import connect

NEWER = "a newer windhil wrote it"


def made_newer(path):
    """With a table that this SQLite cannot parse, and would report as damage."""
    with closing(sqlite3.connect(path, isolation_level=None)) as db:
        db.execute("PRAGMA user_version = 99")
        db.execute("CREATE TABLE later (a)")
        db.execute("PRAGMA writable_schema = ON")
        db.execute("UPDATE sqlite_master SET sql = sql || ' NEW SYNTAX' WHERE name = 'later'")
    return path


def newer_log(path):
    path.parent.mkdir(exist_ok=True)
    connect(path, create=True).close()
    return made_newer(path)


def test_run_names_each_newer_file_and_goes_on_beside_it(tmp_path, start, mosquitto):
    path, site = wired_site(tmp_path, commands=commands_on(tmp_path), log={"intervals_s": [1]})
    others = [tmp_path / f"wt01.state.{name}.json" for name in ("commands", "last-run")]
    for other in others:
        other.write_text('{"format_version": 2}')
    database = newer_log(tmp_path / "wt01.log/records.db")
    before = [file.read_bytes() for file in (database, *others)]
    with Peer(mosquitto(site["mqtt"]["port"])) as peer:
        service = start("run", path)

        def told():
            events = peer.all("events")
            return {event["name"] for event in events if NEWER in event.get("description", "")}

        wait_for(lambda: told() == {"database", "commands", "settings_history"})
        peer.next("stats")
        assert peer.ask(signed("power_limit", 900)) == "unavailable"
        assert NEWER in peer.all("reply")[-1]["description"]
        assert peer.ask(signed("stop")) == "done"
    service.terminate()
    assert service.wait(TIMEOUT_S) == 0
    assert [file.read_bytes() for file in (database, *others)] == before
    assert "disk" not in service.output + command("check", path).stdout
    beside = database.with_name("records-v2.db")
    assert set(database.parent.glob("*.db")) == {database, beside}
    assert settings("diff", beside, path)["same"]


def test_every_reader_of_a_log_names_it(tmp_path):
    site, database = edit(tmp_path / "site.toml", id="wt01"), newer_log(tmp_path / "log.db")
    table = Path(__file__).parents[2] / "formats/v1/export.csv"
    before = database.read_bytes()
    for arguments in (
        ("log", "summary", "--db", database),
        ("log", "export", "--db", database, "--out", tmp_path / "out.csv"),
        ("log", "report", "--db", database, "--out", tmp_path / "report"),
        ("log", "import", table, "--db", database),
        ("sim", "--wind", database),
        ("settings", "diff", database, site),
    ):
        refused(command(*arguments), NEWER, "version 99")
    assert database.read_bytes() == before


def test_a_dashboards_history_is_named(tmp_path):
    History(path := tmp_path / "history.db").commit()
    before = made_newer(path).read_bytes()
    with pytest.raises(InputError, match=NEWER):
        History(path)
    assert path.read_bytes() == before


def test_a_recording_is_named(tmp_path):
    with (path := tmp_path / "new.mcap").open("wb") as file:
        writer = Writer(file)
        writer.start()
        writer.add_metadata("windhil", {"format_version": "2"})
        writer.finish()
    refused(command("replay", path), NEWER)


@pytest.mark.parametrize("text", ["format_version = 2\n", state_text({"later_stop": True})])
def test_not_even_a_reset_discards_a_newer_state(tmp_path, text):
    (path := tmp_path / "state.toml").write_text(text)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=f"(?s){NEWER}.*--roll-back"):
        LatchStore(path, discard_damaged=True)
    assert contents(tmp_path) == before
