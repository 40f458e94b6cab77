"""The hash of a configuration, which results report as `config_hash`."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from windhil.firmware_config.bench import BENCH_FILES
from windhil.firmware_config.files.text import open_bytes
from windhil.firmware_config.schema import Table
from windhil.firmware_config.site import Site

# Keys that give only names, addresses, paths or monitoring, and so do not affect a run.
_NOT_HASHED: Any = {
    "id": True,
    "turbine": True,
    "state_file": True,
    "mqtt": True,
    "log": True,
    "commands": True,
    "scada": True,
    "local_page": True,
    "buses": True,
    "exceptions": True,
    "grid": {"code", "records"},
    "bench": {"real": {"__all__": {"bus"}}, "motor": {"bus", "profile"}},
    "devices": {"__all__": {"profile"}},
}


def fingerprint(site: Site, tables: Iterable[Table]) -> str:
    """Hash a site and the tables loaded for it. A file that the bench reads counts by content."""
    settings = site.model_dump(exclude=_NOT_HASHED)
    bench = settings["bench"]
    for key in BENCH_FILES:
        if isinstance(bench[key], str):
            bench[key] = _digest(Path(bench[key]))
    for event in bench["events"]:
        if event["file"]:
            event["file"] = sorted(map(_digest, files_of_record(Path(event["file"]))))
    text = json.dumps([settings, *(table.model_dump() for table in tables)], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def files_of_record(record: Path) -> list[Path]:
    """A COMTRADE record is a pair of files."""
    return [
        path
        for path in record.parent.iterdir()
        if path.stem == record.stem
        and path.is_file()
        and (path == record or {path.suffix.lower(), record.suffix.lower()} == {".cfg", ".dat"})
    ]


def _digest(path: Path) -> str:
    with open_bytes(path) as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
