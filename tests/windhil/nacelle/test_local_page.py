"""The local page of `windhil run`: its reset, and who is refused."""

import json
import socket
from http.client import HTTPConnection

import pytest
from playwright.sync_api import expect

from tests.remote import Peer, commands_on, signed
from tests.support import STEADY, TIMEOUT_S, Process, wired_site
from windhil.drivers.ports import free_port
from windhil.firmware_config.loading import load_setup

MARKUP = "<img src=x onerror='window.ran=1'>"
RESET = {"command": "reset", "by": "A. Tester"}
expect.set_options(timeout=TIMEOUT_S * 1000)


def ask(port, method, path, fields=None, **changes):
    """Send what the page itself would, with some headers changed, or left out as None."""
    headers = {"Host": f"127.0.0.1:{port}", "Origin": f"http://127.0.0.1:{port}"}
    headers |= {"Content-Type": "application/json"}
    headers |= {name.replace("_", "-"): value for name, value in changes.items()}
    body = fields if isinstance(fields, str) else json.dumps(fields)
    connection = HTTPConnection("127.0.0.1", port, timeout=TIMEOUT_S)
    connection.request(method, path, body, {k: v for k, v in headers.items() if v is not None})
    with connection.getresponse() as response:
        return response.status, response.read().decode()


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """A controller with no plant, and the port of its page."""
    folder, port = tmp_path_factory.mktemp("page"), free_port()
    path, _ = wired_site(folder, local_page={"port": port}, log={"enabled": False})
    run = Process(folder / "run.log", "run", path)
    try:
        run.says(f"The local page is at http://127.0.0.1:{port}/")
        yield run, port
    finally:
        run.kill()
        run.wait()


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "turbine.example", "Origin": "http://turbine.example"}, 421),  # DNS rebinding
        ({"Host": "localhost:80@turbine.example"}, 421),
        ({"Origin": "http://turbine.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": None}, 403),
        ({"Content_Type": "text/plain"}, 403),  # a form
        ({"Sec_Fetch_Site": "cross-site"}, 403),
        ({"X_Forwarded_For": "192.0.2.1"}, 403),
        ({"Forwarded": "for=192.0.2.1"}, 403),
    ],
    ids=str,
)
def test_a_reset_from_anywhere_but_the_page_itself_is_refused(served, headers, status):
    run, port = served
    assert ask(port, "POST", "/command", RESET, **headers)[0] == status
    assert "reset" not in run.output


@pytest.mark.parametrize(
    "body",
    [
        *("", "[]", "[" * 5000, "x" * 9000),
        *(RESET | change for change in ({"by": " "}, {"by": 3}, {"by": "a\nb"}, {"command": "x"})),
    ],
    ids=lambda body: str(body)[:40],
)
def test_a_malformed_request_is_refused_and_the_page_goes_on(served, body):
    run, port = served
    assert ask(port, "POST", "/command", body)[0] == 400
    assert json.loads(ask(port, "GET", "/state", "")[1])["id"] == "wt01"
    assert "reset" not in run.output


def test_only_its_own_files_are_served_and_clients_that_say_nothing_stop_no_other(served):
    run, port = served
    with socket.create_connection(("127.0.0.1", port)) as idle:
        idle.sendall(b"GET / HT")
        assert ask(port, "GET", "/../page.py", "")[0] == ask(port, "GET", "/command", "")[0] == 404
        assert ask(port, "GET", "/state", "", Sec_Fetch_Site="cross-site")[0] == 403
        assert ask(port, "POST", "/command", {"command": "stop", "by": ""})[0] == 200
    run.says("command: stop")


def test_the_page_does_not_change_the_hash_of_the_settings():
    plain, with_page = load_setup(), load_setup(None, {"local_page": {"port": 8090}})
    assert with_page.fingerprint() == plain.fingerprint()
    assert "local_page" not in plain.site.model_dump()


@pytest.mark.slow
def test_a_port_that_is_taken_does_not_keep_the_turbine_from_running(tmp_path, start, served):
    path, _ = wired_site(tmp_path, local_page={"port": served[1]}, control={"self_check_s": 1})
    run = start("run", path)
    run.says("local page: failed")
    run.says("alarm: converter_lost")


@pytest.mark.slow
def test_an_emergency_is_reset_on_the_page_and_still_not_remotely(tmp_path, start, mosquitto, page):
    bench = {"events": [{"kind": "emergency_button", "start_s": 0, "end_s": 0.2}], **STEADY}
    changes = {"local_page": {"port": (port := free_port())}, "commands": commands_on(tmp_path)}
    path, site = wired_site(tmp_path, bench=bench, **changes)
    broker = mosquitto(site["mqtt"]["port"])
    start("plant", path).says("Ctrl-C")
    run = start("run", path)
    run.says("state: fault")
    with Peer(broker) as peer:
        peer.next("live")
        assert peer.ask(signed("reset")) == "emergency_stop"
    page.goto(f"http://127.0.0.1:{port}/")
    expect(page.locator("#alarms")).to_contain_text("safety_chain")
    expect(page.locator("#reset")).to_be_disabled()
    page.get_by_label("Your name").fill(MARKUP)
    page.get_by_label("I am at the turbine").check()
    page.locator("#reset").click()
    expect(page.locator("#alarms")).to_have_text("None is active.")
    run.says(f"{MARKUP} gave reset on the local page")
    run.says("state: idling")
    run.kill()
    expect(page.locator("#lost")).to_contain_text("out of date")
