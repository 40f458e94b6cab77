"""A child process that the turbine can do without: when it dies, it is started again."""

import asyncio
from collections.abc import Callable
from typing import Any, Self

from controller.events import Event
from firmware_config.errors import InputError, RunError
from windhil.processes.children import Child, Hear, child

RESTART_S = 2.0
LONGEST_REASON = 500


class KeptAlive:
    """It lives while the context lasts. `greet` is given each new process before it is heard.

    `tell` is given a `link_down` for each death with a new reason, and a `link_up` for the return.
    """

    def __init__(
        self,
        name: str,
        arguments: list[str],
        hear: Hear,
        tell: Callable[[Event], None],
        greet: Callable[[Child], None] = lambda _: None,
    ) -> None:
        self.child: Child | None = None
        self._name, self._arguments = name, arguments
        self._hear, self._tell, self._greet = hear, tell, greet
        self._failure: Exception | None = None
        self._has_news = asyncio.Event()

    async def __aenter__(self) -> Self:
        self._living = asyncio.create_task(self._live())
        return self

    async def __aexit__(self, *_: object) -> None:
        self._living.cancel()
        await asyncio.wait([self._living])

    async def started(self) -> None:
        """Wait until it is ready, or raise the reason why its first start failed."""
        await self._has_news.wait()
        if self._failure:
            raise self._failure

    async def _live(self) -> None:
        while True:
            try:
                async with child(self._name, self._arguments, self._heard) as self.child:
                    self._greet(self.child)
                    await self.child.watch()
            except (RunError, InputError, OSError) as error:
                self._died(error)
            finally:
                self.child = None
            await asyncio.sleep(RESTART_S)

    def _died(self, error: Exception) -> None:
        if str(error) != str(self._failure):
            reason = str(error)[-LONGEST_REASON:]
            self._tell(Event("link_down", self._name, {"description": reason}))
        self._failure = error
        self._has_news.set()

    def _heard(self, kind: str, data: Any) -> None:
        if kind == "ready":
            if self._failure:
                self._tell(Event("link_up", self._name))
            self._failure = None
            self._has_news.set()
        self._hear(kind, data)
