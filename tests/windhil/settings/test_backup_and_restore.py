import json
import os
import shutil
import sqlite3
import stat
import subprocess
import sys
import time
from contextlib import closing
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

import pytest

from tests.commands import command
from tests.disks import fill, with_small_disk
from tests.remote import KEY, commands_on
from tests.settings import contents, copy_shipped, edit, pairs, record_start, settings
from tests.support import TIMEOUT_S, cli, refused, wait_for, wired_site
from windhil.firmware_config.latches import Latches
from windhil.firmware_config.loading import load_setup
from windhil.logger.backlog import enqueue
from windhil.monitoring.seen_commands import SeenCommands
from windhil.nacelle.state_file import read_state, write_state
from windhil.records.database import connect
from windhil.settings import archive
from windhil.settings.backup import make_backup
from windhil.settings.ownership import account

STATE, SEEN, LOG = "wt01.state.toml", "wt01.state.commands.json", "wt01.log/records.db"


@pytest.fixture
def site(tmp_path):
    """It has a profile and a key of its own, and shares a turbine and grid codes with others."""
    path = copy_shipped("sites/default.toml", tmp_path / "srv/wt01/site.toml")
    copy_shipped("turbines/wh1500.toml", tmp_path / "srv/fleet/turbine.toml")
    copy_shipped("devices/yaw-drive.toml", path.parent / "profiles/yaw.toml")
    edit(tmp_path / "srv/fleet/code.toml", extends="../grid/base.toml")
    edit(tmp_path / "srv/grid/base.toml", extends="g99")
    edit(path, turbine="../fleet/turbine.toml", devices={"yaw": {"profile": "profiles/yaw.toml"}})
    edit(path, grid={"code": str(tmp_path / "srv/fleet/code.toml")})
    edit(path, commands=commands_on(path.parent))
    path.write_text("# Zoë's turbine\n" + path.read_text())
    write_state(path.with_name(STATE), Latches())
    return path


def backed_up(site, *options):
    settings("backup", site, "--out", out := site.parents[2] / "backup.zip", *options)
    return out


def see_command(path, name):
    seen = SeenCommands(path, 60, now := time.time())
    seen.add(name, now + 3000, now)
    seen.save()


def altered(backup, change):
    """A copy of a backup, whose members and manifest `change` may edit."""
    with ZipFile(backup) as old:
        members = {name: old.read(name) for name in old.namelist()}
    manifest = json.loads(members.pop("manifest.json"))
    change(members, manifest)
    with ZipFile(out := backup.with_name("altered.zip"), "w", ZIP_DEFLATED) as new:
        for name, content in (members | {"manifest.json": json.dumps(manifest)}).items():
            new.writestr(name, content)
    return out


def test_a_new_computer_gets_everything_and_stays_stopped(site, tmp_path):
    record_start(site)
    write_state(site.with_name(STATE), Latches(latched=["overspeed"], operator_cap_kw=900))
    site.with_name(f"{STATE}.unsaved.maintenance").touch()
    see_command(site.with_name(SEEN), "anna 1")
    site.with_name("wt01.log").mkdir()
    with closing(connect(site.parent / LOG, create=True)) as db:
        enqueue(db, "events", {"name": "old"})
    backup, before = backed_up(site), load_setup(site)
    assert stat.S_IMODE(backup.stat().st_mode) == 0o600
    shutil.rmtree(tmp_path / "srv")

    settings("restore", backup, new := tmp_path / "new/wt01")
    assert load_setup(new).fingerprint() == before.fingerprint()
    assert command("check", new).returncode == 0
    assert not (tmp_path / "srv").exists()
    assert (new / "site.toml").read_text().startswith("# Zoë's turbine\n")
    assert stat.S_IMODE((new / "anna.key").stat().st_mode) == 0o600
    assert read_state(new / STATE) == Latches(
        latched=["overspeed"], operator_cap_kw=900, maintenance=True, operator_stop=True
    )
    seen = SeenCommands(new / SEEN, 60, 0)
    assert (seen.has("anna 1"), seen.has_forgotten(time.time() + 1800)) == (True, True)
    assert [entry["cause"] for entry in settings("history", new)["entries"]] == ["start", "restore"]
    with closing(connect(new / LOG)) as db:
        enqueue(db, "events", {"name": "new"})
        streams = {json.loads(row[0])["stream"] for row in db.execute("SELECT payload FROM outbox")}
    assert len(streams) == 2  # or a subscriber would take the new message for one that it has had


