"""Follows docs/settings.md from an earlier release to this one, back, and forward again.

The earlier releases come from git's history. A checkout that has none goes through the same steps
with itself as the earlier release.
"""

import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from tests.commands import command
from tests.settings import edit, pairs, settings
from tests.support import TIMEOUT_S, cli, refused
from windhil.drivers.ports import free_port
from windhil.firmware_config.schema import read_toml
from windhil.nacelle.state_file import read_state, write_state

ROOT = Path(__file__).parents[2]
LOG_VERSIONS = {"e0190d9": 2, "31663e2": 1}


def is_in_history(commit):
    asked = f"git cat-file -e {commit}^{{commit}}"
    return not subprocess.run(asked, shell=True, cwd=ROOT, capture_output=True).returncode


@pytest.fixture(params=list(filter(is_in_history, LOG_VERSIONS)) or ["itself"])
def release(request, tmp_path, monkeypatch):
    """`install()` makes it the windhil that new processes run, and `upgrade()` ends that."""

    class Release:
        name, folder = request.param, tmp_path / "release"

        def install(self):
            if self.name != "itself":
                monkeypatch.chdir(self.folder)  # `python -m` looks there first
                monkeypatch.setenv("PYTHONPATH", str(self.folder))
                asked = [sys.executable, "-c", "import windhil; print(windhil.__file__)"]
                assert str(self.folder) in subprocess.check_output(asked, text=True)

        def upgrade(self):
            monkeypatch.undo()

    if request.param != "itself":
        Release.folder.mkdir()
        packed = subprocess.check_output(["git", "archive", request.param], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", Release.folder], input=packed, check=True)
    return Release()


def on_free_ports(path):
    site = read_toml(path)
    buses = {
        name: {"timeout_s": 5} | ({"port": free_port()} if "port" in bus else {})
        for name, bus in site["buses"].items()
    }
    servers = {name: {"port": free_port()} for name in ("mqtt", "scada") if name in site}
    return edit(path, buses=buses, log={"intervals_s": [1]}, **servers)


def logged(database):
    """The format version, and the count of records."""
    with closing(sqlite3.connect(database)) as db:
        return db.execute(
            "SELECT *, (SELECT count(*) FROM records_1) FROM pragma_user_version"
        ).fetchone()


@pytest.mark.slow
def test_an_upgrade_and_the_way_back(release, tmp_path, start):
    site, backup = tmp_path / "wt01/site.toml", tmp_path / "before.zip"
    state, database = site.with_name("wt01.state.toml"), site.with_name("wt01.log") / "records.db"

    def run(meanwhile=lambda: None):
        service = start("run", site)
        service.says("log: stored", 2)
        meanwhile()
        service.terminate()
        assert service.wait(TIMEOUT_S) == 0, service.output
        return service.output

    def is_not_restored():
        settings("backup", site, "--out", backup)
        refused(command("settings", "restore", backup, site), "already served")

    release.install()
    assert cli("init", site.parent).returncode == 0
    edit(on_free_ports(site), yaw={"filter_s": 20})
    run(is_not_restored)
    version, first = logged(database)
    assert version == LOG_VERSIONS.get(release.name, 2)

    release.upgrade()
    settings("backup", site, "--out", backup, "--force")
    assert logged(database) == (version, first)
    foreseen = pairs(settings("diff", site, status=int(release.name != "itself")))
    assert command("check", site).returncode == 0
    run()
    assert pairs(settings("history", site)["entries"][-1]) == foreseen
    assert release.name == "itself" or foreseen["alarms.pitch_asymmetry.delay_s"] == (0.3, 0.2)
    upgraded = logged(database)
    assert (upgraded[0], upgraded[1] > first) == (2, True)

    # The new version gets a key, and stops, that the earlier one has never heard of.
    edit(site, signals={"cabinet_degc": {"valid": [-50, 100]}})
    stops = {"latched": ["overspeed", "law_failed"], "maintenance": True, "operator_cap_kw": 900.0}
    write_state(state, read_state(state).model_copy(update=stops))
    result = settings("restore", backup, site, "--roll-back")
    if version == 1:
        assert logged(Path(result["kept"], "wt01.log/records.db")) == upgraded
    assert logged(database) == ((1, first) if version == 1 else upgraded)

    release.install()
    edit(site, yaw={"filter_s": 25})
    run()
    kept = read_toml(state)
    assert ("overspeed" in kept["latched"], kept["operator_cap_kw"]) == (True, 900)
    assert kept["maintenance" if release.name == "itself" else "operator_stop"]

    release.upgrade()
    run()
    entries = settings("history", site, "--key", "yaw.filter_s")["entries"]
    assert [pairs(entry) for entry in entries] == [{"yaw.filter_s": (20, 25)}]
    assert logged(database)[0] == 2
