"""What the dashboard keeps through kills, restarts and a history that cannot be written."""

import json
import sqlite3
from contextlib import closing

from tests.remote import Peer
from tests.support import TIMEOUT_S, wait_for
from tests.windhil.dashboard.support import dashboard, event, fetch, live
from windhil.dashboard.history import History
from windhil.monitoring.payloads import Stats


def answer(port, path):
    return json.loads(fetch(port, f"/api/{path}")[1])


def names(port):
    return [event["name"] for event in answer(port, "history?id=wt01")["events"]]


def record(seq, interval_s=600):
    numbered = {"time_utc": "2026-01-01T00:00:00Z", "stream": "s", "seq": seq}
    return numbered | {"interval_s": interval_s, "part": False, "values": {"power_kw": float(seq)}}


def test_history_outlasts_the_dashboard_and_drops_repeats(tmp_path, start, mosquitto):
    process, port = dashboard(start, broker := mosquitto(), "--history", tmp_path / "history.db")
    with Peer(broker) as peer:
        peer.publish("events", event(1))
        wait_for(lambda: names(port))
        process.terminate()
        assert process.wait(TIMEOUT_S) == 0
        for seq in (1, 2, 2, 3):
            peer.publish("events", event(seq))
    _, port = dashboard(start, broker, "--history", tmp_path / "history.db")
    wait_for(lambda: "n3" in names(port))
    assert names(port) == ["n1", "n2", "n3"]


def test_no_record_is_lost_or_doubled_by_a_kill_while_they_arrive(tmp_path, start, mosquitto):
    def powers():
        return [each["power_kw"] for each in answer(port, "history?id=wt01")["stats"]]

    process, port = dashboard(start, broker := mosquitto(), "--history", tmp_path / "history.db")
    with Peer(broker) as peer:
        for seq in range(600):
            peer.publish("stats", record(seq))
            if seq in (150, 450):
                process.kill()
                process.wait()
            elif seq in (200, 500):
                process, port = dashboard(start, broker, "--history", tmp_path / "history.db")
    wait_for(lambda: 599 in powers())
    assert powers() == list(range(600))


def test_a_locked_history_loses_nothing_and_holds_up_no_alarm(tmp_path, start, mosquitto):
    path = tmp_path / "history.db"
    process, port = dashboard(start, broker := mosquitto(), "--history", path)
    with Peer(broker) as peer, closing(sqlite3.connect(path, TIMEOUT_S)) as other:
        other.execute("BEGIN IMMEDIATE")
        for seq in range(50):  # more than mosquitto sends ahead of their acknowledgement
            peer.publish("events", event(seq))
        wait_for(lambda: "cannot be kept" in str(answer(port, "fleet")["troubles"]))
        peer.publish("status", {"online": True, "state": "fault"})
        peer.publish("live", live())
        shown = [("live", "fault")]
        wait_for(
            lambda: [(t["health"], t["state"]) for t in answer(port, "fleet")["turbines"]] == shown
        )
        process.kill()
        process.wait()
    _, port = dashboard(start, broker, "--history", path)
    wait_for(lambda: "n49" in names(port))
    assert names(port) == [f"n{seq}" for seq in range(50)]


def test_an_offline_turbine_is_still_there_when_the_broker_has_forgotten_it(
    tmp_path, start, mosquitto
):
    process, port = dashboard(start, broker := mosquitto(), "--history", tmp_path / "history.db")
    with Peer(broker) as peer:
        for turbine in ("sold", "wt01"):
            peer.publish("status", {"online": True, "state": "fault"}, turbine=turbine)
            peer.publish("events", event(1), turbine=turbine)
        wait_for(lambda: names(port))
        peer.publish("status", "", turbine="sold")
        peer.publish("status", {"online": False})
        wait_for(lambda: "offline" in names(port))
    process.kill()
    process.wait()
    _, port = dashboard(start, mosquitto(), "--history", tmp_path / "history.db")
    (turbine,) = answer(port, "fleet")["turbines"]
    assert (turbine["id"], turbine["health"], turbine["state"]) == ("wt01", "offline", "fault")
    assert fetch(port, "/api/turbine?id=wt01")[0] == 200


def test_short_records_do_not_push_out_long_ones():
    history = History(None)
    for seq in range(11 * 1100):
        history.add("wt01", Stats.model_validate(record(seq, 60 if seq % 11 else 600)))
    assert history.commit()
    history.trim()
    kept = [each["power_kw"] for each in history.of("wt01")["stats"]]
    assert kept == list(range(0, 11 * 1100, 11))[-1008:]
