"""The history's files, which lie beside the state file. docs/settings.md describes them."""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, Field

from windhil.firmware_config.errors import InputError
from windhil.firmware_config.files.reserved import sync_folder
from windhil.firmware_config.files.text import MEGABYTE, open_bytes
from windhil.firmware_config.files.versions import NewerFormatError, refuse_newer
from windhil.firmware_config.files.writing import write_file
from windhil.firmware_config.site import Site
from windhil.settings.changes import Change
from windhil.settings.ownership import give_to_owner
from windhil.settings.snapshot import FORMAT_VERSION, Snapshot
from windhil.settings.values import Values

MAX_RECORD = 50 * MEGABYTE  # an entry, a snapshot or a manifest
SET_POINTS_BYTES = 10 * MEGABYTE  # in each of two files, since a PLC may send one every second
Stored = TypeVar("Stored", bound=BaseModel)


class Entry(BaseModel):
    format_version: int = FORMAT_VERSION
    time_utc: str
    cause: str  # start, reload, command, note, restore or log
    by: str | None = None  # only if it is known
    note: str = ""
    windhil: str | None = None
    digest: str = ""  # of the settings after it
    changes: list[Change] = Field(default_factory=list)
    set_points: Values | None = None  # all of them, if this entry is about the operator's


def parse(model: type[Stored], content: bytes, where: object) -> Stored:
    try:
        data = json.loads(content)
        refuse_newer(where, data["format_version"], FORMAT_VERSION)
        return model.model_validate(data)
    except NewerFormatError:
        raise
    except (KeyError, TypeError, ValueError, RecursionError):
        raise InputError(f"{where}: it is cut off or damaged") from None


def serialised(record: BaseModel) -> str:
    """One line of ASCII, so that any text that a user typed can be stored."""
    return json.dumps(record.model_dump())


class History:
    def __init__(self, site: Site) -> None:
        stem = site.state_file.removesuffix(".toml")
        self.settings = Path(f"{stem}.history.jsonl")
        self.set_points = Path(f"{stem}.set-points.jsonl")
        self.older_set_points = Path(f"{stem}.set-points.1.jsonl")
        self.last_run = Path(f"{stem}.last-run.json")
        self.problems: list[str] = []  # the lines that reading had to skip

    @property
    def files(self) -> dict[str, Path]:
        """Each file, by its name in a backup."""
        return {
            "state/history.jsonl": self.settings,
            "state/set-points.jsonl": self.set_points,
            "state/set-points.1.jsonl": self.older_set_points,
            "state/last-run.json": self.last_run,
        }

    def entries(self, *paths: Path) -> Iterator[Entry]:
        for path in filter(Path.exists, paths):
            with open_bytes(path) as file:
                lines = iter(lambda: file.readline(MAX_RECORD), b"")
                for number, line in enumerate(lines, start=1):
                    try:
                        if line.strip():
                            yield parse(Entry, line, f"{path}, line {number}")
                    except InputError as error:
                        self.problems.append(str(error))

    def last_set_points(self) -> Values | None:
        for path in filter(Path.exists, (self.set_points, self.older_set_points)):
            with open_bytes(path) as file:
                file.seek(max(0, path.stat().st_size - 10_000))
                for line in reversed(file.readlines()):
                    try:
                        return parse(Entry, line, path).set_points
                    except InputError:
                        continue
        return None

    def append(self, entries: list[Entry]) -> None:
        """Add all or none. They must be all about settings, or all about set-points."""
        path = self.settings if entries[0].set_points is None else self.set_points
        if path == self.set_points and path.exists() and path.stat().st_size > SET_POINTS_BYTES:
            path.replace(self.older_set_points)
        lines = "".join(f"{serialised(entry)}\n" for entry in entries).encode()
        with path.open("a+b", buffering=0) as file:
            size = file.seek(0, os.SEEK_END)
            if size and os.pread(file.fileno(), 1, size - 1) != b"\n":  # a power cut left a stump
                lines = b"\n" + lines
            try:
                while lines:
                    lines = lines[file.write(lines) :]
                os.fsync(file.fileno())
            except OSError:
                file.truncate(size)
                raise
        if not size:
            give_to_owner(path)
            sync_folder(path.parent)

    def read_last_run(self) -> Snapshot | None:
        if not self.last_run.exists():
            return None
        with open_bytes(self.last_run) as file:
            return parse(Snapshot, file.read(MAX_RECORD), self.last_run)

    def write_last_run(self, snapshot: Snapshot) -> None:
        write_file(self.last_run, serialised(snapshot), replace=True)
