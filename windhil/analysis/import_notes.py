"""What the imports of a source assumed and noted, for the report to repeat."""

import json

from windhil.records.model import STATUS_EVENT, Facts
from windhil.records.sources import Source

MAX_NOTES, MAX_FILES = 40, 3


def import_notes(source: Source) -> Facts:
    """Each note once, with its files. Assumptions come first. A live log has none."""
    rows = source.db.execute(
        f"SELECT file, notes FROM imports WHERE id IN (SELECT import FROM {source.table} UNION "
        "SELECT json_extract(detail, '$.import') FROM events "
        "WHERE kind = ? AND source = ? COLLATE NOCASE) ORDER BY id",
        (STATUS_EVENT, source.name),
    ).fetchall()
    if not rows:
        return {}
    files_of: dict[str, list[str]] = {}
    for file, notes in rows:
        for note in json.loads(notes):
            files_of.setdefault(note, []).append(file)
    ordered = sorted(files_of, key=lambda note: "ASSUMED" not in note)
    speeds = [channel for channel in source.channels if channel.kind == "speed"]
    return {
        "files": len(rows),
        "zone": source.facts.get("zone"),
        "stamps": source.facts.get("stamps"),
        "speed_units": sorted({channel.file_unit or "m/s" for channel in speeds}),
        "notes": [
            {
                "text": note,
                "is_assumption": "ASSUMED" in note,
                "count": len(files_of[note]),
                "files": files_of[note][:MAX_FILES],
            }
            for note in ordered[:MAX_NOTES]
        ],
        "more_notes": len(ordered[MAX_NOTES:]),
    }
