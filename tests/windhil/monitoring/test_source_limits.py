"""Limits and stops that belong to their source, such as a grid operator."""

import re
import socket
import struct
import time
from math import isnan

import pytest
from playwright.sync_api import expect

from tests.remote import Peer, commands_on, signed
from tests.support import RUNNING, TIMEOUT_S, cli, play, refused, simulation, wait_for, wired_site
from windhil.controller.commands import (
    Command,
    SetContactLost,
    SetSourceLimit,
    SetSourceStop,
    command_text,
    parse_command,
)
from windhil.drivers.ports import free_port
from windhil.firmware_config.latches import Latches
from windhil.monitoring.requests import Request, execute

expect.set_options(timeout=TIMEOUT_S * 1000)
KEYED = {"key_env": "UNUSED"}


def site_with(**grid):
    senders = {"anna": KEYED, "trader": KEYED | {"own_limits": True}}
    senders["grid"] = KEYED | {"own_limits": True} | grid
    return {"commands": {"enabled": True, "senders": senders}}


def ask(sim, sender, command, value=None):
    request = Request(command, value, sender, id="1", expires=time.time() + 600)
    reply = execute(request, sim.controller, sim.plant.setup, sim.controller.execute)
    return reply.reason or reply.description


def played(sim, actions):
    """`actions` has what to do at each whole second. Return the run, and what each returned."""
    results = []

    def act(sample):
        if action := actions.pop(int(sample.time_s), None):
            results.append(action())

    return play(sim, act), results


def power_at(run, *seconds):
    return [run.power_kw[run.time_s.searchsorted(second)] for second in seconds]


def test_the_strictest_limit_rules_and_only_its_source_lifts_it():
    sim = simulation(site=site_with(), **RUNNING | {"wind": 14}, duration_s=125)
    steps = {
        1: ("grid", 450),
        20: ("anna", 1500),
        21: ("trader", 900),
        22: ("anna", None),
        40: ("anna", 300),
        60: ("grid", None),
        80: ("anna", None),
        100: ("trader", None),
    }
    run, replies = played(
        sim, {at: lambda s=s: ask(sim, s[0], "power_limit", s[1]) for at, s in steps.items()}
    )
    expected = [450, 450, 300, 300, 900, 1500]
    assert power_at(run, 19, 39, 59, 79, 99, 124) == pytest.approx(expected, rel=0.03)
    assert replies[1] == "it is set, but the limit of grid holds the power to 450 kW"
    assert replies[5] == "it is removed, but the shared limit holds the power to 300 kW"


def test_no_other_start_lifts_a_source_s_stop_and_its_own_lifts_no_other():
    sim = simulation(site=site_with(), **RUNNING, duration_s=420)
    run, replies = played(
        sim,
        {
            1: lambda: ask(sim, "grid", "stop"),
            5: lambda: ask(sim, "anna", "start"),
            6: lambda: ask(sim, "trader", "start"),
            7: lambda: sim.controller.execute(Command.START),
            8: lambda: sim.controller.execute(Command.RESET),
            140: lambda: ask(sim, "anna", "stop"),
            141: lambda: ask(sim, "grid", "start"),
            280: lambda: ask(sim, "anna", "start"),
        },
    )
    assert run.causes == ["source_stop"]
    assert set(run.state[(run.time_s > 70) & (run.time_s < 280)]) == {"idling", "parked"}
    assert run.state[-1] == "generating"
    assert replies[1].endswith("and grid has lifted its stop")
    assert replies[6].endswith("and its operator has started it")


@pytest.mark.parametrize(("own_kw", "lost_kw"), [(900, 600), (300, 300)])
def test_a_fall_back_only_makes_a_limit_stricter(own_kw, lost_kw):
    site = site_with(fallback_after_s=5, fallback_kw=600)
    sim = simulation(site=site, **RUNNING | {"wind": 14}, duration_s=60)
    commands = {1: SetSourceLimit("grid", own_kw), 20: SetContactLost("grid", True)}
    commands[40] = SetContactLost("grid", False)
    run, _ = played(sim, {at: lambda c=c: sim.controller.execute(c) for at, c in commands.items()})
    assert power_at(run, 19, 39, 59) == pytest.approx([own_kw, lost_kw, own_kw], rel=0.03)


def test_a_source_s_commands_are_taken_in_maintenance_and_do_not_end_it():
    sim = simulation(site=site_with())
    sim.controller.restore_latches(Latches(maintenance=True, source_stops=["grid"]))
    assert ask(sim, "anna", "power_limit", 100) == "maintenance"
    assert ask(sim, "grid", "power_limit", 200) == "it is in force"
    assert ask(sim, "grid", "reset") == "maintenance"
    ask(sim, "grid", "start")
    latches = sim.controller.latches()
    assert (latches.maintenance, latches.source_stops) == (True, [])


def test_what_a_former_source_held_becomes_shared_and_so_can_be_lifted():
    held = Latches(
        source_caps_kw={"grid": 300, "gone": 500}, source_stops=["gone"], contact_lost=["gone"]
    )
    controller = simulation(site=site_with()).controller
    controller.restore_latches(held.model_copy(update={"operator_cap_kw": 800.0}))
    kept = controller.latches()
    assert (kept.operator_stop, kept.operator_cap_kw) == (True, 500)
    assert (kept.source_caps_kw, kept.source_stops, kept.contact_lost) == ({"grid": 300}, [], [])


