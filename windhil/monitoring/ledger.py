"""The commands that have been seen, kept on disk until they expire, so that none acts twice."""

import json
from pathlib import Path

from firmware_config.files.writing import write_file

FORMAT_VERSION = 1
MOST_WAITING = 5000


class Ledger:
    def __init__(self, path: Path, longest_expiry_s: float, now: float) -> None:
        self._path = path
        self._expiries: dict[str, float] = {}
        self._floor = 0.0  # all that expire by then may have been seen before
        try:
            data = json.loads(path.read_bytes())
            if data["format_version"] != FORMAT_VERSION:
                raise ValueError("as good as damaged: any command may have been seen")
            self._floor = float(data["floor"])
            self._expiries = {key: float(time) for key, time in data["expiries"].items()}
        except FileNotFoundError:
            pass
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            self._floor = now + longest_expiry_s

    def has(self, key: str) -> bool:
        return key in self._expiries

    def has_forgotten(self, expires: float) -> bool:
        return expires <= self._floor

    def add(self, key: str, expires: float, now: float) -> bool:
        """False if it is full."""
        past = [time for time in self._expiries.values() if time <= now]
        self._floor = max([self._floor, *past])
        self._expiries = {key: time for key, time in self._expiries.items() if time > now}
        if has_room := len(self._expiries) < MOST_WAITING:
            self._expiries[key] = expires
        return has_room

    def save(self) -> None:
        data = {"format_version": FORMAT_VERSION, "floor": self._floor, "expiries": self._expiries}
        write_file(self._path, json.dumps(data), replace=True)
