"""The results of `windhil settings`, as text."""

from collections.abc import Iterable
from typing import Any

from windhil.settings.changes import Change, printable

_CAUSES = {
    "start": "at a start",
    "reload": "at a reload",
    "command": "a command",
    "note": "a note on the files",
    "restore": "a restore of the files",
    "log": "a run that only the log recorded",
}


def history_text(result: dict[str, Any], *, full: bool) -> str:
    entries = [entry_text(entry, full=full) for entry in result["entries"]]
    skipped = [printable(f"Skipped: {problem}.") for problem in result["problems"]]
    return "\n".join([*(entries or ["No change is recorded."]), *skipped])


def entry_text(entry: dict[str, Any], *, full: bool = False) -> str:
    heading = f"{entry['time_utc']}  {_CAUSES.get(entry['cause'], entry['cause'])}"
    if entry["by"]:
        heading += f", from {entry['by']}"
    elif not all(change["shipped"] for change in entry["changes"]):
        heading += ", author not known"
    if entry["note"]:
        heading += f": {entry['note']}"
    return _joined([heading, *_change_lines(entry["changes"], full)])


def diff_text(result: dict[str, Any], *, full: bool) -> str:
    verdict = "no setting differs." if result["same"] else f"{_count(result['changes'], 'change')}:"
    heading = f"From {result['old']} to {result['new']}, {verdict}"
    return _joined([heading, *_change_lines(result["changes"], full)])


def backup_text(result: dict[str, Any]) -> str:
    lines = [f"Wrote {result['file']}, with {_count(result['files'], 'file')} of {result['id']}:"]
    lines += [f"  {file}" for file in result["files"]]
    lines += ["It holds keys or passwords, so keep it private."] * result["has_secrets"]
    return _joined([*lines, *_note_lines(result)])


def restore_text(result: dict[str, Any]) -> str:
    what = f"the backup of {result['id']} from {result['made_utc']}"
    if not result["files"]:
        return _joined([f"The site's files are already those of {what}.", *_note_lines(result)])
    verb = "Would restore" if result["dry_run"] else "Restored"
    lines = [f"{verb} {what}, by writing:", *(f"  {file}" for file in result["files"])]
    if result["changes"]:
        lines += ["The settings change:", *_change_lines(result["changes"], full=False)]
    if result["kept"]:
        lines.append(f"The replaced files are in {result['kept']}.")
    return _joined([*lines, *_note_lines(result)])


def _change_lines(changes: list[dict[str, Any]], full: bool) -> list[str]:
    return [f"  {each['key']}: {Change(**each).in_words(full=full)}" for each in changes]


def _note_lines(result: dict[str, Any]) -> list[str]:
    return [f"Note: {note}." for note in result["notes"]]


def _count(items: list[Any], noun: str) -> str:
    return f"{len(items)} {noun}{'s' * (len(items) != 1)}"


def _joined(lines: Iterable[str]) -> str:
    return "\n".join(map(printable, lines))
