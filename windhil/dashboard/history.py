"""The records, events and statuses that the dashboard has received. Repeats are dropped."""

import json
import sqlite3
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from windhil.firmware_config.errors import InputError
from windhil.monitoring.payloads import Event, Stats, Status
from windhil.records.database import identity

APPLICATION_ID, FORMAT_VERSION = 0x57484448, 1  # "WHDH"
MAX_ROWS = {"stats": 1008, "events": 200}  # for each turbine, and each interval of records
MAX_WAITING = 10_000  # rows that could not be stored; the broker still has them too
SHOWN = ("wind_mps", "wind_gust_mps", "power_kw", "energy_kwh")
# A release that does not know `turbines` leaves it alone, so it is filled from `heard` each time.
_TABLES = """
CREATE TABLE IF NOT EXISTS heard (
    turbine TEXT, topic TEXT, stream TEXT, seq INTEGER, time REAL, content TEXT,
    PRIMARY KEY (turbine, topic, stream, seq)
);
CREATE TABLE IF NOT EXISTS turbines (turbine TEXT PRIMARY KEY, status TEXT);
CREATE TABLE IF NOT EXISTS kept (name TEXT PRIMARY KEY, content TEXT);
INSERT OR IGNORE INTO turbines SELECT DISTINCT turbine, '{"online": false}' FROM heard;
"""
_TRIM = """
DELETE FROM heard WHERE rowid IN (
    SELECT id FROM (
        SELECT rowid AS id, row_number() OVER (
            PARTITION BY json_extract(content, '$.interval_s') ORDER BY rowid DESC
        ) AS place
        FROM heard WHERE turbine = ? AND topic = ?
    ) WHERE place > ?
)"""


def _record_content(record: Stats) -> dict[str, Any]:
    """Return the values to show. Where they are named by device, the first device's are used."""
    values = record.values
    first = {name: next((key for key in values if key.endswith(name)), "") for name in SHOWN}
    shown = {name: values.get(name, values.get(key)) for name, key in first.items()}
    return shown | {"interval_s": record.interval_s}


def _event_content(event: Event) -> dict[str, Any]:
    detail = event.model_extra or {}
    listed = ", ".join(f"{key} {value}" for key, value in detail.items() if key != "from")
    text = str(detail.get("description") or listed)
    return {"kind": event.kind[:60], "name": event.name[:100], "text": text[:400]}


def _status_from(text: str) -> Status:
    try:
        return Status.model_validate_json(text)
    except ValidationError:
        return Status(online=False)


class History:
    def __init__(self, path: Path | None) -> None:
        self.fault = ""
        self._rows: list[tuple[str, str, str, int, float, str]] = []
        self._statuses: dict[str, str | None] = {}
        self._kept: dict[str, str] = {}
        self._grown: set[tuple[str, str]] = set()  # each turbine and topic that may need trimming
        try:
            self._db = db = sqlite3.connect(path or ":memory:", 0.1)
            owner, version, tables = identity(db, path, APPLICATION_ID, FORMAT_VERSION)
            if owner != APPLICATION_ID and (tables or version > FORMAT_VERSION):
                raise InputError(
                    f"{path}: not a history file that this windhil can read; choose another name"
                )
            db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
            db.executescript(_TABLES)
        except sqlite3.Error as error:
            raise InputError(f"{path}: {error}") from None

    def add(self, turbine: str, message: Stats | Event) -> None:
        """Like every change, it waits for `commit`."""
        if isinstance(message, Stats):
            topic, content = "stats", _record_content(message)
        else:
            topic, content = "events", _event_content(message)
        time = datetime.fromisoformat(message.time_utc).timestamp()
        self._rows.append((turbine, topic, message.stream, message.seq, time, json.dumps(content)))

    def remember(self, turbine: str, status: Status | None) -> None:
        """Keep a turbine's last status. None takes it off the fleet's page, but keeps its rows."""
        self._statuses[turbine] = status.model_dump_json(exclude_defaults=True) if status else None

    def turbines(self) -> dict[str, Status]:
        """The last status of each turbine that has been heard, and not removed."""
        rows = self._db.execute("SELECT turbine, status FROM turbines WHERE status IS NOT NULL")
        return {turbine: _status_from(text) for turbine, text in rows}

    def keep(self, name: str, content: str) -> None:
        """Keep the state of another part of the dashboard."""
        self._kept[name] = content

    def kept(self, name: str) -> str | None:
        row = self._db.execute("SELECT content FROM kept WHERE name = ?", [name]).fetchone()
        return str(row[0]) if row else None

    def commit(self) -> bool:
        """Return whether all is stored. If not, it is tried again, and `fault` says why."""
        if not (self._rows or self._statuses or self._kept):
            return True
        try:
            with self._db as db:
                db.executemany("INSERT OR IGNORE INTO heard VALUES (?, ?, ?, ?, ?, ?)", self._rows)
                db.executemany("REPLACE INTO turbines VALUES (?, ?)", self._statuses.items())
                db.executemany("REPLACE INTO kept VALUES (?, ?)", self._kept.items())
        except sqlite3.Error as error:
            self.fault = f"the history cannot be kept: {error}"
            del self._rows[:-MAX_WAITING]
            return False
        self._grown.update(row[:2] for row in self._rows)
        self._rows, self._statuses, self._kept, self.fault = [], {}, {}, ""
        return True

    def trim(self) -> None:
        """Delete the oldest rows beyond MAX_ROWS. If that fails, it is done the next time."""
        with suppress(sqlite3.Error):
            with self._db as db:
                db.executemany(_TRIM, [(*key, MAX_ROWS[key[1]]) for key in self._grown])
            self._grown.clear()

    def of(self, turbine: str) -> dict[str, list[dict[str, Any]]]:
        """Return a turbine's history, oldest first. Of several intervals, only the longest."""
        found: dict[str, list[dict[str, Any]]] = {topic: [] for topic in MAX_ROWS}
        query = "SELECT topic, time, content FROM heard WHERE turbine = ? ORDER BY time, seq"
        for topic, time, content in self._db.execute(query, [turbine]):
            found[topic].append({"time": time, **json.loads(content)})
        longest = max((record["interval_s"] for record in found["stats"]), default=0)
        return found | {
            "stats": [record for record in found["stats"] if record["interval_s"] == longest]
        }
