"""A site's settings by their meaning: one value for each dotted key.

Comments, spelling, the order of keys and the place of the site's folder make no difference.
"""

import json
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from windhil.firmware_config.setup import Setup

Values = dict[str, Any]

_ROW_NAMES = ("name", "setting", "signal")  # a row is known by one of these, or else by its place
_NOT_SETTINGS = ("extends", "source", "usual_baud", "factory_settings")  # of a device's profile
_SHIPPED = re.compile(r".*/firmware_config/data/(?:turbines|devices|grid_codes)/([^/]+)\.toml")
_PATH_KEYS = re.compile(
    r"turbine|grid\.(code|records)|log\.folder|bench\.(wind|controller(_input)?)"
    r"|.*(\.profile|\.path|\.file|_file)"
)


def values_of(setup: Setup, folder: Path) -> Values:
    """The site's keys come first, and then `turbine.`, `grid_code.` and `profiles.DEVICE.`."""
    return flattened(site_tables(setup), folder) | other_values(setup)


def site_tables(setup: Setup) -> dict[str, Any]:
    """The site, with the alarms that follow from its equipment, signals and outputs."""
    tables: dict[str, Any] = _plain(setup.site)
    return tables | {"alarms": _plain(setup.alarms)}


def other_values(setup: Setup) -> Values:
    profiles = {
        device.name: {k: v for k, v in _plain(device.profile).items() if k not in _NOT_SETTINGS}
        for device in setup.devices
    }
    machine = {} if setup.logs_only else {"turbine": setup.turbine, "grid_code": setup.grid_code}
    return dict(_leaves(_plain(machine) | {"profiles": profiles}, ""))


def flattened(site: dict[str, Any], folder: Path) -> Values:
    return {
        key: _short_path(value, folder) if _PATH_KEYS.fullmatch(key) else value
        for key, value in _leaves(site, "")
    }


def dotted(*names: str | int) -> str:
    """A key as TOML spells it. The rows of a list are counted from 1."""
    key = ""
    for name in names:
        if isinstance(name, int):
            key += f"[{name + 1}]"
        else:
            is_bare = re.fullmatch(r"[\w-]+", name)
            key += "." + (name if is_bare else json.dumps(name, ensure_ascii=False))
    return key.removeprefix(".")


def _plain(value: Any) -> Any:
    """Unlike a dump, this also has the keys that are written only when they are set."""
    if isinstance(value, BaseModel):
        return {key: _plain(getattr(value, key)) for key in type(value).model_fields}
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    return [_plain(item) for item in value] if isinstance(value, list | tuple) else value


def _leaves(value: Any, key: str) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _leaves(item, f"{key}.{dotted(name)}" if key else dotted(name))
    elif isinstance(value, list) and value and all(isinstance(row, dict) for row in value):
        seen = Counter[str]()
        for place, row in enumerate(value, start=1):
            name = str(next((row[by] for by in _ROW_NAMES if by in row), None) or place)
            seen[name] += 1
            repeat = f" #{seen[name]}" if seen[name] > 1 else ""
            yield from _leaves(row, f"{key}[{name}{repeat}]")
    elif value is not None:
        yield key, value


def _short_path(value: Any, folder: Path) -> Any:
    """A shipped file by its name, and a path in the site's folder from there."""
    if not isinstance(value, str):
        return value
    if shipped := _SHIPPED.fullmatch(value):
        return shipped[1]
    return value.removeprefix(f"{folder}/")
