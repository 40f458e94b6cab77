"""Applies a changed site file while running: all of its changes, or none."""

import asyncio
import re
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from windhil.controller.events import Event
from windhil.firmware_config.errors import InputError
from windhil.firmware_config.loading import load_setup, site_file
from windhil.firmware_config.plausibility.review import refusal
from windhil.firmware_config.setup import Setup
from windhil.nacelle.checking import implausible
from windhil.nacelle.runtime import Runtime
from windhil.settings.recorder import Recorder

CHANGEABLE = re.compile(
    r"(laws|wind|yaw|manual|alarms|grid\.support|bench)\..*|mqtt\.live_period_s"
    r"|control\.(?!rate_hz|priority).*"
    r"|(?s:(exceptions|location|sectors|modes|dwellings|noise|shadow|bats|ice)(\..*)?)"
)


def changes(old: Setup, new: Setup) -> dict[str, str]:
    """Describe each changed key, before and after. Raise InputError if one needs a restart."""
    changed = {
        key: f"{before} to {after}"
        for key, before, after in _differences(old.site.model_dump(), new.site.model_dump())
    }
    need_restart = [key for key in changed if not CHANGEABLE.fullmatch(key)]
    need_restart += [f"alarms.{name}" for name in old.alarms if name not in new.alarms]
    files = {
        "the turbine file": old.turbine != new.turbine,
        "the grid code": old.grid_code != new.grid_code,
        "a device profile": [d.profile for d in old.devices] != [d.profile for d in new.devices],
    }
    if need_restart := need_restart or [name for name, differs in files.items() if differs]:
        raise InputError(f"{', '.join(need_restart)} cannot change without a restart")
    return changed


def _differences(old: Any, new: Any, key: str = "") -> Iterator[tuple[str, Any, Any]]:
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old | new:
            yield from _differences(old.get(name), new.get(name), f"{key}.{name}".lstrip("."))
    elif old != new and key in ("sectors", "dwellings"):
        before, after = ({row["name"]: row for row in rows} for rows in (old, new))
        yield from _differences(before, after, key)
    elif old != new and key == "exceptions":
        before, after = ({row["setting"]: row for row in rows} for rows in (old, new))
        yield from _differences(before, after, key)
    elif isinstance(old, dict) or isinstance(new, dict):
        yield (key, "absent", "present") if old is None else (key, "present", "absent")
    elif old != new:
        yield key, old, new


def _without_secrets(problems: str) -> str:
    """A key or a password may have been typed into the file by mistake. It must not be logged."""
    return re.sub(r"(?m)(: (?:mqtt|commands)\b.*?), not .*", r"\1", problems)


async def reload_on(
    requested: asyncio.Event, path: Path, runtime: Runtime, recorder: Recorder
) -> None:
    def read() -> tuple[Setup, dict[str, str]]:
        setup = load_setup(path, allow_logger=True)
        changed = changes(runtime.setup, setup)
        in_force = implausible(runtime.setup)  # these were reported at the start
        if found := [finding for finding in implausible(setup) if finding not in in_force]:
            raise InputError(refusal(found, setup, site_file(path)).replace("\n", ". "))
        return setup, changed

    while await requested.wait():
        requested.clear()
        loaded_s = time.time()
        try:
            setup, changed = await asyncio.to_thread(read)
        except Exception as error:  # whatever the file holds, the turbine must go on
            detail = f"nothing was changed: {_without_secrets(str(error))}"
            runtime.report_event(Event("settings", "refused", {"description": detail}))
            continue
        runtime.adopt(setup)
        recorder.reloaded(setup, loaded_s)
        detail = "; ".join(f"{key} {change}" for key, change in changed.items()) or "no change"
        runtime.report_event(Event("settings", "reloaded", {"description": detail}))
