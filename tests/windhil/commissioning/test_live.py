"""The procedure in real time, over real sockets: in a terminal, on its page, and rehearsed."""

import json
import re
import subprocess
import sys
import tomllib
from contextlib import contextmanager

import pytest
import tomlkit
from playwright.sync_api import expect

from tests.remote import Peer, commands_on, signed
from tests.support import STEADY, TIMEOUT_S, cli, wait_for, wired_site
from tests.windhil.nacelle.test_local_page import MARKUP, ask
from windhil.commissioning import files
from windhil.commissioning.limits import load_limits
from windhil.commissioning.procedure import new_record
from windhil.extras import BENCH_MODULES
from windhil.firmware_config.loading import load_setup

pytestmark = pytest.mark.slow
# As in the plain installation, none of the bench's libraries can be imported.
PLAIN = f"import sys; sys.modules.update(dict.fromkeys({BENCH_MODULES}))"
PLAIN += "; from windhil.cli import main; main()"


@pytest.fixture
def site(tmp_path, start):
    """The default site with its plant, and a record in which the inputs have passed."""
    path, _ = wired_site(tmp_path, bench={"wind": 7, **STEADY})
    start("plant", path).says("Ctrl-C")
    record = new_record(load_setup(path), load_limits(), "A. Tester")
    record.steps[0] = record.steps[0].model_copy(update={"verdict": "passed"})
    files.write(tmp_path / "out", record)
    return path


@contextmanager
def commissioning(site, *options, by="B. Tester"):
    out = site.parent / "out"
    command = [sys.executable, "-c", PLAIN, "commissioning", "run", site, "--by", by, "--out", out]
    pipe = subprocess.PIPE
    with subprocess.Popen(
        [*command, "--resume", *options], stdin=pipe, stdout=pipe, text=True
    ) as run:
        try:
            yield run
        finally:
            run.kill()


def hear(process, words):
    return next(line for line in process.stdout if words in line)


def type_after(process, words, text):
    hear(process, words)
    print(text, file=process.stdin, flush=True)


def stored(site):
    return tomllib.loads((site.parent / "wt01.state.toml").read_text())


def pitch_step(site):
    record = json.loads((site.parent / "out/record.json").read_text())
    return next(step for step in record["steps"] if step["name"] == "pitch")


def test_a_grid_operator_s_limit_is_taken_and_no_other(site, mosquitto):
    settings = tomllib.loads(site.read_text()) | {"commands": commands_on(site.parent)}
    settings["commands"]["senders"]["grid"] = {"key_file": "anna.key", "own_limits": True}
    site.write_text(tomlkit.dumps(settings))
    with Peer(mosquitto(settings["mqtt"]["port"])) as peer, commissioning(site, "--only", "pitch"):
        peer.next("live")
        assert peer.ask(signed("power_limit", 900)) == "maintenance"
        assert peer.ask(signed("power_limit", 300, sender="grid")) == "done"
        assert stored(site)["source_caps_kw"] == {"grid": 300}


def test_a_terminal_that_closes_leaves_the_turbine_feathered_and_stopped(site):
    with commissioning(site, "--only", "pitch") as run:
        type_after(run, "begin, skip or end", "")
        type_after(run, "Answer with begin", "begin")
        type_after(run, "Keep clear", "inputs")
        *place, raw, scaled = hear(run, "pitch2_deg").split()
        assert place == ["pitch2_deg", "pitch2", "input", "0"]
        assert (int(raw), float(scaled)) == pytest.approx((9000, 90), rel=0.001)
        print("done", file=run.stdin, flush=True)
        type_after(run, "angle of blade 1", "90,5")
        hear(run, "Which blade has moved?")
        run.stdin.close()
        assert "is incomplete" in run.stdout.read()
        assert run.wait(TIMEOUT_S) == 1
    step = pitch_step(site)
    assert (step["verdict"], step["by"]) == ("incomplete", "B. Tester")
    assert (step["checks"][0]["low"], step["checks"][0]["verdict"]) == (89.5, "passed")
    assert (stored(site)["operator_stop"], stored(site)["manual"]) == (True, False)

    def blade_1():
        devices = json.loads(cli("probe", site, "--json").stdout)["devices"]
        return next(each["values"]["pitch1_deg"] for each in devices if each["device"] == "pitch1")

    wait_for(lambda: blade_1() > 89)
    replayed = cli("replay", site.parent / "wt01.log")
    assert replayed.returncode == 0, replayed.stdout + replayed.stderr


