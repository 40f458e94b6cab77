"""Stores a status log's events with their turbine. One that another file has stored is skipped."""

import json
import sqlite3
from collections import defaultdict
from typing import Any

from windhil.firmware_config.files.text import read_lines
from windhil.records.answers import Dialogue
from windhil.records.choice import means_of
from windhil.records.model import STATUS_EVENT, iso
from windhil.records.sources import Source, sources_in
from windhil.records.status_log import StatusEvent, StatusLog


def import_status(db: sqlite3.Connection, dialogue: Dialogue, import_id: int) -> dict[str, Any]:
    log, given = StatusLog(read_lines(dialogue.path), dialogue), dialogue.answers.source
    sources = sources_in(db)
    default = given or log.file_header.source or _only_turbine(sources) or dialogue.path.stem
    stored = {source.name.casefold(): source for source in sources}
    zones = {source.facts.get("zone") for source in _matching(sources, default) or sources}
    by_source: dict[str, list[StatusEvent]] = defaultdict(list)
    for event in log.read(zones.pop() if len(zones) == 1 else None):
        by_source[event.source or default].append(event)
    results = []
    for name, events in by_source.items():
        name = given if given and len(by_source) == 1 else name
        if source := stored.get(name.casefold()):
            name = source.name
        else:
            dialogue.note(
                f"no records of '{name}' are stored yet; its events are kept for them, and "
                "--source gives them to another turbine"
            )
        added, times = _store(db, name, events, import_id), [event.time for event in events]
        span = {"first_utc": iso(min(times)), "last_utc": iso(max(times))}
        results.append({"source": name, "added": added, "known": len(events) - added} | span)
    return {"format": "status log", "events": results}


def delete_status(db: sqlite3.Connection, import_id: int) -> None:
    query = "DELETE FROM events WHERE kind = ? AND json_extract(detail, '$.import') = ?"
    db.execute(query, (STATUS_EVENT, import_id))


def _matching(sources: list[Source], name: str) -> list[Source]:
    return [source for source in sources if source.name.casefold() == name.casefold()]


def _only_turbine(sources: list[Source]) -> str:
    names = {source.name for source in sources if means_of(source.channels, "power")}
    return names.pop() if len(names) == 1 else ""


def _store(db: sqlite3.Connection, source: str, events: list[StatusEvent], import_id: int) -> int:
    """Return how many are new. An event that was still open in an earlier file gets its end."""
    earlier = {}
    for row, time, name, text in db.execute(
        "SELECT id, time_us, name, detail FROM events WHERE kind = ? AND source = ? COLLATE NOCASE "
        "AND time_us BETWEEN ? AND ?",
        (STATUS_EVENT, source, min(e.time for e in events), max(e.time for e in events)),
    ):
        detail = json.loads(text)
        earlier[time, name, detail.get("code")] = row, detail
    new = []
    for _, time, name, detail in sorted(events, key=lambda event: event.time):
        if (found := earlier.get((time, name, detail.get("code")))) is None:
            new.append(
                (time, source, STATUS_EVENT, name, json.dumps(detail | {"import": import_id}))
            )
            continue
        row, old = found
        db.execute("INSERT OR IGNORE INTO overlaps VALUES (?, ?)", (import_id, old["import"]))
        if "end_utc" in detail and "end_utc" not in old:
            db.execute("UPDATE events SET detail = ? WHERE id = ?", (json.dumps(old | detail), row))
    db.executemany("INSERT INTO events VALUES (NULL, ?, ?, ?, ?, ?)", new)
    return len(new)
