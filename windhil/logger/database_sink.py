"""Turns ticks into records, and holds records and events until the database has stored them."""

import sqlite3
import time
from collections.abc import Callable
from contextlib import suppress
from itertools import chain, count
from math import inf
from pathlib import Path

from windhil.controller.events import Event
from windhil.firmware_config.errors import InputError
from windhil.firmware_config.files.versions import NewerFormatError
from windhil.firmware_config.setup import Setup
from windhil.logger.backlog import trim_backlog
from windhil.logger.batch import Batch
from windhil.logger.intervals import Interval, Intervals
from windhil.logger.messages import setup_hash, setup_text
from windhil.logger.quantities import Quantities
from windhil.logger.record import record_of
from windhil.logger.retention import shortage, trim_database
from windhil.logger.store import FILE, FILE_BESIDE_NEWER, Record, Store
from windhil.logger.turbine_facts import facts_of, wake_facts
from windhil.logger.worker import MAX_EVENTS
from windhil.records.model import SECOND, iso, moment

CHECKPOINT_S, RETRY_S, TRIM_S = 10.0, 5.0, 60.0
MAX_RECORDS = 1000  # held in memory while the disk fails
DISK_ERRORS = (sqlite3.Error, OSError, InputError)


class DatabaseSink:
    def __init__(
        self, setup: Setup, folder: Path, notify: Callable[[Event], object], *, live: bool
    ) -> None:
        self._site, self._path, self._notify, self._live = setup.site, folder / FILE, notify, live
        self._facts = {} if setup.logs_only else facts_of(setup.turbine) | wake_facts(setup)
        self._quantities = Quantities(setup)
        self._names = [channel.name for channel in self._quantities.channels]
        lengths, period = setup.site.log.intervals_s, 1 / setup.site.control.rate_hz
        self._intervals = Intervals(self._quantities, lengths, period, self._resume)
        self._store: Store | None = None
        self._records: list[Record] = []
        self._events: list[tuple[float, Event]] = []
        self._setups: dict[str, str] = {}
        self._setup: Setup | None = None
        self._failure = self._low_space = self._newer = ""
        self._lost = {"records": 0, "events": 0, "batches": 0}
        self._next_batch, self._now, self._utc = 0, 0.0, 0.0
        self._checkpoint_due = self._retry_due = self._trim_due = -inf
        self.fault = ""

    def take(self, batch: Batch) -> None:
        self._lost["batches"] += batch.number - self._next_batch
        self._next_batch = batch.number + 1
        if batch.ticks:
            self._now, self._utc = batch.ticks[-1].time, batch.ticks[-1].time + batch.ahead
            if batch.setup is not self._setup:
                self._log_settings(batch.setup, batch.ticks[0].time + batch.ahead)
        self._events += [(at + batch.ahead, event) for at, event in batch.events]
        self._records += [
            self._record(interval, is_open=False) for interval in self._intervals.add(batch)
        ]
        is_due = self._now >= self._checkpoint_due and self._live
        if (self._records or self._events or is_due) and self._now >= self._retry_due:
            self._write(checkpoint=is_due)
        for what, held, limit in (
            ("records", self._records, MAX_RECORDS),
            ("events", self._events, MAX_EVENTS),
        ):
            self._lost[what] += len(held[:-limit])
            del held[:-limit]

    def close(self) -> None:
        self._write(checkpoint=True)
        if self._store:
            self._store.close()
        if self._failure:
            self._notify(Event("log", "lost", {"description": self._failure}))

    def _log_settings(self, setup: Setup, utc: float) -> None:
        self._setup, text = setup, setup_text(setup)
        name = setup_hash(text)
        self._setups[name] = text
        self._events.append((utc, Event("settings", "in_force", {"hash": name})))

    def _resume(self, interval: Interval) -> None:
        """After a restart within an interval, go on with its stored sums, so it has one record."""
        # If the database is faulty, the next write fails in the same way, and reports it.
        with suppress(*DISK_ERRORS, KeyError, TypeError, ValueError):
            saved = self._opened().open_interval(interval.length_s)
            same = (saved["start_s"], saved["names"]) == (interval.start_s, self._names)
            if same and saved["utc"] <= self._utc and interval.sums.restore(saved["sums"]):
                interval.key = saved["key"]

    def _record(self, interval: Interval, *, is_open: bool) -> Record:
        values = record_of(interval.sums, self._quantities, interval.length_s)
        record = Record(
            length_s=interval.length_s, start_s=interval.start_s, values=values, key=interval.key
        )
        header = {"start_s": interval.start_s, "names": self._names, "utc": self._utc}
        return record._replace(sums=header | {"sums": interval.sums.saved()}) if is_open else record

    def _opened(self) -> Store:
        if self._store and not self._store.is_in_place:
            self._drop_store()
            self._setup = None  # a new file needs the settings again
            text = f"{self._path} was moved or deleted; logging goes on in a new one"
            self._notify(Event("log", "lost", {"description": text}))
        if self._store is None:
            self._store = self._new_store()
            self._store.send_abandoned(self._site.log.intervals_s)
        return self._store

    def _new_store(self) -> Store:
        """A newer database is left as it is, and logging goes on beside it until a restart."""
        try:
            return Store(self._path, self._site.id, self._facts, durable=self._live)
        except NewerFormatError as error:
            if self._newer:
                raise
            self._path = self._path.with_name(FILE_BESIDE_NEWER)
            self._setup = self._setup if self._setups else None  # a new file needs the settings
            self._newer = f"{error}. Until then, logging goes on in {FILE_BESIDE_NEWER}"
            return self._new_store()

    def _drop_store(self) -> None:
        if self._store:
            self._store.close()
        self._store = None

    def _write(self, *, checkpoint: bool) -> None:
        # A run that ends on a boundary has one tick beyond it, which must not make a record.
        min_covered_s = 1.5 / self._site.control.rate_hz if checkpoint else inf
        unfinished = [
            interval
            for interval in self._intervals.open.values()
            if interval.sums.covered[0] > min_covered_s
        ]
        records = self._records + [self._record(interval, is_open=True) for interval in unfinished]
        try:
            store = self._opened()
            store.write(records, self._events, self._setups)
            self._after_storing(checkpoint=checkpoint)
            if self._now >= self._trim_due:
                self._trim_due = self._now + TRIM_S
                self._trim(store)
                store.checkpoint()
            self._low_space = shortage(self._path.parent, self._site.log.min_free_mb * self._live)
        except DISK_ERRORS as error:
            self._drop_store()
            self._failure = (
                str(error) if isinstance(error, InputError) else f"{self._path}: {error}"
            )
            self._retry_due = self._now + RETRY_S
            if getattr(error, "sqlite_errorname", "") in ("SQLITE_CORRUPT", "SQLITE_NOTADB"):
                self._set_aside()
        self.fault = self._failure or self._newer or self._low_space

    def _after_storing(self, *, checkpoint: bool) -> None:
        for record in self._records:
            start = iso(record.start_s * SECOND)
            self._notify(
                Event("log", "stored", {"start_utc": start, "interval_s": record.length_s})
            )
        self._records, self._events, self._setups, self._failure = [], [], {}, ""
        if checkpoint:
            self._checkpoint_due = self._now + CHECKPOINT_S
        if any(self._lost.values()):
            self._notify(Event("log", "lost", dict(self._lost)))
            self._lost = dict.fromkeys(self._lost, 0)

    def _trim(self, store: Store) -> None:
        if dropped := trim_backlog(store.db, self._site.mqtt.backlog_mb):
            self._notify(Event("log", "backlog_dropped", {"messages": dropped}))
        if rows := trim_database(store.db, self._site.log.database_mb):
            self._notify(Event("log", "oldest_deleted", {"rows": rows}))

    def _set_aside(self) -> None:
        """Rename a damaged database for later recovery. Logging goes on in a new one."""
        utc = self._utc or time.time()  # the damage may be found before the first tick
        stem, endings = (
            f"damaged-{moment(round(utc) * SECOND):%Y%m%dT%H%M%SZ}",
            ("-wal", "-shm", ""),
        )
        names = chain([f"{stem}.db"], (f"{stem}-{number}.db" for number in count(2)))
        try:
            taken = {path.name for path in self._path.parent.iterdir()}
            name = next(n for n in names if taken.isdisjoint(n + ending for ending in endings))
            for ending in endings:
                if (part := Path(f"{self._path}{ending}")).exists():
                    part.rename(part.with_name(name + ending))
        except OSError:
            return
        self._setup = None
        self._notify(Event("log", "set_aside", {"file": str(self._path.with_name(name))}))
