"""Starts a dashboard, asks it, and makes messages for it."""

from datetime import UTC, datetime, timedelta
from http.client import HTTPConnection

from tests.support import TIMEOUT_S
from windhil.drivers.ports import free_port


def live(seconds_ago=0, **more):
    time = f"{datetime.now(UTC) - timedelta(seconds=seconds_ago):%Y-%m-%dT%H:%M:%SZ}"
    return {
        "time_utc": time,
        "seq": 1,
        "period_s": 600,
        "state": "generating",
        "power_kw": 700,
        **more,
    }


def event(seq, **more):
    return {
        "time_utc": "2026-01-01T00:00:00Z",
        "stream": "s",
        "seq": seq,
        "kind": "alarm",
        "name": f"n{seq}",
        **more,
    }


def dashboard(start, broker, *options):
    port = free_port()
    process = start("dashboard", "--mqtt", f"127.0.0.1:{broker}", "--port", port, *options)
    process.says("Following")
    return process, port


def fetch(port, path, body=None, **headers):
    connection = HTTPConnection("127.0.0.1", port, timeout=TIMEOUT_S)
    connection.request("GET" if body is None else "POST", path, body, headers)
    response = connection.getresponse()
    return response.status, response.read()
