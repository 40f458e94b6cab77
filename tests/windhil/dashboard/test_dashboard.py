"""The dashboard, in headless Chromium and over plain HTTP."""

import json
import re

from playwright.sync_api import expect

from tests.remote import Peer
from tests.support import RUNNING, STEADY, TIMEOUT_S, wait_for, wired_site
from tests.windhil.dashboard.support import dashboard, event, fetch, live
from windhil.drivers.ports import free_port

MARKUP = "<script>window.ran=1</script><img src=x onerror='window.ran=1'> a/b + #"
PHONE = {"width": 360, "height": 740}
expect.set_options(timeout=TIMEOUT_S * 1000)


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_a_start_a_grid_loss_a_stop_and_a_dead_controller(tmp_path, start, page, mbpoll):
    quick = {"ramp_s": 4, "start_pitch_rate_dps": 7, "restart_pause_s": 0}
    held = {"kind": "operator_stop", "start_s": 0}
    path, site = wired_site(
        tmp_path,
        bench={"wind": 13, "start_yaw_error_deg": 0, "events": [held], **STEADY},
        control=quick,
        wind={"min_average_s": 3},
        grid={"reconnect": {"delay_s": 3}},
        log={"intervals_s": [10]},
    )
    bench = start("hil", path, "--dashboard", free_port())
    bench.says("with the key")
    page.goto(re.search(r"dashboard: (\S+)", bench.output)[1])
    state = page.locator("#state")
    expect(state).to_have_text("parked")
    expect(page.get_by_role("button", name="Stop")).to_be_hidden()
    for key, answer in (
        ("a wrong key of ample length", "key is wrong"),
        (re.search(r"the key (\w+)", bench.output)[1], "done"),
    ):
        page.get_by_label("Name").fill("bench")
        page.keyboard.press("Tab")
        page.keyboard.type(key)
        page.keyboard.press("Enter")
        expect(page.locator("#answer")).to_contain_text(answer)
    page.get_by_role("button", name="Start", exact=True).press("Enter")
    page.get_by_role("button", name="Yes").press("Enter")
    expect(state).to_have_text("generating")
    expect(page.locator("#event-rows")).to_contain_text("state: run up")
    expect(page.locator("#active-alarms")).to_have_text("No alarm is active.")

    page.get_by_role("button", name="Grid loss").click()
    expect(page.locator("#active-alarms")).to_contain_text("First cause: grid protection")
    expect(state).to_have_text(re.compile("fast stop|fault"))
    page.screenshot(path=tmp_path / "alarm.png", full_page=True)
    page.get_by_role("button", name="Grid loss", pressed=True).click()
    page.get_by_label("Mean wind, m/s").fill("15")
    page.keyboard.press("Enter")
    expect(state).to_have_text("generating")
    expect(page.locator("#active-alarms")).to_have_text("No alarm is active.")
    expect(page.locator("#values")).to_contain_text(re.compile(r"Wind(14\.[7-9]|15\.[0-3])"))
    expect(page.locator("#event-rows")).to_contain_text("alarm cleared: grid protection")
    expect(page.locator("#trace-chart .trace.scatter")).to_have_count(4)
    expect(page.locator("#record-chart .point").first).to_be_attached()

    page.get_by_role("button", name="Stop").press("Enter")
    expect(page.locator("#why")).to_have_text("an operator stopped it")
    expect(page.locator("#event-rows")).to_contain_text("remote: stop from bench, done")
    wait_for(
        lambda: mbpoll("-p", site["buses"]["pitch"]["port"], "-t", 3, "-r", 0, "127.0.0.1") > 3000
    )
    page.set_viewport_size(PHONE)
    page.get_by_role("button", name="Kill controller").click()
    expect(state).to_have_text("OFFLINE")
    expect(page.locator("#values dd").first).to_have_css("text-decoration-line", "line-through")
    expect(page.locator("#now")).to_have_css("background-image", re.compile("gradient"))
    wait_for(lambda: fits(page))
    page.screenshot(path=tmp_path / "offline.png", full_page=True)
    page.get_by_role("button", name="Restart controller").click()
    expect(page.locator("#turbine")).to_have_attribute("data-health", "live")
    bench.terminate()
    expect(page.locator("#trouble")).to_contain_text("Nothing here is live")
    assert bench.wait(TIMEOUT_S) == 0


