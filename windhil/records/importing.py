"""`log import`: imports several files in one transaction, so that a failure changes nothing."""

import hashlib
import json
import sqlite3
import time
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from windhil.firmware_config.errors import InputError
from windhil.firmware_config.files.text import open_bytes, read_lines
from windhil.records.answers import Answers, Dialogue, Prompt, first_few
from windhil.records.database import opened, transaction
from windhil.records.dates import offset_of
from windhil.records.files import FileType, read_records, sort_of
from windhil.records.flag_file import FlagFile
from windhil.records.mast import read_mast
from windhil.records.merging import merge
from windhil.records.model import Channel, Facts, iso
from windhil.records.sources import drop_source, sources_in
from windhil.records.status_import import delete_status, import_status
from windhil.records.table import StoredFacts

# Each type may use what the earlier types have stored.
_ORDER = ("mast", "table", "capture", "flags", "status")


def import_files(
    paths: Sequence[Path], database: Path, answers: Answers, prompt: Prompt | None = None
) -> list[dict[str, Any]]:
    """Import the files, and return a report on each."""
    files = sorted(
        ((path, sort_of(path)) for path in paths), key=lambda file: _ORDER.index(file[1])
    )
    is_new = not database.exists()
    database.parent.mkdir(parents=True, exist_ok=True)
    try:
        with opened(database, create=True) as db, transaction(db):
            return [
                _import(db, Dialogue(path, answers, prompt), file_type) for path, file_type in files
            ]
    except BaseException:
        if is_new:
            _remove_if_unused(database)
        raise


def _remove_if_unused(database: Path) -> None:
    try:
        with opened(database, create=True) as db, transaction(db):
            if not db.execute("SELECT 1 FROM imports UNION SELECT 1 FROM sources").fetchone():
                database.unlink()
    except InputError:
        pass  # the first failure is the one to report


