"""`settings backup`: packs a site, and every file that it refers to, while it may be running."""

import glob
import io
import os
import sqlite3
import time
from contextlib import closing, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

from windhil.firmware_config.errors import InputError
from windhil.firmware_config.files.text import open_bytes
from windhil.firmware_config.files.writing import make_folder, refuse_to_replace, whole_file
from windhil.firmware_config.fingerprint import files_of_record
from windhil.firmware_config.loading import load_setup, site_file
from windhil.firmware_config.site import Site
from windhil.logger.store import FILE
from windhil.monitoring.seen_commands import seen_commands_path
from windhil.records.database import read_only
from windhil.settings import archive
from windhil.settings.archive import Manifest, pack, refuse_too_large
from windhil.settings.comparing import last_ran
from windhil.settings.history import MAX_RECORD, History, serialised
from windhil.settings.ownership import account
from windhil.settings.references import in_real_folder, own_files
from windhil.settings.snapshot import take_snapshot


def make_backup(path: Path, out: Path, *, log: bool, secrets: bool, force: bool) -> dict[str, Any]:
    path, loaded_s = site_file(path).absolute(), time.time()
    setup = load_setup(path, allow_logger=True)
    site = setup.site
    state, database = Path(site.state_file), Path(site.log.folder, FILE)
    files = _SiteFiles(path, database, secrets=secrets)
    live = {archive.STATE: state, archive.SEEN_COMMANDS: seen_commands_path(state)}
    sources = files.sources | History(site).files
    if out.resolve() in {each.resolve() for each in (*sources.values(), *live.values(), database)}:
        raise InputError(f"{out} is one of the site's own files; choose another --out")
    refuse_to_replace([] if force else [out])
    make_folder(out.parent)
    marker = f"{state.name}.unsaved."
    manifest = Manifest(
        id=site.id,
        by=account(),
        site_file=files.site_file,
        files={},
        links=files.links,
        companions=files.companions,
        log_version=None,
        stop_markers=[
            found.name.removeprefix(marker)
            for found in state.parent.glob(glob.escape(marker) + "*")
        ],
        known_alarms=_known_alarms(site, path.parent),
        settings=take_snapshot(setup, path, loaded_s),
    )
    with TemporaryDirectory(prefix=".backup-", dir=out.parent) as scratch:
        if log and database.exists():
            sources[archive.LOG] = Path(scratch, FILE)
            manifest.log_version = _copy_database(database, sources[archive.LOG])
        sources = {name: source for name, source in sources.items() if source.exists()}
        size = sum(source.stat().st_size for source in sources.values())
        refuse_too_large(path, len(sources) + len(live) + 1, size + MAX_RECORD)
        with whole_file(out, replace=force) as file, ZipFile(file, "w", ZIP_DEFLATED) as packed:
            with suppress(OSError):  # a memory stick may have no permissions
                os.fchmod(file.fileno(), 0o600)
            for name, source in sources.items():
                with open_bytes(source) as content:
                    origin = database if name == archive.LOG else source
                    manifest.files[name] = pack(packed, name, content, origin)
            for name, source in live.items():
                if source.exists():
                    manifest.files[name] = pack(packed, name, io.BytesIO(_settled(source)), source)
            packed.writestr(archive.MANIFEST, serialised(manifest))
    return {
        "file": str(out),
        "id": site.id,
        "files": [member.origin for member in manifest.files.values()],
        "has_secrets": files.has_secrets,
        "notes": files.notes,
    }


class _SiteFiles:
    """Gives each file that a site refers to its name in the backup."""

    def __init__(self, path: Path, database: Path, *, secrets: bool) -> None:
        self._folder, self._other_folders = in_real_folder(path).parent, dict[Path, int]()
        self.sources: dict[str, Path] = {}
        self.links: dict[str, dict[str, str]] = {}
        self.companions: dict[str, str] = {}
        self.notes: list[str] = []
        self.site_file, self.has_secrets = self._add(path), False
        for file, reference, holder in own_files(path):
            if reference.kind == "secret" and not secrets:
                continue
            if file.resolve() == database.resolve():  # the bench may take its wind from the log
                continue
            if not file.is_file():
                self.notes.append(f"{reference.label} names {file}, which is missing")
                continue
            self.has_secrets |= reference.kind == "secret"
            name = self.links.setdefault(self._add(holder), {})[reference.label] = self._add(file)
            if reference.key[-1] == "file":
                for other in set(files_of_record(file)) - {file}:
                    self.companions[name] = self._add(other)

    def _add(self, file: Path) -> str:
        if (path := in_real_folder(file)).is_relative_to(self._folder):
            name = f"{archive.SITE_FOLDER}/{path.relative_to(self._folder)}"
        else:
            number = self._other_folders.setdefault(path.parent, len(self._other_folders) + 1)
            name = f"{archive.ELSEWHERE}/{number}/{path.name}"
        self.sources[name] = path
        return name


def _known_alarms(site: Site, folder: Path) -> list[str] | None:
    with suppress(InputError):
        if ran := last_ran(site, folder):
            return sorted({key.split(".")[1] for key in ran.values if key.startswith("alarms.")})
    return None


def _settled(path: Path) -> bytes:
    """A running controller rewrites this file in place, so it is read until two readings agree."""
    last = None
    for _ in range(100):
        with open_bytes(path) as file:
            if (content := file.read(MAX_RECORD)) == last:
                return content
        last = content
    raise InputError(f"{path}: it changes too often to be copied; try again")


def _copy_database(path: Path, copy: Path) -> int:
    """Copy one moment of the database, in its own format version, and return that version."""
    try:
        with closing(read_only(path)) as source, closing(sqlite3.connect(copy)) as target:
            source.backup(target)
            return int(target.execute("PRAGMA user_version").fetchone()[0])
    except sqlite3.Error as error:
        raise InputError(f"{path}: cannot be copied: {error}; --no-log leaves it out") from None
