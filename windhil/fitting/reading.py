"""Finds what kind of record each path holds, and reads it."""

from collections.abc import Sequence
from math import inf
from pathlib import Path

from mcap.writer import MCAP0_MAGIC

from windhil.firmware_config.errors import InputError
from windhil.firmware_config.turbine import Turbine
from windhil.fitting.black_box import read_black_box
from windhil.fitting.csv_record import read_csv
from windhil.fitting.log_record import read_log
from windhil.fitting.record import OF_THE_AIR, Period, Record
from windhil.logger.recording import files_in
from windhil.records.files import SQLITE, first_bytes, sort_of

MAX_TOTAL_ROWS = 3_000_000


def read_records(
    paths: Sequence[Path],
    turbine: Turbine,
    notes: list[str],
    source: str | None = None,
    period: Period = (-inf, inf),
) -> list[Record]:
    """A folder stands for its black box. The MCAP files of one folder are one record."""
    boxes: dict[Path, list[Path]] = {}
    records: list[Record] = []
    has_log = False

    def add(*found: Record | None) -> None:
        records.extend(record for record in found if record and len(record.time))
        if sum(len(record.time) for record in records) > MAX_TOTAL_ROWS:
            raise InputError(f"the records pass the limit of {MAX_TOTAL_ROWS:,} rows; give fewer")

    for path in {path.resolve(): path for path in paths}.values():
        if path.is_dir() or path.suffix == ".mcap" or first_bytes(path).startswith(MCAP0_MAGIC):
            for file in files_in(path):
                boxes.setdefault(file.parent, []).append(file)
        elif first_bytes(path) == SQLITE:
            has_log = True
            add(*read_log(path, source, period, turbine, notes))
        else:
            sort_of(path)  # names a workbook or an archive as such
            whole = read_csv(path, turbine, notes)
            add(whole.rows((whole.time >= period[0]) & (whole.time < period[1])))
    for folder, files in boxes.items():
        name = str(folder if len(files) > 1 else files[0])
        add(read_black_box(name, sorted(set(files)), period, turbine, notes))
    if source is not None and not has_log:
        raise InputError("--source chooses a turbine in a log database, and none is given")
    if not records:
        cure = "; check --from and --to" if period != (-inf, inf) else " of a turbine"
        raise InputError(f"the records hold no rows{cure}")
    if all(record.columns.keys() <= OF_THE_AIR for record in records):
        reason = (
            "the records hold no power, speed, pitch or sway of a turbine, so nothing can be fitted"
        )
        raise InputError("\n".join([*notes, reason]))
    return records
