"""Alerts, as a real mail server and a real web server receive them."""

import email.policy
import json
import threading
from contextlib import ExitStack, contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest
from aiosmtpd.controller import Controller

from tests.remote import Peer
from tests.support import TIMEOUT_S, cli, refused, wait_for
from tests.windhil.dashboard.support import dashboard, fetch, live
from windhil.dashboard.alerts.alerter import Notice, message_of
from windhil.drivers.ports import free_port

TEXT = "<img src=x> *hot* &amp;\r\nBcc: thief@example.org\n.\n:smile: Ærø"
ONE_LINE = TEXT.replace("\r", " ").replace("\n", " ")


@contextmanager
def mail_server(port, received):
    async def take(server, session, envelope):
        mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
        received.append(SimpleNamespace(to=envelope.rcpt_tos, title=mail["subject"], whole=mail))
        return "250 OK"

    handler = SimpleNamespace(handle_DATA=take)
    server = Controller(handler, "127.0.0.1", port, ready_timeout=TIMEOUT_S)
    server.start()
    yield
    server.stop()


@contextmanager
def web_server(port, received):
    class Hook(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", port), Hook) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield
        server.shutdown()


@pytest.fixture
def alerts(tmp_path):
    """A settings file, and its two recipients' servers, which are down until they are opened."""
    smtp, http, mails, hooks = free_port(), free_port(), [], []
    url = f"mailto://127.0.0.1:{smtp}?from=wind@example.org&to=anna@example.org"
    (tmp_path / "mail.url").write_text(url + "\r\n")

    def write(silent_after_s=3600):
        (path := tmp_path / "dashboard.toml").write_text(
            f"[alerts]\ngroup_s = 0\nsilent_after_s = {silent_after_s}\n"
            f'to.owner.url_file = "mail.url"\nto.office.url = "json://127.0.0.1:{http}/wind"\n'
        )
        return path

    with ExitStack() as stack:
        yield SimpleNamespace(
            write=write,
            options=lambda **more: (
                "--settings",
                write(**more),
                "--history",
                tmp_path / "fleet.db",
            ),
            open_mail=lambda: stack.enter_context(mail_server(smtp, mails)),
            open_hook=lambda: stack.enter_context(web_server(http, hooks)),
            mails=mails,
            hooks=hooks,
            told=lambda: "\n".join(hook["message"] for hook in hooks),
        )


def stopped(needs_operator=True, reaction="fast_stop", **more):
    alarm = {"name": "gearbox_hot", "description": TEXT, "reaction": reaction, "since_utc": None}
    alarm |= {"needs_operator": needs_operator, "acknowledged": False}
    return {"online": True, "state": "fault", "alarm_details": [alarm], **more}


def test_a_stop_arrives_once_through_an_outage_and_a_kill_and_its_end_is_told(
    alerts, start, mosquitto
):
    process, port = dashboard(start, broker := mosquitto(), *alerts.options())
    with Peer(broker) as peer:
        peer.publish("status", stopped(needs_operator=False), True, "resets-itself")
        peer.publish("status", stopped(reaction="warn"), True, "only-warns")
        peer.publish("status", stopped(maintenance=True), True, "in-service")
        for turbine in ("wt01", "_wt.2_"):
            peer.publish("status", stopped(), True, turbine)
            process.says(f"{turbine} has stopped")
        wait_for(lambda: fetch(port, "/api/fleet")[1].count(b"cannot be sent") == 2)
        process.kill()
        process.wait()

        alerts.open_hook()
        process, port = dashboard(start, broker, *alerts.options())
        wait_for(lambda: alerts.hooks)
        alerts.open_mail()
        wait_for(lambda: alerts.mails and b"cannot be sent" not in fetch(port, "/api/fleet")[1])
        for status in ({"online": False}, stopped(), {"online": True, "state": "idling"}):
            peer.publish("status", status, True)
        wait_for(lambda: len(alerts.mails) == len(alerts.hooks) == 2)
    titles = ["windhil: 2 notices of wt01, _wt.2_", "windhil: wt01 no longer needs a reset"]
    assert [mail.title for mail in alerts.mails] == titles
    assert [hook["title"] for hook in alerts.hooks] == titles
    assert [hook["type"] for hook in alerts.hooks] == ["failure", "success"]
    mail, lines = alerts.mails[0], alerts.hooks[0]["message"].splitlines()
    assert [line.partition(" UTC: ")[2] for line in lines] == [
        f"{turbine} has stopped, and needs a reset. First cause: gearbox hot ({ONE_LINE})."
        for turbine in ("wt01", "_wt.2_")
    ]
    assert mail.to == ["anna@example.org"]
    assert mail.whole.get_content_type() == "text/plain"
    assert mail.whole.get_content().splitlines() == lines


def test_a_silent_turbine_is_told_of_and_a_lost_broker_is_one_alert(alerts, start, mosquitto):
    alerts.open_hook()
    dashboard(start, broker := mosquitto(), *alerts.options(silent_after_s=2))
    with Peer(broker) as peer:
        peer.publish("status", {"online": True, "state": "run_up"})
        wait_for(
            lambda: (
                "wt01 has sent no data for 2 s. Its last known state was run up." in alerts.told()
            )
        )
        peer.publish("live", live())
        wait_for(lambda: "wt01 sends data again" in alerts.told())
    mosquitto.started[0].kill()
    wait_for(lambda: "the dashboard has lost its broker" in alerts.told())
    mosquitto(broker)
    wait_for(lambda: alerts.told().endswith("the dashboard has its broker again."))
    assert alerts.told().count("has sent no data") == 1


def test_a_test_alert_says_who_got_it(alerts):
    alerts.open_mail()
    result = cli("alert", alerts.write())
    assert result.returncode == 1
    assert result.stdout.startswith("owner: sent\noffice: not sent: ")
    assert "Connection" in result.stdout
    assert [mail.title for mail in alerts.mails] == ["windhil: a test"]


def test_a_large_group_names_a_few_and_counts_what_was_dropped():
    fields = {"time": 0, "is_trouble": True, "headline": "is down", "detail": ""}
    title, body = message_of([Notice(subject=f"t{n}", **fields) for n in range(5)], dropped=7)
    assert title == "windhil: 5 notices of t0, t1, t2 and 2 more"
    assert body.startswith("7 older notices were dropped")
    assert body.endswith("1970-01-01 00:00:00 UTC: t4 is down.")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('alerts.to.anna.url = "pigeon://anna:secret@loft"', "not one that apprise knows"),
        ('alerts.to.anna.url = "json://127.0.0.1/a json://127.0.0.1/b"', "a table of its own"),
        ('alerts.to.anna.url = "json://127.0.0.1/a"', "need --history"),
        ('alerts.to.anna.url_file = "empty"', "empty"),
        ('watchers.anna.key_file = "absent"', "absent"),
        ('tls.cert_file = "empty"', "a PEM certificate"),
    ],
)
def test_settings_that_cannot_work_are_refused_at_the_start(tmp_path, text, words):
    (tmp_path / "empty").touch()
    (path := tmp_path / "dashboard.toml").write_text(text)
    result = cli("dashboard", "--mqtt", f"127.0.0.1:{free_port()}", "--settings", path)
    refused(result, words)
    assert "secret" not in result.stderr
