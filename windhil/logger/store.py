"""Writes the live logger's records and events to the database."""

import json
import sqlite3
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from windhil.controller.events import Event
from windhil.logger.backlog import enqueue
from windhil.records.database import MIGRATIONS, connect, transaction
from windhil.records.model import SECOND, Channel, Facts, iso
from windhil.records.sources import Source, add_source, sources_in

FILE = "records.db"
FILE_BESIDE_NEWER = f"records-v{len(MIGRATIONS)}.db"  # used while FILE is of a newer format
WAIT_S = 0.5


class Record(NamedTuple):
    length_s: int
    start_s: int
    values: dict[Channel, float]
    key: str  # a later record with the same key replaces this one
    sums: dict[str, Any] | None = None  # while the interval is open


def _payload(record: Record) -> dict[str, Any]:
    values = {channel.name: float(f"{value:.7g}") for channel, value in record.values.items()}
    header = {"time_utc": iso(record.start_s * SECOND), "interval_s": record.length_s}
    return header | {"part": bool(values.pop("part")), "values": values}


class Store:
    def __init__(self, path: Path, site: str, facts: Facts, *, durable: bool) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        self.path, self._site, self._facts = path, site, facts
        self._publishes = durable
        self.db = connect(path, create=True, wait_s=WAIT_S)
        try:
            # With a write-ahead log a reader never holds the logger up. FULL syncs each commit.
            self.db.execute("PRAGMA journal_mode = WAL" if durable else "PRAGMA synchronous = OFF")
            self.db.execute("PRAGMA journal_size_limit = 4000000")
            self._inode = path.stat().st_ino
            self._sources = {
                s.interval_s: s for s in sources_in(self.db) if s.live and s.name == site
            }
        except BaseException:
            self.db.close()
            raise

    @property
    def is_in_place(self) -> bool:
        """False if the file was moved or deleted. Writes would still succeed, but be lost."""
        return self.path.exists() and self.path.stat().st_ino == self._inode

    def open_interval(self, length_s: int) -> dict[str, Any]:
        source = self._sources.get(length_s)
        query = "SELECT sums FROM open_intervals WHERE source = ?"
        row = self.db.execute(query, [source.id]).fetchone() if source else None
        try:
            return dict(json.loads(row[0])) if row else {}
        except (TypeError, ValueError):
            return {}  # its partial record stays, and the interval begins again

    def write(
        self,
        records: Iterable[Record],
        events: Sequence[tuple[float, Event]],
        setups: dict[str, str],
    ) -> None:
        """Write all in one transaction. After a failure, this store must not be used again."""
        with transaction(self.db):
            for utc, event in events if self._publishes else ():
                header = {
                    "time_utc": iso(round(utc * 1000) * 1000),
                    "kind": event.kind,
                    "name": event.name,
                }
                enqueue(self.db, "events", {**event.detail, **header})
            for record in records:
                self._write_record(record)
            self.db.executemany("INSERT OR IGNORE INTO settings VALUES (?, ?)", setups.items())
            self.db.executemany(
                "INSERT INTO events VALUES (NULL, ?, ?, ?, ?, ?)",
                [
                    (
                        round(utc * SECOND),
                        self._site,
                        event.kind,
                        event.name,
                        json.dumps(event.detail),
                    )
                    for utc, event in events
                ],
            )

    def send_abandoned(self, lengths_s: Sequence[int]) -> None:
        """Publish the partial records of intervals that are no longer logged."""
        for length, source in self._sources.items():
            if length not in lengths_s and (
                unsent := self.open_interval(int(length or 0)).get("payload")
            ):
                with transaction(self.db):
                    enqueue(self.db, "stats", unsent)
                    self.db.execute("DELETE FROM open_intervals WHERE source = ?", [source.id])

    def checkpoint(self) -> None:
        """Copy the write-ahead log into the database's own file, as far as readers allow.

        By itself SQLite does so only every 4 MB, and when the last process closes the database.
        """
        self.db.execute("PRAGMA wal_checkpoint(PASSIVE)")

    def close(self) -> None:
        with suppress(
            sqlite3.Error
        ):  # this checkpoint waits briefly for readers, and empties the log
            self.db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        with suppress(sqlite3.Error):
            self.db.close()

    def _write_record(self, record: Record) -> None:
        source, time = self._source(record.length_s), record.start_s * SECOND
        before = self.open_interval(record.length_s)
        if before.get("key") == record.key:
            query = f"DELETE FROM {source.table} WHERE rowid = ? AND time_us = ?"
            self.db.execute(query, (before.get("row"), time))
        elif unsent := before.get("payload"):  # a partial record that an earlier run left open
            enqueue(self.db, "stats", unsent)
        columns = source.places(list(record.values))
        for column, channel in zip(columns, record.values, strict=True):
            if source.channels[column] != channel:  # the site file has given it a new height
                source.redefine(column, channel)
        row = dict.fromkeys(
            (n for n, c in enumerate(source.channels) if c.statistic == "count"), 0.0
        )
        row |= zip(columns, record.values.values(), strict=True)
        source.insert(list(row), [(time, None, *row.values())])
        last = self.db.execute("SELECT last_insert_rowid()").fetchone()[0]
        state = {"key": record.key, "row": last, **(record.sums or {})}
        if self._publishes and record.sums:
            state["payload"] = _payload(record)
        elif self._publishes:
            enqueue(self.db, "stats", _payload(record))
        query = "INSERT OR REPLACE INTO open_intervals VALUES (?, ?)"
        self.db.execute(query, (source.id, json.dumps(state)))

    def _source(self, length_s: int) -> Source:
        if length_s not in self._sources:
            self._sources[length_s] = add_source(self.db, self._site, length_s, {}, live=True)
        source = self._sources[length_s]
        if source.facts != self._facts:
            source.facts = self._facts
            query = "UPDATE sources SET facts = ? WHERE id = ?"
            self.db.execute(query, (json.dumps(self._facts), source.id))
        return source
