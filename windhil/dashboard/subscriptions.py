"""The dashboard's two connections to the broker: one for the present, and one for the history.

A record or an event is acknowledged only once it is stored. The broker sends only a few messages
ahead of their acknowledgement, so with one connection a failing disk would hold up alarms too.
"""

import asyncio
import hashlib
import socket
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any

import aiomqtt

from windhil.dashboard.fleet import MAX_PAYLOAD, Fleet
from windhil.firmware_config.remote import Mqtt
from windhil.monitoring.connection import RETRY_S, BrokerError, acknowledge, connected, until_lost
from windhil.processes.reporter import Reporter, first_of

BATCH_S = 0.01  # what arrives within this time is stored in one transaction
_PRESENT = [("windhil/+/live", 0), ("windhil/+/status", 1)]
_PAST = [("windhil/+/stats", 1), ("windhil/+/events", 1)]


class Subscriptions:
    def __init__(self, fleet: Fleet, mqtt: Mqtt, history: Path | None, reporter: Reporter) -> None:
        self._fleet, self._mqtt, self._reporter = fleet, mqtt, reporter
        self._session = _session_options(history)
        self._faults = dict.fromkeys(("present", "past"), fleet.broker_fault)

    async def run(self) -> None:
        await first_of(
            self._keep_up("present", self._follow_present), self._keep_up("past", self._follow_past)
        )

    async def _keep_up(self, name: str, follow: Callable[[], Awaitable[None]]) -> None:
        while True:
            try:
                await follow()
            except BrokerError as error:
                self._set_fault(name, str(error))
            await asyncio.sleep(RETRY_S)

    def _set_fault(self, name: str, fault: str) -> None:
        self._faults[name] = fault
        if (shown := self._faults["present"] or self._faults["past"]) != self._fleet.broker_fault:
            self._fleet.broker_fault = shown
            following = f"Following the broker at {self._mqtt.host}:{self._mqtt.port}."
            self._reporter.report("ready", text=f"{shown}; still trying" if shown else following)

    def _receive(self, message: aiomqtt.Message) -> None:
        self._fleet.receive(message.topic.value, bytes(message.payload))

    async def _follow_present(self) -> None:
        async with connected(self._mqtt, MAX_PAYLOAD, self._receive) as client:
            await client.subscribe(_PRESENT)
            self._set_fault("present", "")
            await until_lost(client)

    async def _follow_past(self) -> None:
        """This ends if the history cannot be stored. The broker repeats what was not."""
        waiting: asyncio.Queue[aiomqtt.Message] = asyncio.Queue()

        async def store(client: aiomqtt.Client) -> None:
            while True:
                batch = [await waiting.get()]
                await asyncio.sleep(BATCH_S)
                batch += [waiting.get_nowait() for _ in range(waiting.qsize())]
                for message in batch:
                    if any(message.topic.matches(topic) for topic, _ in _PAST):
                        self._receive(message)
                if not self._fleet.history.commit():
                    self._set_fault("past", "")  # the fault is the history's, which shows it
                    return
                for message in batch:
                    acknowledge(client, message)

        async def subscribe(client: aiomqtt.Client) -> None:
            await client.subscribe(_PAST)
            if self._session:  # an earlier release's session has these as well
                await client.unsubscribe([topic for topic, _ in _PRESENT])
            self._set_fault("past", "")
            await until_lost(client)

        async with connected(
            self._mqtt, MAX_PAYLOAD, waiting.put_nowait, manual_ack=True, **self._session
        ) as client:
            await first_of(subscribe(client), store(client))


def _session_options(history: Path | None) -> dict[str, Any]:
    """With a history file, ask the broker to keep records and events while we are away."""
    if history is None:
        return {}
    name = hashlib.sha256(f"{socket.gethostname()} {history.resolve()}".encode(errors="replace"))
    return {"identifier": f"dashboard{name.hexdigest()[:14]}", "clean_session": False}
