"""The commands that have been seen, kept on disk, so that none acts twice or after its refusal.

The clock may be wrong in either direction, so a command is still remembered after its expiry.
"""

import hashlib
import json
from collections import deque
from pathlib import Path

from windhil.firmware_config.files.reserved import write_reserved
from windhil.firmware_config.files.versions import NewerFormatError, refuse_newer

FORMAT_VERSION = 1
MAX_WAITING, MAX_CLOSED, MAX_UNVERIFIED = 5000, 1000, 200
RESERVED_BYTES = 65_536


def seen_commands_path(state_file: Path) -> Path:
    """Return the file of seen commands. `state.wt01` and `state.wt02` each get their own."""
    return Path(f"{str(state_file).removesuffix('.toml')}.commands.json")


class SeenCommands:
    def __init__(self, path: Path, max_expiry_s: float, now: float) -> None:
        self._path = path
        self.newer = ""  # why the file cannot be used, if a newer windhil wrote it
        self._expiries: dict[str, float] = {}
        self._closed: set[tuple[float, str]] = set()  # the expired and the refused, by expiry
        self._unverified: deque[str] = deque(
            maxlen=MAX_UNVERIFIED
        )  # apart, so junk evicts no other
        self._floor = 0.0  # any command that expires by this time may have been seen
        try:
            data = json.loads(path.read_bytes())
            refuse_newer(path.name, data["format_version"], FORMAT_VERSION)
            if data["format_version"] != FORMAT_VERSION:
                raise ValueError("as good as damaged: any command may have been seen")
            self._floor = float(data["floor"])
            self._expiries = {key: float(time) for key, time in data["expiries"].items()}
            self._closed = {(float(time), str(key)) for time, key in data.get("closed", [])}
            self._unverified.extend(map(str, data.get("unverified", [])))
        except FileNotFoundError:
            pass
        except NewerFormatError as error:
            self.newer = f"{error}, or delete that file and restart"
            self._floor = now + max_expiry_s
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            self._floor = now + max_expiry_s

    def has(self, key: str) -> bool:
        return key in self._expiries

    def has_closed(self, key: str, expires: float) -> bool:
        """Whether it expired or was refused. An id may be used again with a new expiry."""
        return (expires, key) in self._closed

    def has_unverified(self, payload: bytes) -> bool:
        return _digest(payload) in self._unverified

    def has_forgotten(self, expires: float) -> bool:
        return expires <= self._floor

    def add(self, key: str, expires: float, now: float) -> bool:
        """Mark a command as seen. Return False if too many have yet to expire."""
        for old, time in list(self._expiries.items()):
            if time <= now:
                self.add_closed(old, time)
                self._floor = max(self._floor, self._expiries.pop(old))
        if has_room := len(self._expiries) < MAX_WAITING:
            self._expiries[key] = expires
        else:
            self.add_closed(key, expires)
        return has_room

    def add_closed(self, key: str, expires: float) -> None:
        self._closed.add((expires, key))
        if len(self._closed) > MAX_CLOSED:
            oldest = min(self._closed)
            self._floor = max(self._floor, oldest[0])
            self._closed.remove(oldest)

    def add_unverified(self, payload: bytes) -> None:
        if not self.has_unverified(payload):
            self._unverified.append(_digest(payload))

    def merge(self, other: "SeenCommands") -> None:
        """Also refuse every command that `other` refuses."""
        self.refuse_until(other._floor)  # noqa: SLF001
        for key, expires in other._expiries.items():  # noqa: SLF001
            self._expiries[key] = max(expires, self._expiries.get(key, expires))
        for expires, key in other._closed:  # noqa: SLF001
            self.add_closed(key, expires)
        self._unverified.extend(set(other._unverified) - set(self._unverified))  # noqa: SLF001

    def refuse_until(self, time: float) -> None:
        """Treat every command that expires by this time as seen."""
        self._floor = max(self._floor, time)

    def hold_refused(self, now: float) -> None:
        """List the refused commands with the waiting ones. The first release reads no others."""
        self._expiries = {key: time for time, key in self._closed if time > now} | self._expiries

    def save(self) -> None:
        """Write the file, from any thread. A newer file is not replaced."""
        if self.newer:
            raise NewerFormatError(self.newer)
        write_reserved(self._path, self.as_json(), RESERVED_BYTES)

    def as_json(self) -> str:
        """Return the file's content.

        The parts are copied in the order in which an entry moves through them, so none is missed.
        """
        data = {
            "format_version": FORMAT_VERSION,
            "expiries": self._expiries.copy(),
            "closed": sorted(self._closed.copy()),
            "unverified": list(self._unverified.copy()),
            "floor": self._floor,
        }
        return json.dumps(data)


def _digest(payload: bytes) -> str:
    return hashlib.sha256(payload).hexdigest()[:24]
