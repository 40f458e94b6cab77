"""The records and events that the dashboard has received. Repeats are dropped by number."""

import json
import sqlite3
from datetime import datetime
from pathlib import Path
from typing import Any

from windhil.firmware_config.errors import InputError
from windhil.monitoring.payloads import Event, Stats
from windhil.records.database import identity

APPLICATION_ID, FORMAT_VERSION = 0x57484448, 1  # "WHDH"
MAX_ROWS = {"stats": 1008, "events": 200}  # for each turbine; a week of ten-minute records
SHOWN = ("wind_mps", "wind_gust_mps", "power_kw", "energy_kwh")
_TABLE = """
CREATE TABLE IF NOT EXISTS heard (
    turbine TEXT, topic TEXT, stream TEXT, seq INTEGER, time REAL, content TEXT,
    PRIMARY KEY (turbine, topic, stream, seq)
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


class History:
    def __init__(self, path: Path | None) -> None:
        self.fault = ""
        self._changed: set[tuple[str, str]] = set()
        try:
            self._db = db = sqlite3.connect(path or ":memory:", 0.1)
            owner, version, tables = identity(db, path, APPLICATION_ID, FORMAT_VERSION)
            if owner != APPLICATION_ID and (tables or version > FORMAT_VERSION):
                raise InputError(
                    f"{path}: not a history file that this windhil can read; choose another name"
                )
            db.execute(f"PRAGMA application_id = {APPLICATION_ID}")
            db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
            db.execute(_TABLE)
        except sqlite3.Error as error:
            raise InputError(f"{path}: {error}") from None

    def add(self, turbine: str, message: Stats | Event) -> None:
        if isinstance(message, Stats):
            topic, content = "stats", _record_content(message)
        else:
            topic, content = "events", _event_content(message)
        time = datetime.fromisoformat(message.time_utc).timestamp()
        row = (turbine, topic, message.stream, message.seq, time, json.dumps(content))
        try:
            self._db.execute("INSERT OR IGNORE INTO heard VALUES (?, ?, ?, ?, ?, ?)", row)
            self._changed.add((turbine, topic))
        except sqlite3.Error as error:
            self.fault = f"the history cannot be kept: {error}"

    def commit(self) -> None:
        """Delete the oldest rows beyond MAX_ROWS, and commit."""
        changed, self._changed = self._changed, set()
        try:
            for turbine, topic in changed:
                self._db.execute(
                    "DELETE FROM heard WHERE rowid IN (SELECT rowid FROM heard WHERE turbine = ? "
                    "AND topic = ? ORDER BY rowid DESC LIMIT -1 OFFSET ?)",
                    (turbine, topic, MAX_ROWS[topic]),
                )
            self._db.commit()
            self.fault = "" if changed else self.fault
        except sqlite3.Error as error:
            self.fault = f"the history cannot be kept: {error}"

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
