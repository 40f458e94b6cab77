"""`settings diff`, `note` and `history`: reads settings from wherever they are kept."""

import heapq
import time
from contextlib import suppress
from pathlib import Path
from typing import Any
from zipfile import is_zipfile

from windhil.firmware_config.errors import InputError
from windhil.firmware_config.files.text import open_bytes
from windhil.firmware_config.loading import load_setup, read_site, site_file
from windhil.firmware_config.site import Site
from windhil.logger.store import FILE
from windhil.settings.archive import Archive
from windhil.settings.history import Entry, History
from windhil.settings.logged_runs import logged_runs
from windhil.settings.ownership import account
from windhil.settings.snapshot import Snapshot, changes_between, take_snapshot

MAX_NOTE = 500
LISTED = {"time_utc", "cause", "by", "note", "windhil", "changes"}  # of an entry's fields


def of_files(path: Path) -> Snapshot:
    loaded_s = time.time()
    return take_snapshot(load_setup(path, allow_logger=True), site_file(path), loaded_s)


def last_ran(site: Site, folder: Path) -> Snapshot | None:
    """From the history, unless the log knows of a later run, as after going back a release."""
    stored, database = None, Path(site.log.folder, FILE)
    try:
        stored = History(site).read_last_run()
    except InputError:
        if not database.is_file():
            raise
    try:
        return next(logged_runs(database, site, folder, since=stored), stored)
    except InputError:
        if stored is None:
            raise
    return stored


def settings_in(path: Path) -> Snapshot:
    """The settings of a site or a backup, or those that a log's database has stored last."""
    with open_bytes(site_file(path)) as file:
        start = file.read(16)
    if start.startswith(b"SQLite format 3"):
        if logged := next(logged_runs(path, None, None), None):
            return logged
        raise InputError(f"{path}: no controller has stored its settings in this database")
    if start.startswith(b"PK\3\4") or is_zipfile(path):
        with Archive(path) as archive:
            return archive.manifest.settings
    return of_files(path)


def diff(first: Path, second: Path | None) -> dict[str, Any]:
    """With no `second`, compare what the site last ran with its files."""
    if second:
        old, new, labels = settings_in(first), settings_in(second), (str(first), str(second))
    else:
        if is_zipfile(first):
            raise InputError(
                f"{first} is a backup; also give the site or backup to compare it with"
            )
        new, ran = of_files(first), last_ran(read_site(first, {}), _folder(first))
        if ran is None:
            raise InputError(f"{first}: no run of it is known; give a backup or a site to compare")
        old, labels = ran, (f"what ran from {ran.time_utc}", str(first))
    changes = [change.model_dump() for change in changes_between(old, new)]
    return {"same": not changes, "old": labels[0], "new": labels[1], "changes": changes}


def add_note(path: Path, text: str, cause: str = "note") -> Entry:
    """Put the present account's name to the settings that the site's files now hold."""
    if not text.strip() or len(text) > MAX_NOTE:
        raise InputError(f"a note needs 1 to {MAX_NOTE} characters, which say why")
    site, new, ran = read_site(path, {}), of_files(path), None
    with suppress(InputError):
        ran = last_ran(site, _folder(path))
    entry = Entry(
        time_utc=new.time_utc,
        cause=cause,
        by=account(),
        note=text,
        windhil=new.windhil,
        digest=new.digest,
        changes=changes_between(ran, new) if ran else [],
    )
    history = History(site)
    try:
        history.append([entry])
    except OSError as error:
        raise InputError(f"{history.settings}: cannot be written: {error.strerror}") from None
    return entry


def list_history(path: Path, key: str, since_utc: str) -> dict[str, Any]:
    """The entries from `since_utc` on, oldest first, with the changes of keys that hold `key`."""
    history = History(read_site(path, {}))
    entries = []
    commands = history.entries(history.older_set_points, history.set_points)
    # Each file keeps its own order, even where the clock was set back.
    for entry in heapq.merge(
        history.entries(history.settings), commands, key=lambda entry: entry.time_utc
    ):
        entry.changes = [change for change in entry.changes if key in change.key]
        if entry.time_utc >= since_utc and (entry.changes or not key):
            entries.append(entry.model_dump(include=LISTED))
    return {"entries": entries, "problems": history.problems}


def _folder(path: Path) -> Path:
    return site_file(path).absolute().parent
