"""A backup of format version 1, with the history's files in it, must open whole.

The sample's key is used nowhere, so it is not a secret.
"""

from tests.commands import command
from tests.settings import pairs, settings
from windhil.firmware_config.loading import read_site
from windhil.nacelle.state_file import read_state
from windhil.settings.history import History


def test_a_backup_and_its_history_open_whole(v1):
    backup, site = v1 / "settings/backup.zip", v1 / "restored"
    assert len(settings("restore", backup, site)["files"]) == 9
    assert command("check", site).returncode == 0
    assert read_state(site / "wt01.state.toml").operator_cap_kw == 900
    assert "yaw.wide_band_deg" not in pairs(settings("diff", backup, site, status=1))

    result = settings("history", site)
    assert result["problems"] == []
    assert [(entry["cause"], entry["by"], pairs(entry)) for entry in result["entries"][:4]] == [
        ("start", None, {}),
        ("command", "operator", {"operator.power_limit_kw": (None, 900)}),
        ("note", "account root", {"yaw.wide_band_deg": (15, 12)}),
        ("reload", "account root", {"yaw.wide_band_deg": (15, 12)}),
    ]
    ran = History(read_site(site, {})).read_last_run()
    assert (ran.values["yaw.wide_band_deg"], ran.values["turbine.rating.power_kw"]) == (12, 1500)