def test_the_page_leads_through_a_step_and_stops_the_blade_when_it_is_closed(site, page):
    with commissioning(site, "--only", "pitch", "--page", "0", by=MARKUP) as run:
        address, port = re.search(r"http://127.0.0.1:(\d+)/#\S+", hear(run, "Open http")).group(
            0, 1
        )
        for method, path in (("GET", "/state"), ("GET", "/record"), ("POST", "/answer")):
            assert ask(int(port), method, path, {"id": "1", "answer": "begin"})[0] == 403
        page.goto(address)
        for button in ("begin", "done"):
            page.get_by_role("button", name=button, exact=True).click()
        expect(page.locator("#inputs tr", has_text="pitch3_deg")).to_contain_text("input 0")
        page.get_by_label("Your reading").fill("ninety")
        page.keyboard.press("Enter")
        expect(page.locator("#question")).to_contain_text("Answer with a number or skip")
        page.get_by_label("Your reading").fill("90")
        page.keyboard.press("Enter")
        with page.expect_popup() as popup:
            page.get_by_role("button", name="Show the record").click()
        expect(popup.value.locator("body")).to_contain_text(MARKUP)
        assert popup.value.evaluate("window.ran") is None
        popup.value.close()
        expect(page.locator("#lines")).to_contain_text("passed: pitch1_deg")
        page.goto("about:blank")
        hear(run, "incomplete; the page was closed")
        run.kill()
    assert stored(site)["operator_stop"]
    assert pitch_step(site)["verdict"] == "incomplete"


def test_a_rehearsal_over_the_wires_finds_the_one_watchdog_that_is_off(tmp_path):
    """The jogs are faster than usual, and the limits suit a slow machine."""
    path, _ = wired_site(tmp_path, bench={"watchdog_s": 2}, manual={"pitch_rate_dps": 5})
    (tmp_path / "lax.toml").write_text("watchdog_s = 2\nreaction_s = 1.5\n")
    result = cli(
        *("commissioning", "rehearse", path, "--real-time", "--only", "watchdogs", "--json"),
        *("--mistake", "watchdog_off", "--limits", tmp_path / "lax.toml"),
    )
    (step,) = (step for step in json.loads(result.stdout)["steps"] if step["checks"])
    verdicts = {check["name"].partition(":")[0]: check["verdict"] for check in step["checks"]}
    assert verdicts == {"pitch1": "failed", "pitch2": "passed", "pitch3": "passed", "yaw": "passed"}
    assert result.returncode == 1
    assert not (tmp_path / "wt01.state.toml").exists()


def test_a_coupler_that_latches_is_timed_by_its_last_reply(tmp_path):
    """It refuses reads once its watchdog has expired. The brake is the output that is watched."""
    cli("init", tmp_path, "--example", "tip-brakes")
    site, io = tmp_path / "site.toml", tmp_path / "io.toml"
    io.write_text(io.read_text() + "\n[latching_watchdog]\ntimeout_s = 3\n")
    text = site.read_text().replace("stale_after_s = 0.5", "stale_after_s = 3")
    site.write_text(text.replace("port = 5020", "port = 5020, timeout_s = 2") + "watchdog_s = 9\n")
    result = cli("commissioning", "rehearse", site, "--real-time", "--only", "watchdogs", "--json")
    (step,) = (step for step in json.loads(result.stdout)["steps"] if step["checks"])
    (check,) = step["checks"]
    assert (check["name"], check["high"]) == ("coupler: the brake applies without writes, s", 3.5)
    assert isinstance(check["measured"], float)  # and not "never"
