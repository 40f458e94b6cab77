"""The controller's end of its pipe to the gateway. The tick only drops things off here."""

import asyncio
import json
import os
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from controller.events import Event
from firmware_config.errors import InputError, RunError
from firmware_config.setup import Setup
from windhil.children import Child, child
from windhil.monitoring.orders import Answer, Order
from windhil.nacelle.reports import utc_now

RESTART_S = 2.0
NICENESS = 5
MOST_EVENTS = 1000


class Uplink:
    def __init__(
        self, setup: Setup, tell: Callable[[Event], None], carry_out: Callable[[Order], Answer]
    ) -> None:
        self._setup, self._tell, self._carry_out = setup, tell, carry_out
        self._gateway: Child | None = None
        self._status: dict[str, Any] = {}
        self._told: dict[str, Any] | None = None
        self._events: deque[dict[str, Any]] = deque(maxlen=MOST_EVENTS)
        self._lives = 0
        self._failure = ""

    def status(self, status: dict[str, Any]) -> None:
        self._status = status
        self._flush()

    def values(self, values: dict[str, Any]) -> None:
        """It also shows that the loop is alive."""
        self._flush()
        self._send("values", values)

    def live(self, values: dict[str, Any]) -> None:
        self._lives += 1
        self._send("live", {"time_utc": utc_now(), "seq": self._lives, **values})

    def event(self, event: Event) -> None:
        """For a site with no logger. Otherwise events go through its database."""
        self._events.append(
            {**event.detail, "time_utc": utc_now(), "kind": event.kind, "name": event.name}
        )

    async def run(self) -> None:
        channels = {device.name: device.channels for device in self._setup.devices}
        while True:
            try:
                async with child("gateway", ["windhil.monitoring.gateway"], self._hear) as gateway:
                    with suppress(OSError):
                        os.setpriority(os.PRIO_PROCESS, gateway.process.pid, NICENESS)
                    gateway.tell(json.dumps([self._setup.site.model_dump(), channels]))
                    self._gateway, self._told = gateway, None
                    try:
                        await gateway.watch()
                    finally:
                        self._flush()
                        self._gateway = None
            except (RunError, InputError, OSError) as error:
                if (failure := str(error)[-500:]) != self._failure:
                    self._failure = failure
                    self._tell(Event("link_down", "gateway", {"description": failure}))
            await asyncio.sleep(RESTART_S)

    def _send(self, kind: str, data: Any, *, must: bool = False) -> bool:
        """Nothing piles up behind a gateway that does not read."""
        gateway = self._gateway
        if gateway is None or not (must or (gateway.ready.is_set() and gateway.is_reading)):
            return False
        gateway.tell(json.dumps([kind, data]))
        return True

    def _flush(self) -> None:
        if self._status != self._told and self._send("status", self._status):
            self._told = self._status
        while self._events and self._send("event", self._events[0]):
            self._events.popleft()

    def _hear(self, kind: str, data: Any) -> None:
        if kind == "ready" and self._failure:
            self._failure = ""
            self._tell(Event("link_up", "gateway"))
        elif kind == "link":
            self._tell(
                Event("link_up" if data[1] else "link_down", data[0], {"description": data[2]})
            )
        elif kind == "order":
            answer = self._carry_out(order := Order(*data[1]))
            self._send("answer", [data[0], answer], must=True)
            self._log(order, answer)
        elif kind == "refused":
            self._log(Order(*data[0]), Answer(*data[1]))

    def _log(self, order: Order, answer: Answer) -> None:
        known = {"sender": order.sender, "id": order.id, "value": order.value}
        known |= {"outcome": answer.outcome, "reason": answer.reason}
        detail = {key: value for key, value in known.items() if value not in (None, "")}
        text = f"from {order.sender}, {answer.outcome}: {answer.description}"
        self._tell(Event("remote", order.command, {**detail, "description": text}))
