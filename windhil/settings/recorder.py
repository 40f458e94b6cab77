"""Keeps the history of a running site. Callers only append to a queue; a thread does the rest."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice, takewhile
from pathlib import Path

from windhil.controller.events import Detail, Event
from windhil.firmware_config.errors import InputError
from windhil.firmware_config.files.versions import NewerFormatError
from windhil.firmware_config.setup import Setup
from windhil.logger.store import FILE
from windhil.processes.background_writer import BackgroundWriter
from windhil.processes.priority import run_below_tick
from windhil.settings.changes import differences, printable, shown
from windhil.settings.history import Entry, History
from windhil.settings.logged_runs import logged_runs
from windhil.settings.snapshot import (
    Snapshot,
    changes_between,
    rewritten_secrets,
    stamp,
    take_snapshot,
)
from windhil.settings.values import Values
from windhil.version import __version__

MAX_EVENTS = 50  # for one entry
MAX_WAITING = 10_000  # changes of set-points, while the disk fails
MAX_LOGGED_RUNS = 20  # that are taken over from the log
_WHEN = {
    "start": "at a start",
    "reload": "at a reload",
    "command": "by a command",
    "log": "in an earlier run",
}


class Recorder:
    def __init__(self, setup: Setup, path: Path, loaded_s: float) -> None:
        """`setup` was loaded from the site file at `path`, just after the time `loaded_s`."""
        self.events: deque[Event] = deque(maxlen=1000)
        self._site, self._path, self._history = setup.site, path.absolute(), History(setup.site)
        self._tasks = deque[Callable[[], None]]([partial(self._start, setup, loaded_s)])
        self._settings: deque[Entry] = deque()
        self._set_points: deque[Entry] = deque(maxlen=MAX_WAITING)
        self._in_force: Snapshot | None = None
        self._saved: Snapshot | None = None
        self._fault, self._is_newer, self._has_run = "", False, False
        prepare = partial(run_below_tick, setup.site.control.priority)
        self._writer = BackgroundWriter(self._history.settings, prepare)
        self._writer.submit(self._work)

    @property
    def fault(self) -> str:
        return self._writer.fault or self._fault

    def reloaded(self, setup: Setup, loaded_s: float) -> None:
        self._later(lambda: self._adopt(take_snapshot(setup, self._path, loaded_s), "reload"))

    def found_set_points(self, values: Values) -> None:
        """Note the set-points that the state file held at the start."""
        self._later(partial(self._compare_set_points, values, time.time()))

    def commanded(self, old: Values, new: Values, by: str | None) -> None:
        entry = _set_point_entry(old, new, time.time(), "command", by)
        self.events.extend(_events_of(entry))
        self._set_points.append(entry)
        self._writer.submit(self._work)

    def close(self) -> None:
        self._writer.close()

    def _later(self, task: Callable[[], None]) -> None:
        self._tasks.append(task)
        self._writer.submit(self._work)

    def _work(self) -> None:
        """The entries are stored before the snapshot, so a power cut can only repeat one."""
        while self._tasks:
            try:
                self._tasks.popleft()()
            except Exception as error:  # it must show, and must not hold up later changes
                self._fault = f"a change of settings could not be worked out: {error!r}"
        for waiting in (self._settings, self._set_points):
            if entries := list(waiting.copy()):
                self._history.append(entries)
                for entry in entries:
                    if waiting and waiting[0] is entry:
                        waiting.popleft()
        if self._in_force and self._in_force is not self._saved and not self._is_newer:
            self._history.write_last_run(self._in_force)
            self._saved = self._in_force

    def _start(self, setup: Setup, loaded_s: float) -> None:
        snapshot, notes = take_snapshot(setup, self._path, loaded_s), []
        try:
            self._in_force = self._history.read_last_run()
        except NewerFormatError as error:
            self._fault, self._is_newer = str(error), True
        except InputError as error:
            notes.append(str(error))
        self._has_run = self._in_force is not None
        try:
            for earlier in self._logged_before(snapshot):
                self._adopt(earlier, "log")
        except InputError as error:
            notes += [] if self._in_force else [str(error)]
        self._adopt(snapshot, "start", "; ".join(notes))

    def _logged_before(self, present: Snapshot) -> list[Snapshot]:
        """The runs that only the log knows, such as those of an earlier release, oldest first."""
        database = Path(self._site.log.folder, FILE)
        folder = self._path.parent
        runs = logged_runs(database, self._site, folder, since=self._in_force, before=present)
        return list(islice(runs, MAX_LOGGED_RUNS))[::-1]

    def _adopt(self, new: Snapshot, cause: str, note: str = "") -> None:
        old, self._in_force = self._in_force, new
        entry = Entry(
            time_utc=new.time_utc, cause=cause, note=note, windhil=new.windhil, digest=new.digest
        )
        notes = [note]
        if old is None:
            notes.append("no earlier settings are known")
        else:
            entry.changes = changes_between(old, new)
            if old.windhil and new.windhil and old.windhil != new.windhil:
                notes.append(f"windhil was {old.windhil}, and is {new.windhil}")
        if entry.changes and (claim := self._claim_on(new)):
            entry.by = claim.by
            notes.append(claim.note)
        entry.note = "; ".join(filter(None, notes))
        secrets = rewritten_secrets(old, new) if old else []  # a note does not cover these
        for each in (entry, entry.model_copy(update={"changes": secrets, "by": None, "note": ""})):
            if each.changes or each.note:
                self._settings.append(each)
                self.events.extend(_events_of(each) if cause != "log" else ())

    def _claim_on(self, snapshot: Snapshot) -> Entry | None:
        """The note or restore that left exactly these settings, if none have run since."""
        try:
            entries = [*self._history.entries(self._history.settings), *self._settings]
        except (InputError, OSError):
            return None
        claims = takewhile(lambda entry: entry.cause in ("note", "restore"), reversed(entries))
        return next((claim for claim in claims if claim.digest == snapshot.digest), None)

    def _compare_set_points(self, found: Values, utc_s: float) -> None:
        last = self._history.last_set_points()
        entry = _set_point_entry(last or {}, found, utc_s, "start", None)
        if last is None and not self._has_run:  # so they may have been there for long
            entry.note = "found in the state file; their earlier values are not known"
        else:
            self.events.extend(_events_of(entry))
        if entry.changes:
            self._set_points.appendleft(entry)


def _set_point_entry(old: Values, new: Values, utc_s: float, cause: str, by: str | None) -> Entry:
    return Entry(
        time_utc=stamp(utc_s),
        cause=cause,
        by=by,
        windhil=__version__,
        changes=differences(old, new),
        set_points=new,
    )


def _events_of(entry: Entry) -> Iterator[Event]:
    """The user's changes come first, so that an upgrade's cannot crowd them out."""
    changes = sorted(entry.changes, key=lambda change: change.shipped)
    for change in changes[:MAX_EVENTS]:
        detail: Detail = {"old": shown(change.old), "new": shown(change.new), "cause": entry.cause}
        text = f"{change.in_words()}, {_WHEN[entry.cause]}"
        if change.shipped:
            detail["shipped"] = True
        elif entry.by:
            detail["by"], text = entry.by, f"{text} from {entry.by}"
        detail["description"] = printable(text)
        yield Event("setting_changed", printable(change.key)[:500], detail)
    if more := len(changes[MAX_EVENTS:]):
        text = f"{more} more changed; `windhil settings history` lists them all"
        yield Event("setting_changed", "more", {"count": more, "description": text})
