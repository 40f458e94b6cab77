"""The state after a restore. It is the turbine's present state, and never an older one."""

import time
from pathlib import Path
from typing import Any

from windhil.firmware_config.errors import InputError
from windhil.firmware_config.files.text import read_text
from windhil.firmware_config.latches import Latches
from windhil.firmware_config.schema import LIMIT_MB, read_toml
from windhil.firmware_config.setup import Setup
from windhil.firmware_config.site import Site
from windhil.monitoring.seen_commands import SeenCommands, seen_commands_path
from windhil.nacelle.state_file import has_checksum, read_state, state_text
from windhil.nacelle.stop_markers import StopMarkers
from windhil.settings import archive
from windhil.settings.archive import Manifest

# A state file leaves out a key that has no value, so these may be known and yet not be in it.
_OPTIONAL = {key for key, field in Latches.model_fields.items() if field.default is None}
_OPTIONAL_WITH_NO_CHECKSUM = {"operator_cap_kw", "operator_reactive_kvar", "shadow", "cable"}
_NOT_STOPS = {"raised_s_ago", "connected_s_ago", "yaw_motor_s", "icing_s", "shadow", "cable"}
_NOT_STOPS |= {"active", "operator_reactive_kvar", "rules", "stopping_for", "must_pause"}
_NOT_STOPS |= {"alarm_since_utc"}


class CarriedState:
    def __init__(
        self, manifest: Manifest, unpacked: Path, restored: Setup, present: Site | None
    ) -> None:
        """`present` is the site that is being replaced, if its file can be read."""
        self._manifest, self._unpacked, self._setup = manifest, unpacked, restored
        self._target = Path(restored.site.state_file)
        self._places = list(
            dict.fromkeys([Path((present or restored.site).state_file), self._target])
        )
        self.notes: list[str] = []

    def state(self, *, roll_back: bool, is_new_site: bool) -> bytes | None:
        """The new content of the state file, or None if it stays as it is."""
        saved = self._unpacked / archive.STATE
        source = next(filter(Path.exists, self._places), None)
        if self._setup.logs_only or not (source or saved.exists() or is_new_site):
            return None
        try:
            stored = read_state(source) if source else self._saved_state(saved)
        except InputError as error:
            if roll_back:
                raise InputError(f"{error}\nIt may hold a stop, so nothing was restored.") from None
            problem = str(error).replace(str(saved), str(self._target))
            self.notes.append(f"the state is kept as it is, and `run` will refuse it: {problem}")
            return None if source == self._target else (source or saved).read_bytes()
        values = StopMarkers(source or self._target).added_to(stored).model_dump(exclude_none=True)
        known = self._keys_of(saved) if roll_back else set(values)
        reasons = [*self._unknown_alarms(values, roll_back), *_lost_stops(values, known)]
        if source is None:
            reasons.append("what happened after the backup is not known; check the cable's twist")
        if reasons:
            values["operator_stop"] = True
            self.notes.append(f"it stays stopped until it is given a start: {'; '.join(reasons)}")
        elif source == self._target and (not roll_back or _holds(source, values, known)):
            return None
        return state_text({key: value for key, value in values.items() if key in known}).encode()

    def seen_commands(self, *, roll_back: bool) -> bytes | None:
        """The commands that either the site or the backup has seen, or None to change nothing."""
        site, now = self._setup.site, time.time()
        target, places = (
            seen_commands_path(self._target),
            list(map(seen_commands_path, self._places)),
        )
        saved = self._unpacked / archive.SEEN_COMMANDS
        present = list(filter(Path.exists, places))
        if not (present or saved.exists() or site.commands.enabled):
            return None
        seen, *others = (
            SeenCommands(path, site.commands.max_expiry_s, now) for path in (target, *places, saved)
        )
        if seen.newer or (present == [target] and not roll_back):
            return None
        for other in others:
            seen.merge(other)
        if roll_back:
            seen.hold_refused(now)
        if not present:  # a command that was seen after the backup may not have expired yet
            seen.refuse_until(now + site.commands.max_expiry_s)
            if site.commands.enabled:
                self.notes.append(
                    f"for the next {site.commands.max_expiry_s:g} s, a signed command other than "
                    "a stop may be refused as a repeat"
                )
        return seen.as_json().encode()

    def _saved_state(self, saved: Path) -> Latches:
        for mark in self._manifest.stop_markers:
            saved.parent.mkdir(exist_ok=True)
            saved.with_name(f"{saved.name}.unsaved.{mark.replace('/', '')}").touch()
        return StopMarkers(saved).added_to(read_state(saved) if saved.exists() else Latches())

    def _keys_of(self, saved: Path) -> set[str]:
        """The keys that are known to the version that wrote the backup's state."""
        if not saved.exists():
            raise InputError(
                "--roll-back: the backup has no state file, so it does not show what the earlier "
                "version can read; use one that was made after that version had run"
            )
        written = set(read_toml(saved))
        if has_checksum(read_text(saved, LIMIT_MB)):
            return written | _OPTIONAL | {"operator_stop"}
        optional = _OPTIONAL_WITH_NO_CHECKSUM if "icing_s" in written else {"operator_cap_kw"}
        return written | optional | {"operator_stop"}

    def _unknown_alarms(self, values: dict[str, Any], roll_back: bool) -> list[str]:
        """A controller forgets a latched alarm that is not in its table."""
        known = set(self._setup.alarms)
        if roll_back:
            known &= set(self._manifest.known_alarms or ())
        return [
            f"the alarm {name} is latched, and may not be known after the restore"
            for name in values["latched"]
            if name not in known
        ]


def _holds(path: Path, values: dict[str, Any], known: set[str]) -> bool:
    """Whether a state file has these values already, and no key but the known ones."""
    is_same = read_state(path).model_dump(exclude_none=True) == values
    return is_same and set(read_toml(path)) <= known


def _lost_stops(values: dict[str, Any], known: set[str]) -> list[str]:
    lost = {key: value for key, value in values.items() if key not in known | _NOT_STOPS}
    names = ["a storm stop"] * lost.pop("wind", {}).get("storm", False)
    names += [key for key, value in lost.items() if value]
    return [f"the earlier version cannot store {name}" for name in names]