def _import(db: sqlite3.Connection, dialogue: Dialogue, file_type: FileType) -> dict[str, Any]:
    with open_bytes(dialogue.path) as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    result: dict[str, Any] = {"file": str(dialogue.path), "already_imported": False}
    previous = db.execute("SELECT id, answers FROM imports WHERE sha256 = ?", [digest]).fetchone()
    if previous:
        earlier_id, earlier = previous[0], json.loads(previous[1])
        if (given := earlier | dialogue.answers.given()) == earlier:
            return result | {"already_imported": True, "notes": []}
        _delete_import(db, earlier_id, dialogue)
        given = {
            key: tuple(value) if isinstance(value, list) else value for key, value in given.items()
        }
        dialogue.answers = Answers(**given)
    name = dialogue.path.name.encode(errors="replace").decode()
    row = (digest, name, time.time_ns() // 1000)
    import_id = db.execute("INSERT INTO imports VALUES (NULL, ?, ?, ?, '', '')", row).lastrowid or 0
    if file_type == "mast":
        result |= _import_mast(db, dialogue, import_id)
    elif file_type == "flags":
        result |= _import_flags(db, dialogue, import_id)
    elif file_type == "status":
        result |= import_status(db, dialogue, import_id)
    else:
        result |= _import_records(db, dialogue, import_id, file_type)
    db.execute(
        "UPDATE imports SET answers = ?, notes = ? WHERE id = ?",
        (json.dumps(dialogue.answers.given()), json.dumps(dialogue.notes), import_id),
    )
    return result | {"notes": dialogue.notes}


def _delete_import(db: sqlite3.Connection, import_id: int, dialogue: Dialogue) -> None:
    """Delete an earlier import of the same file, so that it can be replaced."""
    other = db.execute(
        "SELECT file FROM imports JOIN overlaps ON id IN (import, owner) "
        "WHERE ?1 IN (import, owner) AND id != ?1",
        [import_id],
    ).fetchone()
    if other:
        raise InputError(
            f"{dialogue.path}: it was imported with other options, and shares rows with "
            f"{other[0]}, so it cannot be replaced; import both into a new database"
        )
    for source in sources_in(db):
        deleted_rows = db.execute(
            f"DELETE FROM {source.table} WHERE import = ?", [import_id]
        ).rowcount
        if deleted_rows and not source.span()[0]:
            drop_source(source)
    for table in ("flags", "descriptions"):
        db.execute(f"DELETE FROM {table} WHERE import = ?", [import_id])
    delete_status(db, import_id)
    db.execute("DELETE FROM imports WHERE id = ?", [import_id])
    dialogue.note("it was imported before with other options; that import is replaced")


def _import_records(
    db: sqlite3.Connection, dialogue: Dialogue, import_id: int, file_type: FileType
) -> dict[str, Any]:
    given = dialogue.answers.source
    query = (
        "SELECT channel, facts FROM descriptions WHERE source IS NULL OR source = ? ORDER BY rowid"
    )
    described = {name: json.loads(facts) for name, facts in db.execute(query, [given])}
    intervals = [(source.name, source.interval_s) for source in sources_in(db) if source.interval_s]
    sources = []
    with read_records(dialogue, file_type, StoredFacts(described, intervals)) as (kind, found):
        for readings in found:
            name = f"{given} {readings.source}" if given and len(found) > 1 else given
            merged = merge(db, readings, name or readings.source, import_id, dialogue)
            span = {"first_utc": iso(readings.times.min()), "last_utc": iso(readings.times.max())}
            sources.append(asdict(merged) | span | {"channels": len(readings.channels)})
    return {"format": kind, "sources": sources}


def _import_flags(db: sqlite3.Connection, dialogue: Dialogue, import_id: int) -> dict[str, Any]:
    file = FlagFile(read_lines(dialogue.path), dialogue)
    given = dialogue.answers.source
    zones, known = set(), set()
    for source in sources_in(db):
        names = {channel.name.casefold() for channel in source.channels}
        if given in (None, source.name) and names & file.columns:
            zones.add(source.facts.get("zone"))
            known |= names
    flags = file.read(zones.pop() if len(zones) == 1 else None)
    db.executemany(
        "INSERT INTO flags VALUES (?, ?, ?, ?, ?, ?)", [(import_id, given, *flag) for flag in flags]
    )
    if unknown_columns := sorted(
        {flag.channel for flag in flags if flag.channel.casefold() not in known}
    ):
        shown = first_few(unknown_columns)
        dialogue.note(f"no records have the column {shown} yet; those flags are kept for them")
    return {"format": "Windographer flags", "flags": len(flags)}


def _import_mast(db: sqlite3.Connection, dialogue: Dialogue, import_id: int) -> dict[str, Any]:
    described, given = read_mast(dialogue), dialogue.answers.source
    rows = [(import_id, given, name, json.dumps(facts)) for name, facts in described.items()]
    db.executemany("INSERT INTO descriptions VALUES (?, ?, ?, ?)", rows)
    for source in sources_in(db):
        for index, channel in enumerate(source.channels):
            facts = described.get(channel.name.casefold())
            if facts and given in (None, source.name) and channel.kind != "text":
                _check_agreement(channel, source.facts, facts, dialogue)
                known = {
                    key: value
                    for key, value in facts.items()
                    if key in Channel._fields and key != "unit"
                }
                unit = channel.unit or facts.get("unit", "")
                source.redefine(index, channel._replace(**known, unit=unit))
    return {"format": "IEA Task 43 mast", "columns": len(described)}


def _check_agreement(channel: Channel, stored: Facts, described: Facts, dialogue: Dialogue) -> None:
    """Compare what is stored about a channel with what the mast description says."""
    unit = channel.file_unit or channel.unit or "m/s"
    if described["kind"] == "speed" and described.get("unit", unit) != unit:
        raise InputError(
            f"{dialogue.path}: it gives {channel.name} in {described['unit']}, but that was "
            f"imported as {unit}; import the data again with "
            f"--column '{channel.name}=speed,{described['unit']}'"
        )
    zones = [facts.get("zone") for facts in (stored, described)]
    if all(zones) and offset_of(str(zones[0])) != offset_of(str(zones[1])):
        dialogue.note(f"its logger keeps UTC{zones[1]}, but the data were imported as {zones[0]}")
    if (stamps := described.get("stamps")) not in (None, stored.get("stamps")):
        dialogue.note(f"its stamps mark the {stamps}; import the data again with --stamps {stamps}")
