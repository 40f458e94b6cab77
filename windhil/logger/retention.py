"""Keeps the database and the black box within their budgets, by deleting the oldest data."""

import shutil
import sqlite3
from collections.abc import Sequence
from math import ceil
from pathlib import Path

from windhil.firmware_config.files.text import MEGABYTE
from windhil.logger.backlog import waiting_bytes
from windhil.records.database import transaction
from windhil.records.model import STATUS_EVENT
from windhil.records.sources import sources_in

DELETED_SHARE = 0.05  # of a table's rows, in one step
CELLS_PER_EVENT = 20  # an event's size, counted in stored numbers
_OWN_EVENTS = f"events WHERE kind != '{STATUS_EVENT}'"
_IMPORTED_EVENTS = f"events WHERE kind = '{STATUS_EVENT}'"


def shortage(folder: Path, min_free_mb: float) -> str:
    """Return a fault's text if the disk is nearly full, or else ""."""
    if shutil.disk_usage(folder).free >= min_free_mb * MEGABYTE:
        return ""
    return f"the disk has less than {min_free_mb:g} MB free (log.min_free_mb)"


def trim_database(db: sqlite3.Connection, budget_mb: float) -> int:
    """Delete the oldest rows of the largest table until the budget is met. Return how many.

    Imported records and events are never deleted, and do not count against the budget.
    """
    deleted = 0
    while (used := _used(db) - waiting_bytes(db)) > budget_mb * MEGABYTE:
        sources = sources_in(db)
        widths = {source.table: len(source.channels) for source in sources}
        widths |= {_OWN_EVENTS: CELLS_PER_EVENT, _IMPORTED_EVENTS: CELLS_PER_EVENT}
        rows = {name: db.execute(f"SELECT count(*) FROM {name}").fetchone()[0] for name in widths}
        cells = {name: rows[name] * widths[name] for name in widths}
        live_tables = [_OWN_EVENTS, *(source.table for source in sources if source.live)]
        table, live_cells = (
            max(live_tables, key=cells.__getitem__),
            sum(cells[name] for name in live_tables),
        )
        if rows[table] < 2 or used * live_cells / sum(cells.values()) <= budget_mb * MEGABYTE:
            break
        count = ceil(rows[table] * DELETED_SHARE)
        with transaction(db):
            deleted += db.execute(
                f"DELETE FROM {table.split()[0]} WHERE rowid IN "
                f"(SELECT rowid FROM {table} ORDER BY rowid LIMIT {count})"
            ).rowcount
    if deleted:
        db.executescript("PRAGMA incremental_vacuum")
    return deleted


def _used(db: sqlite3.Connection) -> int:
    query = "SELECT * FROM pragma_page_count, pragma_freelist_count, pragma_page_size"
    pages, free, size = db.execute(query).fetchone()
    return int((pages - free) * size)


def trim_files(oldest_first: Sequence[Path], budget_mb: float, keep: int) -> None:
    """Delete the oldest files or folders, down to the budget. The last `keep` stay."""
    sizes = [_size(path) for path in oldest_first]
    total = sum(sizes)
    for path, size in zip(oldest_first[:-keep], sizes, strict=False):
        if total <= budget_mb * MEGABYTE:
            return
        total -= size
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)


def _size(path: Path) -> int:
    return sum(map(_size, path.iterdir())) if path.is_dir() else path.lstat().st_size
