"""How a real-time process reports on standard output."""

import asyncio
import json
import os
import queue
import sys
import threading
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any

from windhil.controller.events import Event

BACKLOG = 10_000
HEARTBEAT_S = 1.0


class Reporter:
    """Writes from its own thread, so that a blocked terminal or pipe cannot delay a tick.

    A supervised process, which another of ours started, writes JSON lines. Any other writes text
    for people. The thread calls `prepare` before anything else.
    """

    def __init__(
        self,
        *,
        supervised: bool,
        prepare: Callable[[], object] = lambda: None,
        to_stderr: bool = False,
    ) -> None:
        self._supervised, self._prepare, self._to_stderr = supervised, prepare, to_stderr
        self._lines: queue.Queue[str | None] = queue.Queue(BACKLOG)
        self._thread = threading.Thread(target=self._write, daemon=True)
        self._thread.start()

    def report(self, kind: str, data: Any = None, text: str = "") -> None:
        if line := json.dumps([kind, data]) if self._supervised else text:
            with suppress(queue.Full):
                self._lines.put_nowait(line)

    async def send_heartbeats(self) -> None:
        """Show the supervising process, for ever, that this one's event loop still runs."""
        while True:
            self.report("heartbeat")
            await asyncio.sleep(HEARTBEAT_S)

    def close(self) -> None:
        with suppress(queue.Full):
            self._lines.put_nowait(None)
        self._thread.join(timeout=2)

    def _write(self) -> None:
        self._prepare()
        while (line := self._lines.get()) is not None:
            with suppress(OSError):  # the reader has gone, but the turbine must keep running
                stream = sys.stderr if self._to_stderr else sys.stdout
                os.write(stream.fileno(), line.encode(errors="replace") + b"\n")


def describe_event(event: Event) -> str:
    shown = (f"{key} {value}" for key, value in event.detail.items() if key != "from")
    detail = event.detail.get("description") or ", ".join(shown)
    return f"{event.kind.replace('_', ' ')}: {event.name}" + (f" ({detail})" if detail else "")


async def first_of(*work: Coroutine[Any, Any, object]) -> None:
    """Run all until one ends or fails, then cancel the rest."""
    tasks = [asyncio.create_task(coroutine) for coroutine in work]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        # Python 3.11's wait_for, which pymodbus and aiomqtt use, can swallow a cancellation.
        while pending := [task for task in tasks if task.cancel()]:
            await asyncio.wait(pending, timeout=0.2)
    for task in done:
        task.result()
