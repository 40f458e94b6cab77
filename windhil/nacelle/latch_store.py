"""Keeps the latches on disk, from a thread, so that a restart forgets none."""

from pathlib import Path

from firmware_config.errors import InputError
from firmware_config.files.writing import to_toml, write_file
from firmware_config.latches import Latches
from firmware_config.schema import load
from windhil.nacelle.threads import helpers


class LatchStore:
    def __init__(self, path: Path, *, discard_damaged: bool, priority: int = 0) -> None:
        self.fault = ""
        self._path = path
        self.found = Latches()
        try:
            if path.exists():
                self.found = load(Latches, path)
        except InputError as error:
            if not discard_damaged:  # it may have held an emergency stop
                raise InputError(f"{error}\nCheck the turbine, then start with --reset.") from None
        self._write(self.found)
        if self.fault:
            raise InputError(f"{self.fault}; set state_file in the site file to a writable place")
        self._kept = self.found
        self._writer = helpers(priority, 1)

    def keep(self, latches: Latches) -> None:
        if latches != self._kept or self.fault:
            self._kept = latches
            self._writer.submit(self._write, latches)

    def close(self) -> None:
        self._writer.shutdown()

    def _write(self, latches: Latches) -> None:
        try:
            write_file(self._path, to_toml(latches, ["Written by windhil run."]), replace=True)
            self.fault = ""
        except InputError as error:
            self.fault = str(error)