def test_a_restore_keeps_the_present_state_commands_log_and_old_files(site, tmp_path):
    backup, original = backed_up(site), site.read_bytes()
    record_start(edit(site, yaw={"filter_s": 20}))
    write_state(site.with_name(STATE), Latches(latched=["overspeed"]))
    see_command(site.with_name(SEEN), "anna 2")
    before = contents(tmp_path)

    planned = settings("restore", backup, site.parent, "--dry-run")
    assert contents(tmp_path) == before
    result = settings("restore", backup, site.parent)
    assert pairs(result) == pairs(planned) == {"yaw.filter_s": (20, 30)}
    assert (result["files"], site.read_bytes()) == ([str(site)], original)
    assert (site.parent / result["kept"] / "site.toml").read_bytes() == before[site]
    changed = {path.name for path in before if contents(tmp_path)[path] != before[path]}
    assert changed == {"site.toml", "wt01.state.history.jsonl"}
    assert record_start(site).events[0].detail["by"] == account()
    assert "already" in command("settings", "restore", backup, site).stdout


def test_a_shared_file_that_has_changed_is_restored_only_for_this_site(site, tmp_path):
    backup, before = backed_up(site), load_setup(site)
    edit(base := tmp_path / "srv/grid/base.toml", stages={"OV1": {"delay_s": 0.75}})
    shutil.move(site.with_name("profiles"), shared := tmp_path / "srv/profiles")
    site.with_name("profiles").symlink_to(shared)
    edit(shared / "yaw.toml", description="Another site's")
    theirs = base.read_bytes(), contents(shared)
    notes = "\n".join(settings("restore", backup, site)["notes"])
    assert (base.read_bytes(), contents(shared)) == theirs
    assert load_setup(site).fingerprint() == before.fingerprint()
    assert ("grid.code now names restored/" in notes, "turbine now" in notes) == (True, False)


