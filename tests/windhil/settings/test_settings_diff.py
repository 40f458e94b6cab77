"""Settings are compared by their meaning."""

import shutil
import time
from pathlib import Path

import pytest

from tests.commands import command
from tests.settings import copy_shipped, edit, pairs, record_start, settings
from tests.support import EXAMPLES, example_site, refused
from windhil.firmware_config.loading import load_setup
from windhil.firmware_config.schema import read_toml
from windhil.settings.snapshot import changes_between, take_snapshot

RIDGE = {"name": "ridge", "from_deg": 330, "to_deg": 45, "action": "stop"}
BARN = RIDGE | {"name": "barn", "from_deg": 90, "to_deg": 120}


def test_spelling_order_comments_and_place_make_no_difference(tmp_path):
    edit(tmp_path / "a/site.toml", laws={"hand_over": False}, sectors=[RIDGE, BARN])
    edit(other := tmp_path / "b/site.toml", sectors=[BARN, RIDGE], grid={"code": "G59/3"})
    edit(other, laws={"setpoint_smoother": False}, yaw={"wide_band_deg": 15.0})
    other.write_text("# Zoë's\r\n" + other.read_text().replace("\n", "\r\n"), encoding="utf-16")
    assert settings("diff", tmp_path / "a", other)["changes"] == []


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_equals_its_backup_and_its_restored_copy(tmp_path, name):
    settings("backup", example_site(name), "--out", backup := tmp_path / "b.zip")
    settings("restore", backup, tmp_path / "copy")
    assert settings("diff", backup, tmp_path / "copy")["same"]
    assert not settings("diff", backup, edit(tmp_path / "plain.toml", id="wt01"), status=1)["same"]


def test_a_change_in_each_kind_of_file_is_found(tmp_path):
    turbine = copy_shipped("turbines/wh1500.toml", tmp_path / "turbine.toml")
    profile = copy_shipped("devices/yaw-drive.toml", tmp_path / "yaw.toml")
    code = edit(tmp_path / "code.toml", extends="g99")
    site = copy_shipped("sites/default.toml", tmp_path / "site.toml")
    edit(site, turbine="turbine.toml", grid={"code": "code.toml"}, sectors=[RIDGE])
    record_start(edit(site, devices={"yaw": {"profile": "yaw.toml"}}))
    assert settings("diff", site)["same"]

    inputs, limit = read_toml(profile)["inputs"], read_toml(turbine)["yaw"]["twist_limit_deg"]
    name, address = inputs[0]["signal"], inputs[0]["address"]
    edit(profile, inputs=[*inputs[1:], inputs[0] | {"address": 90}])
    edit(turbine, yaw={"twist_limit_deg": 500})
    edit(code, stages={"OV1": {"delay_s": 0.75}})
    edit(site, sectors=[BARN, RIDGE | {"to_deg": 50}])
    result = settings("diff", site, status=1)
    found = pairs(result)
    assert found.pop("sectors[barn]")[1].items() >= BARN.items()
    assert found.pop("grid_code.stages.OV1.delay_s")[1] == 0.75
    found.pop("grid_code.stages.OV1.checked", None)
    assert found == {
        "sectors[ridge].to_deg": (45, 50),
        "turbine.yaw.twist_limit_deg": (limit, 500),
        f"profiles.yaw.inputs[{name}].address": (address, 90),
    }
    assert not any(change["shipped"] for change in result["changes"])


def test_a_long_table_is_summarised_and_kept_whole(tmp_path):
    turbine = copy_shipped("turbines/wh1500.toml", tmp_path / "turbine.toml")
    record_start(site := edit(tmp_path / "site.toml", turbine="turbine.toml"))
    old = read_toml(turbine)["tuning"]["pitch"]["kp_s"]
    new = [old[0] + 0.01, old[1], 2.5, *old[3:]]
    edit(turbine, tuning={"pitch": {"kp_s": new}})
    summary = f"kp_s: 2 of {len(old)} values changed, the most at [3]: {old[2]} to 2.5\n"
    assert command("settings", "diff", site).stdout.endswith(summary)
    assert f"{old} to {new}" in command("settings", "diff", site, "--full").stdout
    record_start(site)
    assert pairs(settings("history", site)["entries"][-1]) == {
        "turbine.tuning.pitch.kp_s": (old, new)
    }


def test_only_what_no_file_of_the_user_explains_is_marked_as_shipped(tmp_path):
    def snapshot():
        return take_snapshot(load_setup(site), site, time.time() + 1)

    site = edit(tmp_path / "site.toml", yaw={"wide_band_deg": 12})
    old = snapshot()
    as_shipped_then = {"yaw.filter_s": 20, "turbine.yaw.rate_dps": 9, "grid_code.nominal_hz": 49}
    old.values |= as_shipped_then
    assert [change.shipped for change in changes_between(old, snapshot())] == [True] * 3

    site.unlink()  # a key that goes back to its default was changed by the user
    edit(site, grid={"stages": {"OV1": {"delay_s": 0.75}}}, control={"ramp_s": 20})
    shipped = {change.key for change in changes_between(old, snapshot()) if change.shipped}
    assert shipped == {"yaw.filter_s", "turbine.yaw.rate_dps"}


def test_files_that_were_edited_after_loading_explain_nothing(tmp_path):
    setup = load_setup(site := edit(tmp_path / "site.toml", id="wt01"))
    old = take_snapshot(setup, edit(site, yaw={"filter_s": 20}), loaded_s=1e9)
    (change,) = changes_between(old, take_snapshot(load_setup(site), site, time.time() + 1))
    assert (change.key, change.shipped) == ("yaw.filter_s", False)


def test_a_database_is_compared_without_being_migrated(tmp_path):
    sample = Path(__file__).parents[2] / "formats/v1/records.db"
    database = Path(shutil.copy(sample, tmp_path))
    result = settings("diff", database, edit(tmp_path / "site.toml", id="wt01"), status=1)
    assert pairs(result)["alarms.pitch_asymmetry.delay_s"] == (0.3, 0.2)
    assert pairs(result)["alarms.law_failed"][0] is None
    assert database.read_bytes() == sample.read_bytes()


def test_bad_input_is_refused(tmp_path):
    site = edit(tmp_path / "site.toml", id="wt01")
    settings("backup", site, "--out", backup := tmp_path / "b.zip")
    (tmp_path / "cut.zip").write_bytes(backup.read_bytes()[:500])
    refused(command("settings", "diff", site), "no run of it is known")
    refused(command("settings", "diff", backup), "is a backup")
    refused(command("settings", "diff", site, tmp_path / "cut.zip"), "cut off")
    refused(command("settings", "diff", site, tmp_path / "gone"), "no such file")
    refused(command("settings", "history", site, "--from", "soon"), "--from")
    refused(command("settings", "note", site, " "), "say why")
