"""All of a site's settings at one time, and where they came from."""

import hashlib
import json
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from pydantic import BaseModel, Field

from windhil.firmware_config.errors import InputError
from windhil.firmware_config.loading import site_defaults
from windhil.firmware_config.schema import read_toml
from windhil.firmware_config.setup import Setup
from windhil.firmware_config.site import Site
from windhil.logger.messages import setup_hash, setup_text
from windhil.processes.clock import utc_stamp
from windhil.settings.changes import Change, by_table, differences
from windhil.settings.references import own_files
from windhil.settings.values import Values, dotted, flattened, values_of
from windhil.version import __version__

FORMAT_VERSION = 1


class Snapshot(BaseModel):
    format_version: int = FORMAT_VERSION
    time_utc: str
    windhil: str | None  # the version that read the files, if that is known
    hash: str  # as in the log's event `settings in_force`
    values: Values
    defaults: list[str] = Field(default_factory=list)  # the keys that took the shipped value
    # A checksum of the user's files for each section: "" if it has none, and absent if unknown.
    files: dict[str, str] = Field(default_factory=dict)
    secrets: dict[str, str] = Field(default_factory=dict)  # only when each file was last written

    @property
    def digest(self) -> str:
        return hashlib.sha256(json.dumps(self.values, sort_keys=True).encode()).hexdigest()[:16]


def stamp(utc_s: float) -> str:
    return utc_stamp(datetime.fromtimestamp(utc_s, UTC))


def take_snapshot(setup: Setup, path: Path, loaded_s: float) -> Snapshot:
    """`setup` was loaded from the site file at `path`, just after the time `loaded_s`."""
    path = path.absolute()
    snapshot = Snapshot(
        time_utc=stamp(loaded_s),
        windhil=__version__,
        hash=setup_hash(setup_text(setup)),
        values=values_of(setup, path.parent),
    )
    with suppress(InputError, OSError, ValueError):  # the values stand without their origins
        _add_origins(snapshot, setup, path, loaded_s)
    return snapshot


def _add_origins(snapshot: Snapshot, setup: Setup, path: Path, loaded_s: float) -> None:
    sources = {"site": [path], **{section: list[Path]() for section in sections_of(setup)}}
    for file, reference, _ in own_files(path):
        if reference.kind == "secret":
            with suppress(OSError):
                snapshot.secrets[f"{reference.label}.written_utc"] = stamp(file.stat().st_mtime)
        elif reference.key[0] == "devices":
            sources[dotted("profiles", reference.key[1])].append(file)
        elif reference.kind in ("turbines", "code"):
            sources["grid_code" if reference.kind == "code" else "turbine"].append(file)
    written = Site.former_keys.to_present(read_toml(path))
    checksums = {section: _checksum(files) for section, files in sources.items()}
    if all(file.stat().st_ctime < loaded_s for files in sources.values() for file in files):
        snapshot.files = checksums  # else a file may have been edited since it was loaded
        snapshot.defaults = default_keys(snapshot.values, flattened(written, path.parent))


def sections_of(setup: Setup) -> dict[str, str]:
    """Each section that comes from another file, and the site's key that names that file."""
    return {"turbine": "turbine", "grid_code": "grid.code"} | {
        dotted("profiles", name): dotted("devices", name, "profile") for name in setup.site.devices
    }


def _checksum(files: list[Path]) -> str:
    content = b"\0".join(file.read_bytes() for file in files)
    return hashlib.sha256(content).hexdigest()[:16] if files else ""


def default_keys(values: Values, written: Values) -> list[str]:
    """Buses, devices and rows of lists are left out, since a site replaces those as a whole."""
    defaults: Values = site_defaults() | {"buses": {}, "devices": {}}
    shipped, alarms = (
        flattened(defaults, Path()),
        {dotted("alarms", name) for name in defaults["alarms"]},
    )
    return [
        key
        for key, value in values.items()
        if key not in written
        and "[" not in key
        and (shipped.get(key) == value or key.rpartition(".")[0] in alarms)
    ]


def changes_between(old: Snapshot, new: Snapshot) -> list[Change]:
    """The changed values. One is marked as shipped only if no file of the user's can explain it."""
    changes = differences(old.values, new.values)
    same = {
        section for section, checksum in new.files.items() if old.files.get(section) == checksum
    }
    is_untouched = "site" in same and same == set(old.files)
    for change in changes:
        sides = ((change.old, old), (change.new, new))
        change.shipped = is_untouched or all(
            value is None or change.key in side.defaults for value, side in sides
        )
    for section in sorted(same - {"site"}, key=lambda section: section != "turbine"):
        inputs = _inputs_of(section)
        if not any(
            change.key.startswith(inputs) or change.key == "turbine"
            for change in changes
            if not change.shipped
        ):
            for change in changes:
                change.shipped |= change.key.startswith(f"{section}.")
    return by_table(changes, old.values, new.values)


def _inputs_of(section: str) -> tuple[str, ...]:
    """The beginnings of the other keys that a section's values are worked out from."""
    if section == "turbine":
        return ()
    own = "grid" if section == "grid_code" else section.replace("profiles", "devices", 1)
    return ("turbine.", f"{own}.")


def rewritten_secrets(old: Snapshot, new: Snapshot) -> list[Change]:
    return [change for change in differences(old.secrets, new.secrets) if change.old and change.new]
