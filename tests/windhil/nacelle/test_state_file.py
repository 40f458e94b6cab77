"""The state file on a full disk, cut off, and torn."""

import resource
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from tests.disks import empty, fill, with_small_disk
from tests.support import TIMEOUT_S, wait_for
from windhil.firmware_config.errors import InputError
from windhil.firmware_config.latches import Latches
from windhil.nacelle.latch_store import LatchStore

RELEASED = Path(__file__).parents[2] / "formats/v1/site/wt01.state.toml"
STOPPED = Latches(latched=["safety_chain"], operator_stop=True, operator_cap_kw=900.0)


def reopened(path, then_keep=None):
    store = LatchStore(path, discard_damaged=False)
    if then_keep:
        store.keep(then_keep)
    store.close()
    return store


def cuts_accepted(path, data, lengths):
    accepted = []
    for length in lengths:
        path.write_bytes(data[:length])
        try:
            reopened(path)
        except InputError as error:
            assert path.name in str(error) and "--reset" in str(error)  # noqa: PT017, PT018
            assert path.read_bytes() == data[:length]
        else:
            accepted.append(length)
    return accepted


def test_a_state_file_cut_anywhere_is_refused(tmp_path):
    reopened(path := tmp_path / "state.toml", STOPPED)
    data = path.read_bytes()
    lengths = [n for n in range(len(data) + 1) if n < 500 or n > len(data) - 100 or n % 1024 == 0]
    assert cuts_accepted(path, data, lengths) == [len(data)]
    assert reopened(path).found == STOPPED


def test_a_state_file_of_the_last_release_is_refused_wherever_a_cut_can_be_told(tmp_path):
    data = RELEASED.read_bytes()
    without_cable = data.index(b"\n[cable]")  # as it was written before the yaw drive answered
    accepted = cuts_accepted(tmp_path / "state.toml", data, range(len(data) + 1))
    assert accepted == [without_cable, len(data)]


def test_a_changed_state_file_is_refused_unless_its_first_line_is_deleted(tmp_path):
    reopened(path := tmp_path / "state.toml", STOPPED)
    path.write_text(edited := path.read_text().replace("= 900.0", "= 800.0"))
    with pytest.raises(InputError, match="delete its first line"):
        reopened(path)
    path.write_text(edited.partition("\n")[2])
    assert reopened(path).found.operator_cap_kw == 800


@with_small_disk()
def test_a_state_that_grows_is_stored_on_a_full_disk(tmp_path):
    disk = tmp_path / "disk"
    reopened(path := disk / "state.toml")
    for count in (1, 400, 1000):
        fill(disk)
        latches = STOPPED.model_copy(update={"connected_s_ago": [n / 7 for n in range(count)]})
        assert reopened(path, latches).fault == ""
        assert tomllib.loads(path.read_text())["connected_s_ago"] == latches.connected_s_ago


@with_small_disk()
def test_with_no_room_reserved_stops_survive_and_are_stored_once_there_is_room(tmp_path):
    disk = tmp_path / "disk"
    path = Path(shutil.copy(RELEASED, disk))
    path.write_text(path.read_text().replace("operator_stop = true", "operator_stop = false"))
    fill(disk)
    held = {"latched": ["safety_chain", "my/own"], "operator_stop": True}
    held |= {"operator_cap_kw": 0.5, "manual": True, "must_pause": True}
    held |= {"active": ["gearbox_hot"], "rules": ["ice"], "contact_lost": ["dso@x"]}
    held |= {"source_caps_kw": {"SCADA server": 67.5}, "source_stops": ["SCADA server"]}
    storm = {"storm": True, "quiet_s": 20, "means_mps": [30]}
    assert "No space left" in reopened(path, Latches(**held, wind=storm)).fault
    store = LatchStore(path, discard_damaged=False)
    assert sorted(store.found.latched) == sorted(held.pop("latched"))
    assert held.items() <= dict(store.found).items()
    assert (store.found.wind.storm, store.found.wind.quiet_s) == (True, 0)
    wait_for(lambda: store.fault)
    empty(disk)
    wait_for(lambda: not store.fault)
    assert held.items() <= tomllib.loads(path.read_text()).items()
    store.keep(Latches())
    store.close()
    assert reopened(path).found == Latches()


@pytest.mark.parametrize("written", [1, 100, 4096])
def test_a_torn_write_leaves_the_old_state(tmp_path, written):
    """The kernel kills the writer with SIGXFSZ once that many bytes are written."""
    reopened(path := tmp_path / "state.toml", STOPPED)
    program = f"""
import resource, signal, pathlib
from windhil.firmware_config.latches import Latches
from windhil.nacelle.latch_store import LatchStore
store = LatchStore(pathlib.Path({str(path)!r}), discard_damaged=False)
signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
resource.setrlimit({resource.RLIMIT_CORE}, (0, 0))
resource.setrlimit({resource.RLIMIT_FSIZE}, ({written}, {written}))
store.keep(Latches(connected_s_ago=[0.5] * 1000))
store.close()
"""
    status = subprocess.run([sys.executable, "-c", program], timeout=TIMEOUT_S).returncode
    assert (status, reopened(path).found) == (-25, STOPPED)


def test_a_state_file_stays_private_and_behind_its_link(tmp_path):
    reopened(real := tmp_path / "real.toml")
    real.chmod(0o600)
    (link := tmp_path / "state.toml").symlink_to(real)
    reopened(link, STOPPED)
    assert (link.is_symlink(), real.stat().st_mode & 0o777) == (True, 0o600)
    assert reopened(real).found == STOPPED


@pytest.mark.parametrize("has_switch", [False, True])
def test_a_discarded_state_is_taken_for_maintenance_where_there_is_a_switch(tmp_path, has_switch):
    path = tmp_path / "wt01.state.toml"
    for expected in (False, has_switch):  # at first there is no file, which discards nothing
        store = LatchStore(path, discard_damaged=True, has_service_switch=has_switch)
        store.close()
        assert store.found.maintenance == expected
        for file in tmp_path.iterdir():
            file.write_text("latched = [")
