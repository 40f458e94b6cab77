"""Status, live data and events on MQTT. The control loop only drops things off here."""

import asyncio
import json
import logging
import socket
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any

import aiomqtt

from controller.events import Event
from firmware_config.site import Site
from windhil.version import __version__

MOST_EVENTS = 1000  # kept while the broker is away; beyond this the oldest go
RETRY_S = 1.0
TIMEOUT_S = 3.0
KEEPALIVE_S = 10

logging.getLogger("mqtt").setLevel(logging.CRITICAL)


def utc_now() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


class Telemetry:
    def __init__(self, site: Site, on_link: Callable[[bool], None]) -> None:
        self._site, self._on_link = site, on_link
        self._events: deque[dict[str, Any]] = deque(maxlen=MOST_EVENTS)
        self._live: dict[str, Any] | None = None
        self._status: dict[str, Any] = {}
        self._news = asyncio.Event()
        self._connected: bool | None = None

    def status(self, status: dict[str, Any]) -> None:
        self._status = status
        self._news.set()

    def live(self, values: dict[str, Any]) -> None:
        """Only the newest is ever sent."""
        self._live = {"time_utc": utc_now(), **values}
        self._news.set()

    def event(self, event: Event) -> None:
        entry = {"time_utc": utc_now(), "kind": event.kind, "name": event.name, **event.detail}
        self._events.append(entry)
        self._news.set()

    async def run(self) -> None:
        mqtt = self._site.mqtt
        offline = json.dumps({"online": False})
        while True:
            client = aiomqtt.Client(
                mqtt.host,
                mqtt.port,
                identifier=f"windhil-{self._site.id}",
                will=aiomqtt.Will(self._topic("status"), offline, qos=1, retain=True),
                timeout=TIMEOUT_S,
                keepalive=KEEPALIVE_S,
                socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
            )
            # A host name that cannot be encoded raises ValueError; control goes on regardless.
            with suppress(aiomqtt.MqttError, OSError, ValueError):
                async with client:
                    self._link(connected=True)
                    try:
                        await self._publish(client)
                    except asyncio.CancelledError:  # an orderly end sends no last will
                        with suppress(aiomqtt.MqttError):
                            await client.publish(self._topic("status"), offline, 1, retain=True)
                        raise
            self._link(connected=False)
            await asyncio.sleep(RETRY_S)

    async def _publish(self, client: aiomqtt.Client) -> None:
        told = None
        while True:
            self._news.clear()
            if told != self._status:
                told = self._status
                status = {"online": True, "time_utc": utc_now(), "version": __version__, **told}
                await client.publish(self._topic("status"), json.dumps(status), 1, retain=True)
            if live := self._live:
                self._live = None
                await client.publish(self._topic("live"), json.dumps(live))
            if self._events:
                oldest = self._events[0]
                await client.publish(self._topic("events"), json.dumps(oldest), 1)
                if self._events[0] is oldest:
                    self._events.popleft()
            else:
                await self._news.wait()

    def _topic(self, leaf: str) -> str:
        return f"windhil/{self._site.id}/{leaf}"

    def _link(self, *, connected: bool) -> None:
        if connected != self._connected:
            self._connected = connected
            self._on_link(connected)
