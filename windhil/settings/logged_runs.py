"""The settings that the log's database holds. It has them also from releases with no history."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from windhil.firmware_config.errors import InputError
from windhil.firmware_config.loading import site_defaults
from windhil.firmware_config.site import Site
from windhil.logger.messages import setup_from
from windhil.records.database import log_version, read_only
from windhil.records.model import SECOND
from windhil.settings.snapshot import Snapshot, sections_of, stamp
from windhil.settings.values import flattened, other_values, site_tables

_RUNS = (
    "SELECT time_us, detail FROM events WHERE kind = 'settings' AND name = 'in_force' "
    "AND source = coalesce(?, source) ORDER BY id DESC"
)


def logged_runs(
    database: Path,
    site: Site | None,
    folder: Path | None,
    *,
    since: Snapshot | None = None,
    before: Snapshot | None = None,
) -> Iterator[Snapshot]:
    """Yield each set of settings that ran between `since` and `before`, the newest first.

    `folder` is the site's. If it is not known, it is taken to be that of the state file.
    """
    if not database.is_file():
        return
    try:
        with closing(read_only(database)) as db:
            if not log_version(db, database):  # the logger is making it
                return
            for name, time_utc in _runs(db, site.id if site else None, since, before):
                row = db.execute("SELECT setup FROM settings WHERE hash = ?", [name]).fetchone()
                if row:
                    yield _snapshot(json.loads(row[0]), name, time_utc, folder, database)
    except InputError:
        raise
    except (sqlite3.Error, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{database}: its settings cannot be read: {error}") from None


def _runs(
    db: sqlite3.Connection, site_id: str | None, since: Snapshot | None, before: Snapshot | None
) -> list[tuple[str, str]]:
    """The hash of each, and the time of the first of its unbroken runs."""
    runs: list[tuple[str, str]] = []
    for number, (time_us, detail) in enumerate(db.execute(_RUNS, [site_id])):
        name, time_utc = json.loads(detail)["hash"], stamp(time_us / SECOND)
        if number == 0 and before and name == before.hash and time_utc >= before.time_utc:
            continue  # the logger has already stored that run
        if since and (name == since.hash or time_utc < since.time_utc):
            break
        if runs and runs[-1][0] == name:
            runs.pop()
        runs.append((name, time_utc))
    return runs


def _snapshot(
    data: dict[str, Any], name: str, time_utc: str, folder: Path | None, where: Path
) -> Snapshot:
    setup = setup_from(data, where)
    site = site_tables(setup)
    _drop_later_keys(site, site_defaults(), Site.former_keys.to_present(data["site"]))
    values = flattened(site, folder or Path(setup.site.state_file).parent) | other_values(setup)
    shipped = [
        section for section, key in sections_of(setup).items() if not Path(values[key]).suffix
    ]
    return Snapshot(
        time_utc=time_utc, windhil=None, hash=name, values=values, files=dict.fromkeys(shipped, "")
    )


def _drop_later_keys(site: Any, defaults: Any, recorded: Any) -> None:
    """Reading filled in today's default for each key that did not exist then."""
    if all(isinstance(table, dict) for table in (site, defaults, recorded)):
        for key, default in defaults.items():
            if key in recorded:
                _drop_later_keys(site.get(key), default, recorded[key])
            else:
                site.pop(key, None)
