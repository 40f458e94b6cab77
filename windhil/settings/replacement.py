"""Replaces a site's files, all or none, and keeps the old ones.

Many files cannot be replaced in one step. So the site file is taken away first and put back last:
after a power cut in between, no version of windhil can start on a mixture of old and new.
"""

import os
import shutil
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

from windhil.firmware_config.errors import InputError
from windhil.firmware_config.files.reserved import sync_folder
from windhil.firmware_config.loading import during_restore
from windhil.settings.ownership import give_to_owner


def replace_files(site: Path, new: dict[Path, Path | None], private: set[Path]) -> Path | None:
    """Give each path the content of another, or with None remove it. Return the old ones' folder.

    The files in `new` may be moved. Those in `private` can be read only by their owner.
    """
    parked = during_restore(site)
    present = {path: path for path in (*new, site) if path.exists() or path.is_symlink()}
    present |= {site: parked} if parked.exists() and site not in present else {}
    replaced = {path: source for path, source in present.items() if path in new}
    kept = _free_name(site.parent) if replaced else None
    try:
        with ExitStack() as undo:
            staged = {
                path: source and _stage(source, path, path in private, undo)
                for path, source in new.items()
            }
            copies = {
                path: _keep(source, _place_in(kept, path, site.parent), undo)
                for path, source in replaced.items()
                if kept
            }
            if present.get(site) == site:
                _move(site, parked)
                undo.callback(_move, parked, site)
            for path, source in staged.items():
                if path != site:
                    _exchange(path, source, copies.get(path), undo)
            if site in staged or site in present:
                _move(staged.get(site) or parked, site)
            undo.pop_all()
    except OSError as error:
        raise InputError(
            f"{error.filename or site.parent}: cannot be written: {error.strerror}; nothing was "
            "changed"
        ) from None
    parked.unlink(missing_ok=True)
    return kept


def make_folders(folder: Path, undo: ExitStack) -> None:
    """`undo` removes the new ones again, if they are empty."""
    for missing in reversed([path for path in (folder, *folder.parents) if not path.exists()]):
        missing.mkdir()
        give_to_owner(missing)
        undo.callback(_remove_if_empty, missing)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()


def _free_name(folder: Path) -> Path:
    stem = f"replaced-{datetime.now(UTC):%Y%m%dT%H%M%SZ}"
    names = (folder / (f"{stem}-{number}" if number > 1 else stem) for number in count(1))
    return next(path for path in names if not path.exists())


def _place_in(kept: Path, path: Path, folder: Path) -> Path:
    if path.is_relative_to(folder):
        return kept / path.relative_to(folder)
    return kept.joinpath("elsewhere", *path.resolve().parts[1:])


def _stage(source: Path, path: Path, is_private: bool, undo: ExitStack) -> Path:
    """Put the new content on the disk beside its place, so that only a renaming is left to do."""
    make_folders(path.parent, undo)
    staged = path.with_name(f".{path.name}.new")
    undo.callback(staged.unlink, missing_ok=True)
    staged.unlink(missing_ok=True)
    source.chmod(0o600)
    _duplicate(source, staged)
    with suppress(OSError):  # some file systems have no permissions
        usual = path.stat().st_mode & 0o777 if path.exists() else 0o644
        staged.chmod(0o600 if is_private and not path.exists() else usual)
    give_to_owner(staged)
    return staged


def _keep(source: Path, copy: Path, undo: ExitStack) -> Path:
    make_folders(copy.parent, undo)
    undo.callback(copy.unlink, missing_ok=True)
    _duplicate(source, copy)
    sync_folder(copy.parent)
    return copy


def _duplicate(source: Path, copy: Path) -> None:
    """A second name takes no space, which matters for a large database."""
    try:
        os.link(source, copy, follow_symlinks=False)
    except OSError:
        shutil.copy2(source, copy, follow_symlinks=False)
    if not copy.is_symlink():
        with copy.open("rb") as file:
            os.fsync(file.fileno())


def _exchange(path: Path, staged: Path | None, copy: Path | None, undo: ExitStack) -> None:
    if staged:
        staged.replace(path)
    else:
        path.unlink(missing_ok=True)
    if copy:
        undo.callback(shutil.move, copy, path)
    else:
        undo.callback(path.unlink, missing_ok=True)
    sync_folder(path.parent)


def _move(source: Path, target: Path) -> None:
    source.replace(target)
    sync_folder(target.parent)
