"""Reads the backlog: the records and events that the broker has not yet acknowledged."""

import asyncio
import sqlite3
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from windhil.firmware_config.errors import InputError
from windhil.firmware_config.files.versions import NewerFormatError
from windhil.logger.backlog import enqueue, trim_backlog
from windhil.logger.store import FILE_BESIDE_NEWER
from windhil.records.database import connect, in_memory

WAIT_S = 0.2
T = TypeVar("T")


class QueuedMessage(NamedTuple):
    number: int
    topic: str
    payload: str


class Outbox:
    """The sending side of the backlog. If the logger is off, the backlog is kept in memory."""

    def __init__(self, path: Path | None) -> None:
        self._path, self._inode = path, 0
        self._db = None if path else in_memory()
        self._sent = 0
        self._thread = ThreadPoolExecutor(1)

    async def in_thread(self, method: Callable[..., T], *arguments: object) -> T:
        """Call one of this class's methods in a thread, where a hung disk cannot delay commands."""
        if not self._path:
            return method(*arguments)
        return await asyncio.wrap_future(self._thread.submit(method, *arguments))

    def add(self, topic: str, payload: dict[str, Any]) -> None:
        if self._db and not self._path:
            enqueue(self._db, topic, payload)
            trim_backlog(self._db, 1)

    def next(self) -> QueuedMessage | None:
        """Return the oldest unsent message. A database error gives None; the logger reports it."""
        try:
            query = "SELECT id, topic, payload FROM outbox WHERE id > ? ORDER BY id LIMIT 1"
            db = self._opened()
            row = db.execute(query, [self._sent]).fetchone()
        except NewerFormatError:  # the logger goes on in the other file too
            self._path = self._path and self._path.with_name(FILE_BESIDE_NEWER)
            return None
        except (sqlite3.Error, OSError, InputError):
            self.close()
            return None
        return QueuedMessage(*row) if row else None

    def sent(self, message: QueuedMessage) -> None:
        self._sent = message.number
        with suppress(sqlite3.Error):  # it is deleted with the next, or at worst is sent again
            if self._db:
                self._db.execute("DELETE FROM outbox WHERE id <= ?", [message.number])

    def _opened(self) -> sqlite3.Connection:
        if self._path and (inode := self._path.stat().st_ino) != self._inode:
            self.close()
            self._inode = inode
        if self._db is None:
            self._db = connect(self._path or Path(), wait_s=WAIT_S)
            self._db.execute("PRAGMA synchronous = NORMAL")  # so the logger never waits on our sync
        return self._db

    def close(self) -> None:
        """Close the database. The last process to do so removes its write-ahead log."""
        if self._db and self._path:
            with suppress(sqlite3.Error):
                self._db.close()
            self._db, self._sent = None, 0  # the next may be another file, with the same inode
