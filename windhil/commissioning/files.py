"""The folder of a commissioning: its record, which is written after every step, and its steps."""

from datetime import UTC, datetime
from pathlib import Path

from windhil.commissioning.limits import Limits
from windhil.commissioning.printing import save
from windhil.commissioning.procedure import new_record
from windhil.commissioning.record import JSON_NAME, STEPS_NAME, Record, read_record
from windhil.commissioning.steps.small_steps import as_csv
from windhil.commissioning.trace import Trace
from windhil.firmware_config.errors import InputError
from windhil.firmware_config.files.writing import write_file
from windhil.firmware_config.setup import Setup

MAX_NAME, MAX_NOTE = 100, 2000


def dated_folder(beside: Path) -> Path:
    return beside / f"commissioning-{datetime.now(UTC):%Y%m%d-%H%M%S}"


def first_record(
    setup: Setup, limits: Limits, folder: Path, by: str, note: str, *, resume: bool
) -> Record:
    """A new record, or with `resume` the one in the folder."""
    for option, text, longest in (("--by", by, MAX_NAME), ("--note", note, MAX_NOTE)):
        if len(text) > longest or not text.isprintable():
            raise InputError(f"{option}: give one line of at most {longest} characters")
    if not by.strip():
        raise InputError("--by: give the name of the person who does the commissioning")
    path, record = folder / JSON_NAME, new_record(setup, limits, by, note)
    if not resume:
        if path.exists():
            raise InputError(
                f"{path} exists; add --resume to go on with it, or choose another --out"
            )
        return record
    if not path.exists():
        raise InputError(f"--resume: there is no {path}; give the earlier run's folder as --out")
    earlier = read_record(path)
    differences = {
        "is of a rehearsal": earlier.is_rehearsal,
        f"is of the site {earlier.site}": earlier.site != record.site,
        "was made with other settings": earlier.config_hash != record.config_hash,
        "was made with other --limits": earlier.limits != limits,
        "has other steps": [s.name for s in earlier.steps] != [s.name for s in record.steps],
    }
    for difference in (text for text, differs in differences.items() if differs):
        raise InputError(f"{path} {difference}, so its passes do not count; begin a new record")
    names = earlier.by if by in earlier.by.split("; ") else f"{earlier.by}; {by}"
    return earlier.model_copy(update={"by": names, "note": note or earlier.note})


def write(folder: Path, record: Record, small_steps: Trace | None = None) -> None:
    if small_steps:
        write_file(folder / STEPS_NAME, as_csv(small_steps), replace=True)
    save(record, folder)