def test_a_fleet_shows_what_is_stale_and_keeps_text_as_text(tmp_path, start, mosquitto, page):
    alarm = {"name": MARKUP, "description": MARKUP, "reaction": "warn", "needs_operator": False}
    alarm |= {"acknowledged": False, "since_utc": None}
    _, port = dashboard(start, broker := mosquitto())
    with Peer(broker) as peer:
        for name, message in {
            "t10": live(),
            "t9": live(period_s=0.1),
            "late": live(600),
            "gone": live(),
            "back": live(),
            "<b>": live(),
        }.items():
            peer.publish("status", {"online": True, "state": "generating"}, turbine=name)
            peer.publish("live", message, turbine=name)
        for name, online in (("gone", False), ("back", False), ("back", True)):
            peer.publish("status", {"online": online}, turbine=name)
        peer.publish(
            "status",
            {"online": True, "state": MARKUP, "alarms": [MARKUP], "alarm_details": [alarm]}
            | {"rules": [{"name": MARKUP, "action": "stop", "decides": True, "description": "x"}]}
            | {"exceptions": [{"setting": "wind.storm", "value": "1", "reason": MARKUP}]},
            turbine="t10",
        )
        peer.publish("events", event(1, description=MARKUP), turbine="t10")
        for junk in ("", "[]", '{"time_utc": 1}', json.dumps(live(power_kw=1e999)), "x" * 300_000):
            peer.publish("live", junk, turbine="t10")
    page.set_viewport_size(PHONE)
    page.goto(f"http://127.0.0.1:{port}/")
    expect(page.locator("#cards .state")).to_have_text(
        ["STALE", "OFFLINE", "STALE", "STALE", MARKUP]
    )
    expect(page.locator("#totals")).to_contain_text(
        "700 kW from 1 live of 5. 1 with alarms or faults, 3 stale, 1 offline. 7 messages"
    )
    page.get_by_role("link", name="t10").press("Enter")
    for place in ("#active-alarms", "#event-rows", "#in-force", "#excepted"):
        expect(page.locator(place)).to_contain_text(MARKUP)
    assert page.evaluate("window.ran") is None
    mosquitto.started[0].kill()
    expect(page.locator("#health")).to_contain_text("STALE: the dashboard has lost its broker")


def test_other_origins_other_names_and_strangers_are_refused(start, mosquitto):
    process, port = dashboard(start, broker := mosquitto(), "--name", "wind.example")
    stop, ours = json.dumps({"id": "wt01", "command": "stop"}), f"http://127.0.0.1:{port}"
    with Peer(broker) as peer:

        def is_known():  # the dashboard may not have subscribed yet
            peer.publish("status", {"online": True})
            return fetch(port, "/api/turbine?id=wt01")[0] == 200

        wait_for(is_known)
        assert [
            fetch(port, "/", Host="wind.example")[0],
            fetch(port, "/api/fleet", Host=f"evil.example:{port}")[0],
            fetch(port, "/api/command", stop, Host="evil.example", Origin="http://evil.example")[0],
            fetch(port, "/api/command", stop, Origin="http://evil.example")[0],
            fetch(port, "/api/command", stop, Origin=f"http://127.0.0.1:{port + 1}")[0],
            fetch(port, "/api/command", stop)[0],
            fetch(port, "/api/command", stop, Origin=ours)[0],
            fetch(port, "/api/bench", '{"action": "kill"}', Origin=ours)[0],
            fetch(port, "/api/login", "x" * 5000, Origin=ours)[0],
            fetch(port, "/api/login", "[" * 3000, Origin=ours)[0],
            fetch(port, "/static/../server.py")[0],
        ] == [200, 421, 421, 403, 403, 403, 401, 401, 413, 400, 404]
        assert peer.all("cmd") == []

        def forge(client, _, message):  # someone on the broker says that any key is right
            reply = {
                "time_utc": live()["time_utc"],
                "id": json.loads(message.payload)["id"],
                "reason": None,
            }
            for outcome in ("done", "refused"):
                client.publish(
                    "windhil/wt01/reply",
                    json.dumps(reply | {"outcome": outcome, "description": ""}),
                )

        peer.client.message_callback_add("windhil/wt01/cmd", forge)
        assert (
            fetch(
                port, "/api/login", json.dumps({"id": "wt01", "name": "a", "key": "b"}), Origin=ours
            )[0]
            == 401
        )
    assert "Traceback" not in process.output


