"""Keeps the latches on disk, from a thread, so that a restart forgets none."""

from contextlib import suppress
from functools import partial
from pathlib import Path

from windhil.firmware_config.errors import InputError
from windhil.firmware_config.files.reserved import DISK_FULL
from windhil.firmware_config.files.versions import NewerFormatError
from windhil.firmware_config.latches import Latches
from windhil.nacelle.state_file import read_state, write_state
from windhil.nacelle.stop_markers import StopMarkers
from windhil.processes.background_writer import BackgroundWriter
from windhil.processes.priority import run_below_tick

TIMEOUT_S = 4.0  # the gateway waits 5 s for the controller's reply
_ALWAYS_CHANGING = {"raised_s_ago", "connected_s_ago", "cable", "wind"}  # ages and measurements


class LatchStore:
    def __init__(
        self,
        path: Path,
        *,
        discard_damaged: bool,
        priority: int = 0,
        has_service_switch: bool = False,
    ) -> None:
        """Read the state, and write it once to reserve its space. A full disk is only a `fault`."""
        self._path, self._markers = path, StopMarkers(path)
        # A state that is discarded may have held maintenance, which a reset must not end.
        stored = _read(path, discard_damaged=discard_damaged) or Latches(
            maintenance=has_service_switch
        )
        self.found = self._markers.added_to(stored)
        self._submitted, is_full = self.found, False
        try:
            self._write(self.found)
        except OSError as error:
            if not (is_full := error.errno in DISK_FULL):
                raise InputError(
                    f"{path}: cannot be written: {error.strerror}; set state_file in the site "
                    "file to a writable place"
                ) from None
        self._writer = BackgroundWriter(path, partial(run_below_tick, priority))
        if is_full:
            self.keep(self.found)

    @property
    def fault(self) -> str:
        return self._writer.fault

    def keep(self, latches: Latches) -> None:
        self._submitted = latches
        self._writer.submit(partial(self._write, latches))

    def keep_if_changed(self, latches: Latches) -> None:
        """Store only a change, so that a PLC that repeats a command does not wear out the disk."""
        old, new = (
            state.model_dump(exclude=_ALWAYS_CHANGING) for state in (self._submitted, latches)
        )
        if self.fault or new != old:
            self.keep(latches)

    async def wait_until_stored(self) -> str:
        """Return "" once the latest latches are on the disk, or else the reason why not."""
        return await self._writer.wait(lambda: TIMEOUT_S)

    def close(self) -> None:
        self._writer.close()

    def _write(self, latches: Latches) -> None:
        try:
            write_state(self._path, latches)
        except OSError:
            with suppress(OSError):
                self._markers.mark(latches)
            raise
        self._markers.clear()


def _read(path: Path, *, discard_damaged: bool) -> Latches | None:
    """None if a damaged state is discarded."""
    try:
        return read_state(path) if path.exists() else Latches()
    except NewerFormatError as error:  # it is sound, so not even a reset discards it
        raise InputError(
            f"{error}\nIt may hold a stop, so it is left as it is. To go back to this version, "
            "use `windhil settings restore --roll-back` of the newer one."
        ) from None
    except InputError as error:
        if not discard_damaged:  # it may have held an emergency stop
            raise InputError(f"{error}\nCheck the turbine, then start with --reset.") from None
    return None