def test_a_snapshot_and_a_recording_keep_the_sources():
    site = site_with(fallback_after_s=5, fallback_stop=True)
    first, second = simulation(site=site).controller, simulation(site=site).controller
    commands = [SetSourceLimit("grid", None), SetSourceLimit("trader", 67.5)]
    commands += [
        kind("grid", on) for kind in (SetSourceStop, SetContactLost) for on in (False, True)
    ]
    for command in commands:
        assert parse_command(command_text(command)) == command
        first.execute(command)
    second.restore(first.save())
    assert [tuple(each) for each in second.status().source_limits] == [
        ("trader", 67.5, False, 67.5, False, False),
        ("grid", None, True, None, True, True),
    ]


@pytest.mark.parametrize(
    ("scada", "words"),
    [
        ({"own_limits": True}, "needs stop or power_limit"),
        ({"own_limits": True, "allowed_commands": ["stop"]}, "nobody else can lift its stop"),
        ({"fallback_after_s": 60, "fallback_kw": 0}, "only with own_limits"),
        ({"fallback_kw": 0}, "needs fallback_after_s"),
        ({"fallback_after_s": 60}, "either fallback_kw or fallback_stop"),
        ({"fallback_after_s": 60, "fallback_kw": 5, "fallback_stop": True}, "either fallback_kw"),
    ],
)
def test_settings_that_could_not_work_are_refused(tmp_path, scada, words):
    refused(cli("check", wired_site(tmp_path, scada=scada)[0]), "scada", words)


def modbus(port, request):
    with socket.create_connection(("127.0.0.1", port), TIMEOUT_S) as client:
        client.sendall(struct.pack(">HHHB", 1, 0, len(request) + 1, 1) + request)
        with client.makefile("rb") as stream:
            return stream.read(struct.unpack(">HHHB", stream.read(7))[2] - 1)


def test_scada_s_limit_and_a_fall_back_outlast_a_kill_and_show_on_the_page(
    tmp_path, start, mosquitto, page
):
    def limit_in(register):
        return struct.unpack(">f", modbus(port, struct.pack(">BHH", 3, register, 2))[2:])[0]

    commands = commands_on(tmp_path)
    keyed = commands["senders"]["anna"]
    commands["senders"]["scada@127.0.0.1"] = keyed
    fallback = {"own_limits": True, "fallback_after_s": 2, "fallback_kw": 400}
    commands["senders"]["grid"] = keyed | fallback
    scada = {"own_limits": True, "allowed_commands": ["power_limit", "stop", "start"]}
    bench = RUNNING | {"watchdog_s": 600}
    path, site = wired_site(tmp_path, bench=bench, commands=commands, scada=scada)
    port, broker, page_port = site["scada"]["port"], mosquitto(site["mqtt"]["port"]), free_port()
    start("plant", path)
    service = start("run", path)
    start("dashboard", path, "--port", page_port).says("Following")
    page.goto(f"http://127.0.0.1:{page_port}/#/id=wt01")
    why = page.locator("#why")
    with Peer(broker) as peer:
        peer.status(state="generating", power_limit_kw=400)
        expect(why).to_have_text("limited to 400 kW by the fall-back of grid")
        wait_for(lambda: limit_in(150) == 400)
        assert isnan(limit_in(1002))
        write = struct.pack(">BHHBf", 16, 1002, 2, 4, 267.5)
        assert modbus(port, write) == write[:5]
        assert peer.ask(signed("power_limit", 1500)) == "done"
        assert peer.ask(signed("power_limit", 1400, sender="scada@127.0.0.1")) == "done"
        peer.status(power_limit_kw=267.5, shared_limit_kw=1400)
        peer.next("live", lambda live: abs(live["power_kw"] - 267.5) < 15)
        assert limit_in(1002) == 267.5

        assert peer.ask(signed("check", sender="grid")) == "done"
        wait_for(lambda: re.search("contact_restored.*contact_lost", str(peer.all("events"))))
        assert modbus(port, stop := struct.pack(">BHH", 6, 1000, 2)) == stop
        service.kill()
        peer.status(online=False)
        service = start("run", path, "--start")
        status = peer.status(waiting_for="source_stop", power_limit_kw=267.5)
        assert [each["contact_lost"] for each in status["source_limits"]] == [True, False]
        peer.check_schemas("status", "events")
    expect(why).to_have_text("stopped by SCADA server; limited to 267.5 kW by SCADA server")
    expect(page.locator("#limited-by b")).to_have_text(["grid", "SCADA server", "All others"])
    expect(page.locator("#event-rows")).to_contain_text("status: offline")
    page.screenshot(path=tmp_path / "limits.png", full_page=True)
    service.kill()
    service.wait()
    recordings = sorted(tmp_path.glob("wt01.log/**/*.mcap"))
    assert recordings
    assert cli("replay", recordings[0]).returncode == 0
    assert "operator.SCADA server.power_limit_kw" in cli("settings", "history", path).stdout
