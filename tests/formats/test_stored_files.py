"""Files that an earlier release wrote or shipped must open whole.

A sample is never edited or made again. A new version of a format gets a new folder.
tests/windhil/logger/test_black_box.py opens v1's recording and database.
"""

import json
import shutil
import tomllib
from pathlib import Path

import pytest

from tests.commands import command
from tests.formats.former_keys import PRESENT_WORDS
from windhil.commissioning.record import read_record
from windhil.dashboard.history import History
from windhil.discon_export.input_file import read_input
from windhil.firmware_config.former_keys import FORMER_INDICATORS
from windhil.firmware_config.loading import load_setup, read_site
from windhil.firmware_config.remote import Sender
from windhil.firmware_config.turbine import load_turbine
from windhil.hil.scenarios.case import Context, load_cases
from windhil.monitoring.outbox import Outbox
from windhil.monitoring.payloads import Event, Stats
from windhil.monitoring.seen_commands import SeenCommands
from windhil.nacelle.latch_store import LatchStore


def leaves(value, path=()):
    """Each plain value, by its path in the present spelling."""
    if isinstance(value, dict):
        parts = (leaves(item, (*path, PRESENT_WORDS.get(key, key))) for key, item in value.items())
        return {leaf_path: leaf for part in parts for leaf_path, leaf in part.items()}
    if isinstance(value, list | tuple):
        return leaves(dict(enumerate(value)), path)
    return {path: FORMER_INDICATORS.get(value, value) if path[-1] == "watch" else value}


def lost(file, model):
    """The keys whose values, as the standard library reads them, did not reach the model."""
    written, kept = (
        leaves(tomllib.loads(file.read_text())),
        leaves(dict(model) | model.model_dump()),
    )
    assert written.pop(("format_version",)) == 1
    kept = {path[:-1]: kept[path] for path in kept if path[-1] == 0} | kept  # one value for a list
    return {".".join(map(str, path)) for path in written if kept.get(path) != written[path]}


def test_a_site_file_opens_whole(v1):
    path = v1 / "site/site.toml"
    site = read_site(path, {})
    made_absolute = {
        "state_file",
        "grid.records",
        "log.folder",
        "commands.senders.operator.key_file",
    }
    assert lost(path, site) - made_absolute == {"buses.yaw.path", "buses.wind.path"}
    assert Path(site.state_file) == v1 / "site/wt01.state.toml"
    assert (site.sectors[0].from_deg, site.control.rate_hz) == (330, 50)
    assert command("check", path).returncode == 0


def test_a_turbine_file_is_still_tuned(v1):
    """Otherwise `run` would refuse every turbine in the field."""
    turbine = load_turbine(path := v1 / "site/turbine.toml")
    assert not lost(path, turbine)
    assert (turbine.rating.power_kw, turbine.rotor.radius_m, turbine.is_tuned) == (1500, 41, True)


def test_a_device_profile_opens_whole(v1):
    (converter,) = load_setup(v1 / "site").on_bus("converter")
    assert not lost(v1 / "site/profile.toml", converter.profile)
    assert {point.signal: point.address for point in converter.profile.inputs}["power_kw"] == 6


def test_a_grid_code_opens_whole(v1):
    code = load_setup(v1 / "site").grid_code
    assert not lost(v1 / "site/grid-code.toml", code)
    assert (code.stages["UV2"].below_pu, code.stages["UV2"].delay_s) == (0.8, 0.5)


def test_a_scenario_opens_whole(v1):
    cases = load_cases(v1 / "scenario.toml", Context())
    assert [case.swept["wind"] for case in cases] == ["rated-2", "rated+2", "cut_out-3"]
    assert cases[2].setup.site.bench.wind == 22
    assert lost(v1 / "scenario.toml", cases[0].scenario) == {f"sweep.wind.{n}" for n in range(3)}


def test_a_state_file_opens_whole(v1):
    path = v1 / "site/wt01.state.toml"
    store = LatchStore(Path(shutil.copy(path, v1 / "rewritten.toml")), discard_damaged=False)
    store.close()
    assert not lost(path, store.found)
    assert (store.found.operator_stop, store.found.operator_cap_kw) == (True, 900)


def test_a_key_file_opens_whole(v1):
    """The sample key is used nowhere, so it is not a secret."""
    path = v1 / "site/operator.key"
    assert Sender(key_file=str(path)).key("operator").encode() == path.read_bytes()[:32]


def test_a_file_of_seen_commands_opens_whole(v1):
    seen = SeenCommands(v1 / "site/wt01.state.commands.json", 60, now=1798142825)
    assert seen.has("operator ea059bd279b14952b85638e03bb877c9")
    assert seen.has("operator 147256e84c484578ad38431dafb6df6d")
    assert not seen.has_forgotten(1798142830)  # as it would have, had the file seemed damaged


def test_a_record_of_a_commissioning_opens_whole(v1):
    path = v1 / "commissioning/record.json"
    assert read_record(path).as_json() == json.loads(path.read_text())


def test_an_outbox_opens_whole(tmp_path):
    """Version 2 of the database has an outbox. The sample has no records or settings."""
    outbox = Outbox(Path(shutil.copy(Path(__file__).with_name("v2") / "records.db", tmp_path)))
    sent = []
    while message := outbox.next():
        payload = {"stats": Stats, "events": Event}[message.topic].model_validate_json(
            message.payload
        )
        sent.append((message.topic, payload.seq))
        outbox.sent(message)
    assert [seq for topic, seq in sent if topic == "events"] == [10, 11, 12]
    assert [seq for topic, seq in sent if topic == "stats"] == [11, 12, 13, 14]


def test_a_dashboards_history_opens_whole(v1):
    stored = History(v1 / "history.db").of("wt01")
    assert (len(stored["stats"]), stored["stats"][8]["power_kw"]) == (10, 897.5878)
    assert (len(stored["events"]), stored["events"][-1]["name"]) == (9, "normal_stop")


def test_a_trip_record_opens_whole(v1):
    """One phase fell to 0.6 of 400 V."""
    (record,) = v1.glob("run/trips/*.cfg")
    result = json.loads(
        command("relay", record, "--code", "g59-3", "--nominal-v", 400, "--json").stdout
    )
    assert (result["element"], result["duration_s"]) == ("UV2", pytest.approx(3.5))
    assert result["time_s"] == pytest.approx(2.5, abs=0.05)
    assert result["ranges"]["grid_l2_v"] == pytest.approx([240, 404], rel=0.01)


def test_a_discon_librarys_input_opens_whole(v1):
    setup = read_input(v1 / "DISCON.IN")
    written = tomllib.loads((v1 / "DISCON.IN").read_text())
    del written["format_version"]
    kept = setup.site.model_dump() | {"turbine": setup.turbine.model_dump()}
    assert leaves(written).items() <= leaves(kept).items()
    assert setup.turbine.rating.power_kw == 660
