"""A backup's format: a ZIP file, with a manifest that gives each member's size and checksum."""

import hashlib
import shutil
import stat
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Self
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile, ZipInfo

from pydantic import BaseModel, NonNegativeInt

from windhil.firmware_config.errors import InputError
from windhil.firmware_config.files.text import MEGABYTE, open_bytes
from windhil.settings.history import MAX_RECORD, parse
from windhil.settings.snapshot import FORMAT_VERSION, Snapshot

MANIFEST = "manifest.json"
SITE_FOLDER, ELSEWHERE = "site", "elsewhere"
STATE, SEEN_COMMANDS, LOG = "state/state.toml", "state/commands.json", "log/records.db"
MAX_FILES, MAX_MB = 2000, 20_000  # in a backup, unpacked
_DAMAGE = (BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, ValueError, OSError)


class Member(BaseModel):
    size: NonNegativeInt
    sha256: str
    origin: str  # only for people: a restore never writes there because of this


class Manifest(BaseModel):
    format_version: int = FORMAT_VERSION
    id: str
    by: str
    site_file: str
    files: dict[str, Member]
    links: dict[str, dict[str, str]]  # for each file that names others: their members, by its key
    companions: dict[str, str]  # a COMTRADE record's other file
    log_version: int | None
    stop_markers: list[str]
    known_alarms: list[str] | None  # those of the run before the backup
    settings: Snapshot


def refuse_too_large(where: object, count: int, size: int) -> None:
    if count > MAX_FILES or size > MAX_MB * MEGABYTE:
        raise InputError(
            f"{where}: {count:,} files of {size / MEGABYTE:,.0f} MB pass a backup's limit of "
            f"{MAX_FILES:,} files and {MAX_MB:,} MB"
        )


def pack(archive: ZipFile, name: str, source: IO[bytes], origin: Path) -> Member:
    info, checksum, size = ZipInfo(name), hashlib.sha256(), 0
    info.compress_type, info.external_attr = ZIP_DEFLATED, (stat.S_IFREG | 0o600) << 16
    with archive.open(info, "w", force_zip64=True) as member:
        while block := source.read(MEGABYTE):
            checksum.update(block)
            size += member.write(block)
    return Member(size=size, sha256=checksum.hexdigest(), origin=str(origin))


class Archive:
    """A backup that is open for reading. Opening it checks all but the members' content."""

    def __init__(self, path: Path) -> None:
        self.path = path
        with open_bytes(path), self._reading():
            self._zip = ZipFile(path)
        try:
            self.manifest = self._checked_manifest()
        except BaseException:
            self._zip.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._zip.close()

    def unpack(self, folder: Path) -> None:
        """Write every member under `folder`, and check its checksum."""
        needed = sum(member.size for member in self.manifest.files.values())
        if needed > (free := shutil.disk_usage(folder).free):
            raise InputError(
                f"{self.path}: it unpacks to {needed / MEGABYTE:,.1f} MB, and the site's disk has "
                f"{free / MEGABYTE:,.1f} MB free; make room"
            )
        for name, member in self.manifest.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            checksum = hashlib.sha256()
            with (folder / name).open("xb") as file:
                for block in self._blocks(name):
                    checksum.update(block)
                    file.write(block)
            if checksum.hexdigest() != member.sha256:
                raise self._refusal(f"{name!r} does not match its checksum")

    def _blocks(self, name: str) -> Iterator[bytes]:
        """The library stops at the member's stated size, whatever its data would unpack to."""
        with self._reading(), self._zip.open(name) as member:
            while block := member.read(MEGABYTE):
                yield block

    def _checked_manifest(self) -> Manifest:
        infos = self._zip.infolist()
        sizes = {info.filename: info.file_size for info in infos if not info.is_dir()}
        if MANIFEST not in sizes:
            raise InputError(f"{self.path}: not a backup that `windhil settings backup` made")
        refuse_too_large(self.path, len(infos), sum(info.file_size for info in infos))
        for info in infos:
            name = PurePosixPath(info.filename)
            if name.is_absolute() or ".." in name.parts or stat.S_ISLNK(info.external_attr >> 16):
                raise self._refusal(f"{info.filename!r:.100} would lead out of the site's folder")
            if info.compress_type > ZIP_DEFLATED:  # the others unpack with no limit on memory
                raise self._refusal(f"{info.filename!r:.100} is packed by another method")
        if sizes.pop(MANIFEST) > MAX_RECORD:
            raise self._refusal("its manifest is too large")
        manifest = parse(Manifest, b"".join(self._blocks(MANIFEST)), f"{self.path}: {MANIFEST}")
        listed = {name: member.size for name, member in manifest.files.items()}
        named = {manifest.site_file, *manifest.companions.values()}
        named |= {name for links in manifest.links.values() for name in links.values()}
        wrong = {name for name, _ in listed.items() ^ sizes.items()} | (named - set(listed))
        if wrong:
            raise self._refusal(f"{min(wrong)!r:.100} is not as its manifest says")
        return manifest

    def _refusal(self, problem: str) -> InputError:
        return InputError(f"{self.path}: {problem}; it is damaged or was altered, so use another")

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except _DAMAGE as error:
            raise InputError(
                f"{self.path}: it is cut off, damaged or not a backup: {error}"
            ) from None
