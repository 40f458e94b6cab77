"""`settings restore`: checks a backup, locks the site, and only then replaces its files."""

import os
import shutil
import sqlite3
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from tempfile import NamedTemporaryFile, TemporaryDirectory
from typing import Any

from windhil.firmware_config.errors import InputError
from windhil.firmware_config.loading import during_restore, load_setup, read_site
from windhil.firmware_config.setup import Setup
from windhil.firmware_config.site import Site
from windhil.logger.store import FILE
from windhil.monitoring.secrets import check_remote
from windhil.monitoring.seen_commands import seen_commands_path
from windhil.nacelle.carried_state import CarriedState
from windhil.nacelle.checking import refuse_unsafe
from windhil.nacelle.locks import lock_site
from windhil.records.database import read_only
from windhil.settings import archive
from windhil.settings.archive import Archive, Manifest
from windhil.settings.changes import Change
from windhil.settings.comparing import add_note, of_files
from windhil.settings.history import History
from windhil.settings.layout import Layout, is_same
from windhil.settings.ownership import give_to_owner
from windhil.settings.references import in_real_folder
from windhil.settings.replacement import make_folders, replace_files
from windhil.settings.snapshot import changes_between


@dataclass(frozen=True)
class Choices:
    roll_back: bool = False
    secrets: bool = False
    outside: bool = False
    force: bool = False
    dry_run: bool = False


def restore(backup: Path, target: Path, choices: Choices) -> dict[str, Any]:
    with Archive(backup) as opened, ExitStack() as stack:
        manifest = opened.manifest
        is_file = target.is_file() or (target.suffix == ".toml" and not target.is_dir())
        given = target if is_file else target / PurePosixPath(manifest.site_file).name
        path = in_real_folder(given)
        try:
            make_folders(path.parent, stack)
            scratch = stack.enter_context(TemporaryDirectory(prefix=".restore-", dir=path.parent))
            opened.unpack(unpacked := Path(scratch))
        except OSError as error:
            raise InputError(f"{path.parent}: cannot be written: {error.strerror}") from None
        plan = _Plan(backup, manifest, unpacked, path, choices)
        if not choices.dry_run:
            plan.lock(stack)
        plan.add_state()
        plan.add_log()
        files = plan.changed_files()
        changes, kept = plan.changes(), None
        if files and not choices.dry_run:
            kept = replace_files(path, files, plan.private)
            plan.finish()
    return {
        "id": manifest.id,
        "site": str(path),
        "made_utc": manifest.settings.time_utc,
        "dry_run": choices.dry_run,
        "files": [str(file) for file, source in files.items() if source],
        "kept": kept and str(kept),
        "changes": [change.model_dump() for change in changes],
        "notes": plan.notes,
    }


