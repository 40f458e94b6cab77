"""The files that a site file names, and the grid codes that those extend."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from windhil.firmware_config.bench import BENCH_FILES
from windhil.firmware_config.errors import InputError
from windhil.firmware_config.grid.code import MAX_EXTENDS_DEPTH, locate_code
from windhil.firmware_config.remote import FILES
from windhil.firmware_config.schema import beside, locate, read_toml
from windhil.firmware_config.setup import NO_TURBINE
from windhil.settings.values import dotted

KeyPath = tuple[str | int, ...]

# Each key that may name a file, and the kind of that file. `*` is any name, or any row.
_SITE_KEYS = {
    "turbine": "turbines",
    "grid.code": "code",
    "devices.*.profile": "devices",
    "bench.motor.profile": "devices",
    "bench.events.*.file": "bench",
    **{f"bench.{key}": "bench" for key in BENCH_FILES},
    **{f"mqtt.{key}": "certificate" if key == "ca_file" else "secret" for key in FILES},
    "commands.senders.*.key_file": "secret",
}
_CODE_KEYS = {"extends": "code"}


class Reference(NamedTuple):
    key: KeyPath
    written: str
    kind: str

    @property
    def label(self) -> str:
        return dotted(*self.key)

    def own_file(self, folder: Path) -> Path | None:
        """The user's file that it names from `folder`, or None if it names a shipped one."""
        path = beside(folder, self.written)
        if self.kind == "code":
            return path if locate_code(self.written, folder) == path else None
        if self.kind in ("turbines", "devices"):
            return path if locate(self.kind, self.written, folder) == path else None
        return path


class OwnFile(NamedTuple):
    path: Path
    reference: Reference
    holder: Path  # the file that names it


def references_in(path: Path, *, is_site: bool) -> Iterator[Reference]:
    """The references in a site file, or else in a grid code."""
    data = read_toml(path)
    for pattern, kind in (_SITE_KEYS if is_site else _CODE_KEYS).items():
        for key, written in _matches(data, pattern.split("."), ()):
            if (kind, written) != ("turbines", NO_TURBINE):
                yield Reference(key, written, kind)


def own_files(holder: Path, depth: int = 0) -> Iterator[OwnFile]:
    """Every file of the user's that a site file refers to, directly or through another."""
    refuse_long_chain(holder, depth)
    for reference in references_in(holder, is_site=depth == 0):
        if path := reference.own_file(holder.parent):
            yield OwnFile(path, reference, holder)
            if reference.kind == "code":
                yield from own_files(path, depth + 1)


def refuse_long_chain(holder: object, depth: int) -> None:
    if depth > MAX_EXTENDS_DEPTH + 1:
        raise InputError(f"{holder}: extends makes a chain of more than {MAX_EXTENDS_DEPTH} codes")


def _matches(data: Any, pattern: list[str], key: KeyPath) -> Iterator[tuple[KeyPath, str]]:
    if not pattern:
        if isinstance(data, str) and data:
            yield key, data
    elif isinstance(data, dict | list):
        for name, item in data.items() if isinstance(data, dict) else enumerate(data):
            if pattern[0] in ("*", name):
                yield from _matches(item, pattern[1:], (*key, name))


def in_real_folder(path: Path) -> Path:
    """Links are followed as far as the folder. The file itself may still be one."""
    return path.parent.resolve() / path.name
