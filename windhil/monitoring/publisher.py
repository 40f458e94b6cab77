"""Publishes status, live data and the backlog, in separate tasks so that none waits for another."""

import asyncio
import json
import time
from contextlib import suppress
from typing import Any

import aiomqtt

from windhil.firmware_config.site import Site
from windhil.monitoring.authentication import MAX_COMMAND
from windhil.monitoring.commands import CommandReceiver
from windhil.monitoring.connection import RETRY_S, BrokerError, connected
from windhil.monitoring.controller_pipe import ControllerPipe
from windhil.monitoring.discovery import announcements
from windhil.monitoring.outbox import Outbox
from windhil.monitoring.payloads import topic
from windhil.processes.clock import utc_now
from windhil.processes.reporter import first_of
from windhil.version import __version__

OFFLINE = json.dumps({"online": False})
BRIEF_S, MAX_PAUSE_S = 10.0, 60.0
VERSIONS = {"5": aiomqtt.ProtocolVersion.V5, "3.1.1": aiomqtt.ProtocolVersion.V311}
POLL_S = 0.1
MAX_LIVE_AGE_S = 1.0
STATUS_REPEAT_S = 60.0  # this replaces a late will from an earlier connection


class Publisher:
    def __init__(
        self,
        site: Site,
        channels: dict[str, list[str]],
        controller: ControllerPipe,
        outbox: Outbox,
        commands: CommandReceiver,
    ) -> None:
        self._site, self._controller, self._outbox, self._commands = (
            site,
            controller,
            outbox,
            commands,
        )
        self._channels, self._status_count = channels, 0
        self._connected_at: float | None = None
        self._sent_offline = False

    async def run(self) -> None:
        """Keep publishing until the controller has ended, and all is sent that can be."""
        controller, pause = self._controller, RETRY_S
        while not controller.ended.is_set():
            self._connected_at = None
            try:
                await self._connect()
            except BrokerError as error:
                controller.report_link("mqtt", str(error), is_up=False)
                # A broker that accepts us and then disconnects, repeatedly, must not fill the log.
                is_brief = self._connected_at and time.monotonic() - self._connected_at < BRIEF_S
                pause = min(2 * pause, MAX_PAUSE_S) if is_brief else RETRY_S
                with suppress(TimeoutError):
                    await asyncio.wait_for(controller.ended.wait(), pause)

    async def _connect(self) -> None:
        """Connect with MQTT 5 if possible, since only that always shows a command's retain flag."""
        site = self._site
        will = aiomqtt.Will(topic(site.id, "status"), OFFLINE, qos=1, retain=True)
        versions = [
            protocol for name, protocol in VERSIONS.items() if site.mqtt.protocol in (name, "auto")
        ]
        for version in versions:
            options: dict[str, Any] = {
                "identifier": f"windhil-{site.id}",
                "will": will,
                "protocol": version,
            }
            is_5 = version is VERSIONS["5"]
            try:
                async with connected(
                    site.mqtt, MAX_COMMAND, self._commands.receive, **options
                ) as client:
                    self._connected_at = time.monotonic()
                    self._controller.report_link(
                        "mqtt", f"broker at {site.mqtt.host}:{site.mqtt.port}", is_up=True
                    )
                    await self._serve(client, is_version_5=is_5)
                    return
            except BrokerError as error:
                if self._connected_at or version is versions[-1] or not error.may_be_wrong_version:
                    raise

    async def _serve(self, client: aiomqtt.Client, *, is_version_5: bool) -> None:
        self._sent_offline = False
        try:
            await first_of(
                self._publish_status(client),
                self._publish_live(client),
                self._publish_backlog(client),
                self._commands.serve(client, is_version_5=is_version_5),
            )
        except aiomqtt.MqttError:
            client._client._sock_close()  # with no MQTT disconnect, so the broker sends our will
            raise

    async def _publish_status(self, client: aiomqtt.Client) -> None:
        controller, published, due = self._controller, None, 0.0
        if self._site.mqtt.home_assistant:
            for name, payload in announcements(self._site, self._channels):
                await client.publish(name, payload, 1, retain=True)
        while True:
            controller.status_changed.clear()
            status = controller.status if controller.is_online else {}
            has_ended = controller.ended.is_set()
            if status != published or time.monotonic() > due:
                published, due = status, time.monotonic() + STATUS_REPEAT_S
                self._status_count += 1
                head = {"online": True, "time_utc": utc_now(), "seq": self._status_count}
                text = json.dumps(head | {"version": __version__} | status) if status else OFFLINE
                await client.publish(topic(self._site.id, "status"), text, 1, retain=True)
            self._sent_offline = has_ended
            with suppress(TimeoutError):
                await asyncio.wait_for(controller.status_changed.wait(), 0.5)

    async def _publish_live(self, client: aiomqtt.Client) -> None:
        controller = self._controller
        while await controller.live_changed.wait():
            controller.live_changed.clear()
            if time.monotonic() - controller.live_at < MAX_LIVE_AGE_S:
                await client.publish(topic(self._site.id, "live"), json.dumps(controller.live))

    async def _publish_backlog(self, client: aiomqtt.Client) -> None:
        """Send one message at a time, which keeps their order and leaves room for live data."""
        while True:
            is_last_check = self._sent_offline
            if message := await self._outbox.in_thread(self._outbox.next):
                await client.publish(topic(self._site.id, message.topic), message.payload, 1)
                await self._outbox.in_thread(self._outbox.sent, message)
            elif is_last_check:
                return
            else:
                await asyncio.sleep(POLL_S)