def test_the_benchs_files_are_backed_up_with_their_companions(tmp_path):
    for name in ("in/dip.cfg", "in/dip.dat", "in/other.dat", "wind.csv"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(name)
    event = {"kind": "grid_record", "start_s": 1, "file": "../../in/dip.cfg"}
    site = edit(tmp_path / "a/b/site.toml", bench={"wind": "../../wind.csv", "events": [event]})
    backup, before = backed_up(site), load_setup(site).fingerprint()
    (tmp_path / "in/dip.dat").write_text("changed")
    settings("restore", backup, tmp_path / "c")
    assert load_setup(tmp_path / "c").fingerprint() == before


def test_a_log_that_is_also_the_benchs_wind_is_not_replaced(site):
    site.with_name("wt01.log").mkdir()
    with closing(connect(site.parent / LOG, create=True)) as db:
        backup = backed_up(edit(site, bench={"wind": LOG}))
        enqueue(db, "events", {"name": "later"})
    assert str(site.parent / LOG) not in settings("restore", backup, site)["files"]


def test_a_roll_back_leaves_no_command_that_the_first_release_would_take_again(site):
    backup, later = backed_up(site), time.time() + 3000
    seen = SeenCommands(site.with_name(SEEN), 60, 0)
    seen.add_closed("anna refused", later)
    seen.save()
    settings("restore", backup, site, "--roll-back")
    assert json.loads(site.with_name(SEEN).read_text())["expiries"] == {"anna refused": later}


def test_the_state_follows_the_site_file_and_no_latch_is_forgotten(site):
    backup = backed_up(site)
    own = {"description": "Ours", "watch": "wind_mps", "above": 40, "reaction": "normal_stop"}
    edit(site, state_file="later.toml", alarms={"ours": own | {"reset": "operator"}})
    write_state(site.with_name("later.toml"), Latches(latched=["ours"], operator_cap_kw=5))
    see_command(site.with_name("later.commands.json"), "anna 3")
    (note,) = settings("restore", backup, site)["notes"]
    assert "the alarm ours is latched" in note
    state = read_state(site.with_name(STATE))
    assert (state.operator_stop, state.operator_cap_kw) == (True, 5)
    assert SeenCommands(site.with_name(SEEN), 60, 0).has("anna 3")


def test_a_broken_site_is_restored_and_a_damaged_state_is_not_replaced(site):
    backup = backed_up(site)
    site.write_bytes(b"\0\0")
    site.with_name(STATE).write_text("latched = [")
    assert "`run` will refuse it" in settings("restore", backup, site)["notes"][0]
    assert site.with_name(STATE).read_text() == "latched = ["
    assert command("check", site).returncode == 0
    refused(command("settings", "restore", backup, site, "--roll-back"), "may hold a stop")
    settings("restore", backed_up(site, "--force"), new := site.parents[1] / "new")
    assert (new / STATE).read_text() == "latched = ["


def test_a_revoked_key_comes_back_only_on_request(site):
    backup, key = backed_up(site), site.with_name("anna.key")
    key.write_text("f" * 32)
    assert "revoked" in settings("restore", backup, site)["notes"][0]
    assert key.read_text() == "f" * 32
    key.unlink()
    refused(command("settings", "restore", backup, site), "anna.key", "--secrets")
    assert KEY not in json.dumps(settings("restore", backup, site, "--secrets"))
    assert key.read_text().strip() == KEY


def test_a_backup_with_no_secrets_holds_none(site, tmp_path):
    with ZipFile(backup := backed_up(site, "--no-secrets")) as opened:
        assert not [name for name in opened.namelist() if KEY.encode() in opened.read(name)]
    assert "anna.key" in settings("restore", backup, tmp_path / "new")["notes"][-1]


def add_member(name):
    def change(members, manifest):
        members[name] = b""
        manifest["files"][getattr(name, "filename", name)] = {"size": 0, "sha256": "", "origin": ""}

    return change


def swap_a_digit(members, _):
    members["site/site.toml"] = members["site/site.toml"].replace(b"rate_hz = 50", b"rate_hz = 60")


LINK = ZipInfo("site/link")
LINK.external_attr = (stat.S_IFLNK | 0o777) << 16


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (swap_a_digit, "does not match its checksum"),
        (lambda members, _: members.pop("site/anna.key"), "not as its manifest says"),
        (lambda members, _: members.update(extra=b"1"), "not as its manifest says"),
        (lambda _, manifest: manifest.update(site_file="../x"), "not as its manifest says"),
        (lambda _, manifest: manifest.update(format_version=2), "a newer windhil wrote it"),
        (lambda _, manifest: manifest.pop("files"), "damaged"),
        (add_member("site/../../escaped"), "out of the site's folder"),
        (add_member(LINK), "out of the site's folder"),
    ],
)
def test_a_bad_backup_changes_nothing(site, tmp_path, change, words):
    backup = altered(backed_up(site), change)
    before = contents(tmp_path)
    for target in (site, tmp_path / "new/wt01"):
        refused(command("settings", "restore", backup, target), words)
    assert contents(tmp_path) == before


def test_what_is_refused_changes_nothing(site, tmp_path, monkeypatch):
    def refuses(backup, target, *words):
        before = contents(tmp_path)
        refused(command("settings", "restore", backup, target), *words)
        assert contents(tmp_path) == before

    backup = backed_up(site)
    refused(command("settings", "backup", site, "--out", backup), "--force")
    refused(command("settings", "backup", site, "--out", site, "--force"), "site's own files")
    refuses(site, site, "not a backup")
    refuses(altered(backup, add_member(str(tmp_path / "absolute"))), site, "out of the site's")
    refuses(backup, edit(tmp_path / "wt02/site.toml", id="wt02"), "is wt02", "--force")
    backed_up(edit(site, state_file=str(tmp_path / "var/state.toml")), "--force")
    refuses(backup, tmp_path / "new", "outside the site's folder", "--outside")
    settings("restore", backup, tmp_path / "new", "--outside")
    assert read_state(tmp_path / "var/state.toml").operator_stop
    backed_up(edit(site, alarms={"overspeed": {"above": 115}}), "--force")
    refuses(backup, site, "its site cannot run", "alarms.overspeed.above")
    monkeypatch.setattr(archive, "MAX_MB", 0.01)
    refuses(backup, site, "pass a backup's limit")