def logged_in_bench(tmp_path, start, page, **site):
    path, _ = wired_site(tmp_path, **site)
    bench = start("hil", path, "--dashboard", free_port())
    bench.says("with the key")
    page.goto(re.search(r"dashboard: (\S+)", bench.output)[1])
    for name, answer in (("anna smith", "letters, digits"), ("bench", "done")):
        page.get_by_label("Name").fill(name)
        page.get_by_label("Key").fill(re.search(r"the key (\w+)", bench.output)[1])
        page.keyboard.press("Enter")
        expect(page.locator("#answer")).to_contain_text(answer)
        expect(page.get_by_label("Key")).to_have_value("")


def test_the_page_stays_true_through_a_trip_an_emergency_and_a_restart(tmp_path, start, page):
    logged_in_bench(
        tmp_path, start, page, bench=RUNNING, alarms={"torque_following": {"delay_s": 3}}
    )
    alarms, events = page.locator("#active-alarms"), page.locator("#event-rows")
    expect(page.locator("#state")).to_have_text("generating")
    page.get_by_role("button", name="Start", exact=True).click()
    expect(page.locator("#confirm")).to_be_visible()
    page.evaluate("location.hash = '#/id=other'")
    expect(page.locator("#confirm")).to_be_hidden()
    page.go_back()

    page.get_by_role("button", name="Acknowledge").click()
    expect(page.locator("#answer")).to_contain_text("done; no alarm is active")
    page.get_by_role("button", name="Converter trip").click()
    expect(alarms).to_contain_text("only a run can show whether its cause has gone")
    expect(page.locator("#answer")).to_have_text("")
    page.get_by_role("button", name="Emergency button").click()
    button = alarms.locator("li", has_text="emergency button").first
    expect(button).to_contain_text("since")
    since = re.search("since .* UTC", button.inner_text())[0]
    page.get_by_role("button", name="Reset at the turbine").click()
    expect(page.locator("#bench-answer")).to_contain_text(re.compile("still active: .*emergency_b"))

    page.get_by_role("button", name="Emergency button", pressed=True).click()
    expect(button).to_contain_text("· its cause has gone")
    page.get_by_role("button", name="Restart controller").click()
    expect(events).to_contain_text("alarm restored: emergency button")
    expect(events).to_contain_text("controller: died")
    expect(page.locator("#turbine")).to_have_attribute("data-health", "live")
    expect(button).to_contain_text(since)
    assert events.inner_text().count("alarm: emergency button") == 1
    page.screenshot(path=tmp_path / "restarted.png", full_page=True)


def test_late_data_has_its_true_age_and_a_storm_stop_its_wait(start, mosquitto, page):
    _, port = dashboard(start, broker := mosquitto())
    with Peer(broker) as peer:
        peer.publish("status", {"online": True, "state": "idling", "waiting_for": "storm"})
        peer.publish("live", live(storm_wait_s=480))
        page.goto(f"http://127.0.0.1:{port}/#/id=wt01")
        expect(page.locator("#why")).to_have_text(
            "a storm; it waits at least 8 min more, and until the wind has dropped"
        )
        peer.publish("live", live(seconds_ago=3 * 3600))
        expect(page.locator("#health")).to_contain_text("What is shown is 3 h old")
