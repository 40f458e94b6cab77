"""Opens the logger's SQLite database, and migrates an older one to the current version."""

import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from windhil.firmware_config.errors import InputError
from windhil.firmware_config.files.versions import refuse_newer

APPLICATION_ID = 0x5748494C  # "WHIL"
WAIT_S = 10.0
Migration = Callable[[sqlite3.Connection], None]


def _first_version(db: sqlite3.Connection) -> None:
    statement = ""
    for line in Path(__file__).with_name("schema.sql").read_text("utf-8").splitlines(keepends=True):
        statement += line
        if sqlite3.complete_statement(statement):
            db.execute(statement)
            statement = ""
    db.execute(f"PRAGMA application_id = {APPLICATION_ID}")


def _add_outbox(db: sqlite3.Connection) -> None:
    """Messages that wait for the MQTT broker, and the last sequence number of each topic."""
    db.execute(
        "CREATE TABLE outbox (id INTEGER PRIMARY KEY AUTOINCREMENT, topic TEXT NOT NULL, "
        "payload TEXT NOT NULL, bytes_so_far INTEGER NOT NULL)"
    )
    db.execute("CREATE TABLE streams (topic TEXT PRIMARY KEY, stream TEXT, seq INTEGER NOT NULL)")


# Step n turns version n into version n + 1. A new database goes through all the steps.
MIGRATIONS: tuple[Migration, ...] = (_first_version, _add_outbox)


def connect(
    path: Path,
    *,
    create: bool = False,
    wait_s: float = WAIT_S,
    steps: Sequence[Migration] = MIGRATIONS,
) -> sqlite3.Connection:
    if not create and not path.is_file():
        raise InputError(f"{path}: no such database; `windhil log import` makes one")
    uri = f"{path.absolute().as_uri()}?mode={'rwc' if create else 'rw'}"
    db = sqlite3.connect(uri, wait_s, isolation_level=None, uri=True)
    try:
        version = log_version(db, path, len(steps))
        if version == 0 and not create:
            raise InputError(f"{path}: the database is empty; `windhil log import` fills one")
        db.execute("PRAGMA synchronous = FULL")
        if version < len(steps):
            _migrate(db, path, version, steps)
    except BaseException:
        db.close()
        raise
    return db


def read_only(path: Path) -> sqlite3.Connection:
    """Open a database as it is, of any version, with no migration."""
    # With mode=ro, SQLite would leave the files of its write-ahead log behind.
    db = sqlite3.connect(f"{path.absolute().as_uri()}?mode=rw", WAIT_S, uri=True)
    db.execute("PRAGMA query_only = ON")
    return db


def in_memory() -> sqlite3.Connection:
    db = sqlite3.connect(":memory:", isolation_level=None)
    _migrate(db, Path(), 0, MIGRATIONS)
    return db


def identity(db: sqlite3.Connection, path: object, ours: int, newest: int) -> tuple[int, int, int]:
    """The database's application id, its format version, and its count of tables and indexes.

    A newer database of ours is refused before its tables are read. SQLite would report a table
    that it cannot parse as damage.
    """
    if db.execute("PRAGMA application_id").fetchone()[0] == ours:
        refuse_newer(path, db.execute("PRAGMA user_version").fetchone()[0], newest)
    owner, version, tables = db.execute(
        "SELECT *, (SELECT count(*) FROM sqlite_master) "
        "FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    return owner, version, tables


def log_version(db: sqlite3.Connection, path: Path, newest: int = len(MIGRATIONS)) -> int:
    """The format version. Another program's database is refused, and so is a newer one."""
    owner, version, tables = identity(db, path, APPLICATION_ID, newest)
    if owner != APPLICATION_ID and (tables or owner or version):
        raise InputError(f"{path}: this is another program's database; choose another name")
    refuse_newer(path, version, newest)  # another process may have migrated it just now
    return int(version)


def _migrate(db: sqlite3.Connection, path: Path, version: int, steps: Sequence[Migration]) -> None:
    if version == 0:
        db.execute("PRAGMA auto_vacuum = INCREMENTAL")
    else:
        with closing(sqlite3.connect(f"{path}.v{version}")) as copy:
            db.backup(copy)
    with transaction(db):
        for step in steps[
            log_version(db, path, len(steps)) :
        ]:  # another process may have been first
            step(db)
        db.execute(f"PRAGMA user_version = {len(steps)}")


@contextmanager
def transaction(db: sqlite3.Connection) -> Iterator[None]:
    db.execute("BEGIN IMMEDIATE")
    try:
        yield
        db.execute("COMMIT")
    finally:
        if db.in_transaction:
            db.execute("ROLLBACK")


@contextmanager
def opened(path: Path, *, create: bool = False) -> Iterator[sqlite3.Connection]:
    """Open the database for a command, and turn SQLite's errors into messages.

    A reader sees a snapshot: later writes do not change what it reads.
    """
    try:
        with closing(connect(path, create=create)) as db:
            if not create:
                db.execute("BEGIN")
            yield db
    except sqlite3.Error as error:
        remedies = {
            "SQLITE_NOTADB": "give the database's name, not that of a logger's file",
            "SQLITE_BUSY": "another program is writing to it; try again",
            "SQLITE_CORRUPT": "it is damaged or cut off; use a backup, or sqlite3's .recover",
            "SQLITE_CANTOPEN": "check that it is a file, in a folder that can be written",
        }
        remedy = remedies.get(getattr(error, "sqlite_errorname", ""), "nothing was changed")
        raise InputError(f"{path}: {error}; {remedy}") from None
