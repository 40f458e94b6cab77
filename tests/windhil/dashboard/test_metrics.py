"""TLS, watchers and metrics, with Prometheus as the client."""

import json
import ssl
import subprocess
from base64 import b64encode
from contextlib import suppress
from http.client import HTTPSConnection

import pytest
import trustme

from tests.remote import KEY, Peer
from tests.support import TIMEOUT_S, wait_for
from tests.windhil.dashboard.support import dashboard, fetch, live
from windhil.drivers.ports import free_port

ALARM = 'a "hot"\\ one\n} 1'


@pytest.fixture
def guarded(tmp_path, start, mosquitto):
    """A dashboard with TLS and one watcher. Returns its port and its broker's."""
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    pem = authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem
    pem.write_to_path(tmp_path / "dashboard.pem")
    (tmp_path / "anna.key").write_text(KEY + "\n")
    path = tmp_path / "dashboard.toml"
    path.write_text('tls.cert_file = "dashboard.pem"\nwatchers.anna.key_file = "anna.key"\n')
    process, port = dashboard(start, broker := mosquitto(), "--settings", path)
    assert f"https://127.0.0.1:{port}/" in process.output
    return port, broker


def test_only_watchers_are_answered(tmp_path, guarded):
    def status(path, login):
        context = ssl.create_default_context(cafile=tmp_path / "ca.pem")
        connection = HTTPSConnection("127.0.0.1", guarded[0], timeout=TIMEOUT_S, context=context)
        headers = {"Authorization": b"Basic " + b64encode(login.encode())} if login else {}
        connection.request("GET", path, headers=headers)
        return connection.getresponse().status

    for path in ("/", "/static/main.js", "/api/fleet", "/api/history?id=wt01", "/metrics"):
        logins = ("", "anna:", f"anna:{KEY}x", f"änna:{KEY}", f"anna:{KEY}")
        assert [status(path, login) for login in logins] == [401, 401, 401, 401, 200], path


def test_prometheus_scrapes_live_values_and_no_old_ones(tmp_path, guarded, program):
    (port, broker), own_port = guarded, free_port()
    job = {"job_name": "windhil", "scheme": "https", "tls_config": {"ca_file": "ca.pem"}}
    job["basic_auth"] = {"username": "anna", "password_file": "anna.key"}
    job["static_configs"] = [{"targets": [f"127.0.0.1:{port}"]}]
    config = {"global": {"scrape_interval": "2s"}, "scrape_configs": [job]}
    (tmp_path / "prometheus.yml").write_text(json.dumps(config))
    alarm = {"name": ALARM, "description": "", "reaction": "warn", "since_utc": None}
    alarm |= {"needs_operator": False, "acknowledged": False}
    status = {"online": True, "state": "generating", "alarm_details": [alarm] * 2}
    with Peer(broker) as peer:
        for turbine in ("wt01", "gone"):
            peer.publish("status", status | {"power_limit_kw": 800}, turbine=turbine)
            peer.publish("live", live(wind_mps=9.5, missed_deadlines=3), turbine=turbine)
        peer.publish("status", {"online": False}, turbine="gone")
        found = {}

        def is_scraped():
            peer.publish("live", live(wind_mps=9.5, missed_deadlines=3))
            with suppress(OSError, ValueError, KeyError):
                query = '/api/v1/query?query={__name__=~"windhil_.*",turbine!=""}>0'
                found.clear()
                for row in json.loads(fetch(own_port, query)[1])["data"]["result"]:
                    labels = row["metric"]
                    named = (labels["turbine"], labels.get("state") or labels.get("alarm"))
                    found[labels["__name__"], *named] = float(row["value"][1])
            return found

        command = [program("prometheus"), f"--web.listen-address=127.0.0.1:{own_port}"]
        command += ["--config.file=prometheus.yml", "--storage.tsdb.path=data"]
        with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.DEVNULL) as prometheus:
            try:
                wait_for(is_scraped)
            finally:
                prometheus.kill()
    assert found == {
        ("windhil_up", "wt01", None): 1,
        ("windhil_power_watts", "wt01", None): 700_000,
        ("windhil_wind_speed_meters_per_second", "wt01", None): 9.5,
        ("windhil_power_limit_watts", "wt01", None): 800_000,
        ("windhil_missed_deadlines_total", "wt01", None): 3,
        ("windhil_state", "wt01", "generating"): 1,
        ("windhil_alarm", "wt01", ALARM): 1,
    }