class _Plan:
    def __init__(
        self, backup: Path, manifest: Manifest, unpacked: Path, path: Path, choices: Choices
    ) -> None:
        self._backup, self._manifest, self._unpacked = backup, manifest, unpacked
        self._path, self._choices = path, choices
        self._old_file = next(filter(Path.exists, (path, during_restore(path))), None)
        self._present: Site | None = None
        with suppress(InputError):  # a broken site file is a good reason for a restore
            self._present = read_site(self._old_file, {}) if self._old_file else None
        self.notes: list[str] = []
        checked = self._checked_setup()
        if self._present and self._present.id != checked.site.id and not choices.force:
            raise InputError(
                f"{backup} is a backup of {checked.site.id}, and {path} is {self._present.id}; "
                "choose another folder, or add --force"
            )
        layout = Layout(manifest, unpacked, path, secrets=choices.secrets or not self._old_file)
        if layout.missing_secrets:
            raise InputError(
                f"the restored site needs {', '.join(layout.missing_secrets)}, which is gone and "
                "may have been revoked; make a new one, or add --secrets to bring back the old one"
            )
        with NamedTemporaryFile(prefix=".restore-", dir=path.parent) as copy:  # for its paths
            shutil.copyfile(layout.files[path], copy.name)
            self._setup = replace(checked, site=read_site(Path(copy.name), {}))
        self._files: dict[Path, Path | None] = dict(layout.files)
        self.private, self.notes = layout.private, self.notes + layout.notes
        self._check_places()

    def _checked_setup(self) -> Setup:
        """Lay the site out by itself, and check it as `run` would."""
        trial = self._unpacked / "trial" / self._path.name
        try:
            layout = Layout(self._manifest, self._unpacked, trial, secrets=True)
            for place, source in layout.files.items():
                place.parent.mkdir(parents=True, exist_ok=True)
                (shutil.copyfile if source.stat().st_size < 1e6 else _link)(source, place)
            setup = load_setup(trial, allow_logger=True)
            if not self._choices.roll_back:  # the earlier version makes its own checks
                refuse_unsafe(setup, trial)
        except InputError as error:
            text = str(error).replace(f"{trial.parent}/", "").replace(f"{self._unpacked}/", "")
            raise InputError(f"{self._backup}: its site cannot run: {text}") from None
        return setup

    def _check_places(self) -> None:
        site, present = self._setup.site, self._present
        in_use = _data_places(present) if present else {}
        for key, place in _data_places(site).items():
            is_inside = place.is_relative_to(self._path.parent)
            if not (is_inside or place == in_use.get(key) or self._choices.outside):
                raise InputError(
                    f"{self._backup}: its {key} is {place}, outside the site's folder; add "
                    "--outside to write there"
                )
        for each in filter(None, (site, present)):
            state = Path(each.state_file)
            own = (
                state,
                seen_commands_path(state),
                Path(each.log.folder, FILE),
                *History(each).files.values(),
            )
            for place in {file.resolve() for file in own} & set(self._files):
                raise InputError(f"{self._backup}: it would replace {place} with another file")

    def lock(self, stack: ExitStack) -> None:
        """Hold the lock of every controller in the folder. Its file may have changed since."""
        site, folder = self._setup.site, self._path.parent
        make_folders(Path(site.state_file).parent, stack)
        states = [each.state_file for each in (site, self._present) if each]
        states += [str(lock).removesuffix(".lock") for lock in folder.glob("*.toml.lock")]
        for state in {Path(state).resolve() for state in states}:
            is_new = not (lock := Path(f"{state}.lock")).exists()
            locked = site.model_copy(update={"state_file": str(state)})
            stack.enter_context(lock_site(replace(self._setup, site=locked, devices=())))
            if is_new:
                give_to_owner(lock)
        for left_over in set(folder.glob(".restore-*")) - {
            self._unpacked
        }:  # by one that was killed
            shutil.rmtree(left_over, ignore_errors=True)

    def add_state(self) -> None:
        site, roll_back = self._setup.site, self._choices.roll_back
        carried = CarriedState(self._manifest, self._unpacked, self._setup, self._present)
        state = Path(site.state_file)
        contents = {
            state: carried.state(roll_back=roll_back, is_new_site=self._present is None),
            seen_commands_path(state): carried.seen_commands(roll_back=roll_back),
        }
        for number, (place, content) in enumerate(contents.items()):
            if content is not None:
                (source := self._unpacked / f"carried{number}").write_bytes(content)
                self._files[place.resolve()] = source
        self.notes += carried.notes
        present = History(self._present or site).files
        for name, place in History(site).files.items():
            sources = (place, present[name], self._unpacked / name)
            if (source := next(filter(Path.exists, sources), place)) != place:
                self._files[place] = Path(shutil.copy(source, self._unpacked / place.name))

    def add_log(self) -> None:
        """A log that exists has later records than the backup, so it stays if it can be read."""
        database, saved = Path(self._setup.site.log.folder, FILE), self._unpacked / archive.LOG
        version = self._manifest.log_version
        if database.exists():
            if not self._choices.roll_back:
                return
            if version is None:
                self.notes.append("the backup has no log, so the present one stays as it is")
            if version is None or _version_of(database) <= version:
                return
            self.notes.append(
                f"the earlier version cannot read {database.name}, so the backup's takes its "
                "place; the later records are among the replaced files"
            )
        if saved.exists():
            _start_new_streams(saved, self._backup)
            self._files |= {Path(f"{database}{ending}"): None for ending in ("-wal", "-shm")}
            self._files[database] = saved

    def changed_files(self) -> dict[Path, Path | None]:
        files = {
            place: source
            for place, source in self._files.items()
            if not (source and is_same(source, place))
        }
        for folder in filter(Path.is_dir, files):
            raise InputError(f"{folder} is a folder, and the backup has a file there; move it away")
        return files

    def changes(self) -> list[Change]:
        """From the site's present files to the backup, if those files can be read."""
        with suppress(InputError):
            if self._old_file:
                return changes_between(of_files(self._old_file), self._manifest.settings)
        return []

    def finish(self) -> None:
        made = self._manifest.settings
        try:
            text = f"restored {self._backup.name:.200}, which was made at {made.time_utc:.30}"
            add_note(self._path, text, "restore")
            if any(change.shipped for change in changes_between(made, of_files(self._path))):
                self.notes.append(
                    "this windhil ships other values than the one that made the backup; "
                    f"`windhil settings diff {self._backup} {self._path}` lists them"
                )
        except InputError as error:
            self.notes.append(f"the restore is not in the history: {error}")
        try:
            check_remote(self._setup.site)
        except InputError as error:
            self.notes.append(f"`run` will need this: {error}")


def _link(source: Path, place: Path) -> None:
    try:
        os.link(source, place)
    except OSError:
        shutil.copyfile(source, place)


def _data_places(site: Site) -> dict[str, Path]:
    return {
        "state_file": Path(site.state_file).resolve(),
        "log.folder": Path(site.log.folder).resolve(),
    }


def _version_of(database: Path) -> int:
    try:
        with closing(read_only(database)) as db:
            return int(db.execute("PRAGMA user_version").fetchone()[0])
    except sqlite3.Error:
        return 0  # it is damaged, and any version's logger sets it aside


def _start_new_streams(database: Path, backup: Path) -> None:
    """The next message numbers have been used, and a subscriber would drop them as repeats."""
    try:
        with closing(sqlite3.connect(database)) as db, db:
            if db.execute("SELECT 1 FROM sqlite_master WHERE name = 'streams'").fetchone():
                db.execute("DELETE FROM streams")
    except sqlite3.Error as error:
        raise InputError(f"{backup}: its log cannot be used: {error}") from None
