"""A campaign's folder. Each case is stored as it finishes, so an interrupted campaign resumes."""

import fcntl
import hashlib
import json
import os
import shutil
from functools import cache
from itertools import count
from pathlib import Path

from pydantic import ValidationError

from windhil.firmware_config.errors import InputError
from windhil.hil.scenarios.case import Case
from windhil.hil.scenarios.outcome import Outcome

DEFAULT_FOLDER = "windhil-report"
UNFINISHED = "unfinished"  # holds each case's outcome until the reports are written
REPORTS = ("junit.xml", "report.html", "results.json")


@cache
def code_hash() -> str:
    """A hash of all source files, so that a result from different code is never reused."""
    digest = hashlib.sha256()
    for folder, _, names in sorted(os.walk(Path(__file__).parents[1], followlinks=True)):
        for name in sorted(names):
            if name.endswith(".py"):
                digest.update(Path(folder, name).read_bytes())
    return digest.hexdigest()[:16]


def choose_folder(out: Path | None) -> Path:
    """`out`, or else the first default name that is free or holds an unfinished campaign."""
    names = (Path(DEFAULT_FOLDER if n == 1 else f"{DEFAULT_FOLDER}-{n}") for n in count(1))
    return out or next(name for name in names if not name.exists() or (name / UNFINISHED).is_dir())


class Store:
    def __init__(self, folder: Path, *, realtime: bool, force: bool) -> None:
        self._cases, self._realtime = folder / UNFINISHED, realtime
        self._cases.mkdir(parents=True, exist_ok=True)
        self._lock = (self._cases / "lock").open("w")
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"{folder}: another campaign is writing here; choose another --out"
            ) from None
        if force:
            for file in (*self._cases.glob("*.json"), *(folder / name for name in REPORTS)):
                file.unlink(missing_ok=True)

    def get(self, case: Case) -> Outcome | None:
        try:
            return Outcome.model_validate_json(self._file(case).read_bytes())
        except (FileNotFoundError, ValidationError):  # not run yet, or cut off as it was written
            return None

    def put(self, case: Case, outcome: Outcome) -> None:
        """An error is not kept, so that a resumed campaign tries that case again."""
        if outcome.verdict in ("pass", "fail"):
            self._file(case).write_text(outcome.model_dump_json(), encoding="utf-8")

    def finish(self) -> None:
        shutil.rmtree(self._cases)
        self._lock.close()

    def _file(self, case: Case) -> Path:
        identity = [
            code_hash(),
            self._realtime,
            case.plc,
            case.config_hash,
            case.varied,
            case.scenario.model_dump(),
        ]
        return (
            self._cases / f"{hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:24]}.json"
        )
