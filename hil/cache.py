"""Where the compiled plant is kept, and the notice that it must be compiled."""

import hashlib
import os
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.codegen import get_host_cpu_features

ROOT = Path(__file__).parents[1]
# The kernels, and the files from which they take constants and records.
SOURCES = (
    "hil/plant/*.py",
    "drivers/grid/metering.py",
    "firmware_config/signals.py",
    "firmware_config/units.py",
)
ANNOUNCED = "WINDHIL_COMPILING"  # in the environment, so that a command's processes say it once


@cache
def fingerprint() -> str:
    """Of all that shapes the code: numba alone misses a change in a file that a kernel calls."""
    tools = numba.__version__, sys.version_info[:2], get_host_cpu_features()
    digest = hashlib.sha256(repr(tools).encode())
    for pattern in SOURCES:
        for source in sorted(ROOT.glob(pattern)):
            digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


def _places() -> Iterator[Path]:
    """The user's cache; then, for one whose home is read-only or missing, a temporary folder."""
    base = Path(os.environ.get("XDG_CACHE_HOME", ""))
    with suppress(RuntimeError):  # an account with no home at all
        yield (base if base.is_absolute() else Path.home() / ".cache") / "windhil"
    with suppress(OSError):
        private = Path(tempfile.gettempdir(), f"windhil-cache-{os.getuid()}")
        private.mkdir(mode=0o700, exist_ok=True)
        found = private.lstat()
        # What is kept there is run, so nobody else may have put it there.
        if found.st_uid == os.getuid() and stat.S_ISDIR(found.st_mode) and not found.st_mode & 0o77:
            yield private


def _holds(folder: Path, routine: str) -> bool:
    with suppress(OSError):
        return any(os.access(each, os.R_OK) for each in folder.glob(f"*.{routine}-*.nbc"))
    return False


def _is_writable(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        return os.access(folder, os.W_OK)
    return False


def folder_for(routine: str) -> Path | None:
    """The first place that has the routine, or can take it."""
    folders = (place / fingerprint() for place in _places())
    return next((each for each in folders if _holds(each, routine) or _is_writable(each)), None)


def is_compiled(routine: str) -> bool:
    folder = folder_for(routine)
    return folder is not None and _holds(folder, routine)


def discard(routine: str) -> None:
    """Remove what is kept beside this routine too, since one routine loads another."""
    if folder := folder_for(routine):
        for file in folder.glob("*.nb[ci]"):
            file.unlink(missing_ok=True)


def announce(routine: str) -> None:
    folder = folder_for(routine)
    if os.environ.get(ANNOUNCED) == str(folder):
        return
    os.environ[ANNOUNCED] = str(folder)
    often = "This happens once"
    if folder is None:
        often = "This happens at every run until XDG_CACHE_HOME names a writable folder"
    print(f"Compiling the plant. {often}, and takes about half a minute.", file=sys.stderr)


def warn_of_compiling(routine: str = "step_machine") -> None:
    """For a command that leaves the compiling to other processes, or is about to draw."""
    if not is_compiled(routine):
        announce(routine)


class Locator:
    """numba's cache locator. Its own go by a file's path and age, which a new installation changes.

    They also refuse a folder that is read-only, though it holds the code.
    """

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder

    @classmethod
    def from_function(cls, function: Callable[..., Any], _file: str) -> "Locator":
        return cls(folder_for(function.__name__))

    def get_cache_path(self) -> str:
        return str(self._folder)

    def ensure_cache_path(self) -> None:
        Path(self.get_cache_path()).mkdir(parents=True, exist_ok=True)

    def get_source_stamp(self) -> str:
        return fingerprint()

    def get_disambiguator(self) -> str:
        return "0"
