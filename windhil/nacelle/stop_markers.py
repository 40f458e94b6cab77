"""The last resort when the state file cannot be written: empty files, which need no disk block.

Their names hold the reasons to stay stopped and the power limits, such as
`wt01.state.toml.unsaved.latched=safety_chain`. They are for a disk that was full before the state's
space could be reserved, and for a file system that never overwrites in place.
"""

import glob
from contextlib import suppress
from math import inf
from pathlib import Path
from urllib.parse import quote, unquote

from windhil.firmware_config.files.reserved import sync_folder
from windhil.firmware_config.latches import Latches, StrongWind

_FLAGS = ("maintenance", "operator_stop", "manual", "must_pause")
_LISTS = ("latched", "active", "rules", "source_stops", "contact_lost")


class StopMarkers:
    def __init__(self, state_file: Path) -> None:
        self._folder, self._prefix = state_file.parent, f"{state_file.name}.unsaved."
        found = self._folder.glob(f"{glob.escape(self._prefix)}*")
        self._marked = {path.name.removeprefix(self._prefix) for path in found}

    def added_to(self, latches: Latches) -> Latches:
        lists = {key: list(getattr(latches, key)) for key in _LISTS}
        cap_kw, wind = latches.operator_cap_kw, latches.wind
        source_caps = dict(latches.source_caps_kw)
        for kind, _, value in (mark.partition("=") for mark in sorted(self._marked)):
            if kind in lists and unquote(value) not in lists[kind]:
                lists[kind].append(unquote(value))
            elif kind == "storm":  # its pause begins again
                wind = StrongWind(storm=True, quiet_s=0.0, means_mps=wind.means_mps if wind else [])
            elif kind == "cap_kw":
                with suppress(ValueError):
                    cap_kw = min(inf if cap_kw is None else cap_kw, max(0.0, float(value)))
            elif kind == "source_cap_kw":
                source, _, power = map(unquote, value.partition("="))
                with suppress(ValueError):
                    source_caps[source] = min(source_caps.get(source, inf), max(0.0, float(power)))
        caps = {"operator_cap_kw": cap_kw, "source_caps_kw": source_caps}
        flags = {key: True for key in _FLAGS if key in self._marked}
        return latches.model_copy(update={**lists, **flags, **caps, "wind": wind})

    def mark(self, latches: Latches) -> None:
        """Make the new markers before the old ones are deleted, so a power cut removes no stop."""
        required = {key for key in _FLAGS if getattr(latches, key)}
        for key in _LISTS:
            required |= {f"{key}={quote(name, safe='')}" for name in getattr(latches, key)}
        if latches.wind and latches.wind.storm:
            required.add("storm")
        if latches.operator_cap_kw is not None:
            required.add(f"cap_kw={latches.operator_cap_kw}")
        for source, power_kw in latches.source_caps_kw.items():
            required.add(f"source_cap_kw={quote(source, safe='')}={power_kw}")
        if required == self._marked:
            return
        for mark in sorted(
            required - self._marked, key=lambda mark: "=" in mark
        ):  # the stops first
            (self._folder / f"{self._prefix}{mark}").touch()
            self._marked.add(mark)
        for mark in self._marked - required:
            (self._folder / f"{self._prefix}{mark}").unlink(missing_ok=True)
            self._marked.remove(mark)
        sync_folder(self._folder)

    def clear(self) -> None:
        self.mark(Latches())