@with_small_disk()
def test_a_full_disk_leaves_the_site_as_it_was(tmp_path):
    disk = tmp_path / "disk"
    site = edit(tmp_path / "wt01/site.toml", state_file=str(disk / STATE))
    write_state(disk / STATE, Latches())
    make_backup(site, backup := tmp_path / "b.zip", log=True, secrets=True, force=False)
    edit(site, yaw={"filter_s": 20})
    (disk / STATE).unlink()
    fill(disk)
    before = contents(tmp_path)
    refused(cli("settings", "restore", backup, site), "No space", "nothing was changed")
    refused(cli("settings", "restore", backup, disk / "wt01"), "make room")
    refused(cli("settings", "backup", site, "--out", disk / "b.zip"), "No space")
    assert contents(tmp_path) == before


# Python's audit hook interrupts the real command as it renames its new site file into place.
INTERRUPTED = """
import os, sys
def interrupt(event, arguments):
    if event == "os.rename" and str(arguments[0]).endswith(".site.toml.new"):
        {how}
sys.addaudithook(interrupt)
from windhil.cli import main
main()
"""


@pytest.mark.parametrize("how", ["raise OSError(5, 'Input/output error')", "os._exit(9)"])
def test_an_interrupted_restore_leaves_no_mixture_that_could_run(site, tmp_path, how):
    backup, original = backed_up(site), load_setup(site)
    edit(site, yaw={"filter_s": 20})
    edit(site.parent / "profiles/yaw.toml", description="Edited")
    before = contents(tmp_path)
    script = [sys.executable, "-c", INTERRUPTED.format(how=how), "settings", "restore"]
    done = subprocess.run([*script, backup, site], capture_output=True, timeout=TIMEOUT_S)
    if done.returncode == 2:
        assert contents(tmp_path) == before
    else:
        refused(command("check", site), "a restore of this site has not finished")
    assert done.returncode == (9 if "exit" in how else 2)
    settings("restore", backup, site.parent)
    assert load_setup(site) == original
    assert before[site] in contents(tmp_path).values()
    assert [*site.parent.glob(".restore-*"), *site.parent.glob("*.restoring")] == []


def test_files_that_root_restores_belong_to_the_folders_owner(site, tmp_path):
    (new := tmp_path / "new").mkdir()
    if os.geteuid() == 0:
        os.chown(new, 1234, 1234)
    settings("restore", backed_up(site), new)
    assert {path.stat().st_uid for path in new.rglob("*")} == {new.stat().st_uid}


def test_a_running_site_is_backed_up_whole_and_is_not_restored(tmp_path, start):
    path, _ = wired_site(tmp_path, log={"intervals_s": [1]})
    service = start("run", path)
    service.says("log: stored", 2)
    wait_for((tmp_path / "wt01.state.last-run.json").exists)
    settings("backup", path, "--out", backup := tmp_path / "b.zip")
    refusal = f"already served by process {service.pid}"
    for text in (path.read_text(), 'state_file = "moved.toml"\n', "broken = ["):
        path.write_text(text)
        refused(command("settings", "restore", backup, path), refusal)
    settings("restore", backup, tmp_path / "copy")
    with closing(sqlite3.connect(tmp_path / "copy" / LOG)) as db:
        assert db.execute("PRAGMA integrity_check").fetchone() == ("ok",)
        assert db.execute("SELECT count(*) FROM records_1").fetchone()[0] >= 2
    assert service.poll() is None
