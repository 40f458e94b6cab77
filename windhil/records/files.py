"""Detects a file's format from its content, and reads its records."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryFile
from typing import Literal

from windhil.drivers.sensors.nmea import why_no_wind
from windhil.firmware_config.errors import InputError
from windhil.firmware_config.files.text import open_bytes, read_lines
from windhil.records.answers import Dialogue
from windhil.records.capture import Capture, count_frames
from windhil.records.flag_file import is_flag_file
from windhil.records.layout import find_layout
from windhil.records.model import Readings
from windhil.records.status_log import is_status_log
from windhil.records.table import StoredFacts, Table

FileType = Literal["mast", "table", "capture", "flags", "status"]
SQLITE = b"SQLite format 3\0"
_SAMPLE_SIZE = 300_000  # characters
_BINARY_SIGNATURES = {
    b"PK\x03\x04": "a zip archive or a workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"\x1f\x8b": "compressed; unpack it",
    b'"TOB': "Campbell's binary format; convert it to TOA5",
    b"PAR1": "a Parquet file; save it as CSV",
    SQLITE: "a database, not a logger's file; did you mean it for --db?",
}


def first_bytes(path: Path) -> bytes:
    with open_bytes(path) as file:
        return file.read(len(SQLITE))


def sort_of(path: Path) -> FileType:
    start = first_bytes(path)
    for signature, description in _BINARY_SIGNATURES.items():
        if start.startswith(signature):
            raise InputError(f"{path}: this binary file is {description}")
    if not path.is_file():
        raise InputError(f"{path}: it is read twice, so it must be a file, not a pipe")
    lines, size = [], 0
    for line in read_lines(path, noisy=True):
        lines.append(line)
        if (size := size + len(line) + 1) > _SAMPLE_SIZE:
            break
    text = "\n".join(lines)
    if re.match(r'\s*(\[\s*)?\{\s*"', text):
        return "mast"
    unprintable = re.findall(
        r"[\0\x01\x04-\x08\x0e-\x19\ufffd]", unpadded := re.sub(r"\0{16,}", "", text)
    )
    is_binary = len(unprintable) > len(unpadded) / 50 or (
        len(unpadded) < len(text) and not unpadded.strip()
    )
    if count_frames(text) > (2 if is_binary else 0):
        return "capture"
    if is_binary:
        raise InputError(f"{path}: this is a binary file; a text file is needed")
    if is_flag_file(text):
        return "flags"
    if 2 * text.count("$") >= len(lines) and (reason := why_no_wind(text.encode())):
        raise InputError(f"{path}: {reason}")
    return "status" if is_status_log(lines) else "table"


def _without_padding(dialogue: Dialogue) -> Iterator[str]:
    """The file's lines, without the run of NUL bytes that a power cut can leave in a file."""
    for number, line in enumerate(read_lines(dialogue.path, noisy=True), start=1):
        if "\0" not in line:
            yield line
        elif "\0" in (rest := line.lstrip("\0")) and not dialogue.answers.skip_bad_rows:
            remedy = f"correct it, or {dialogue.cure} --skip-bad-rows"
            raise dialogue.error(
                number, f"it holds NUL bytes, as a binary or cut-off file does; {remedy}"
            )
        else:
            dialogue.note("lines or parts of lines that hold NUL bytes are left out")
            yield "" if "\0" in rest else rest


@contextmanager
def read_records(
    dialogue: Dialogue,
    sort: FileType,
    known: StoredFacts | None = None,
    rate_hz: float | None = None,
) -> Iterator[tuple[str, list[Readings]]]:
    """Give the format's name, and the readings of each source in a table or a capture."""
    if sort == "capture":
        capture = Capture(read_lines(dialogue.path, noisy=True), dialogue)
        yield "serial capture", capture.read(rate_hz)
        return
    with TemporaryFile() as spool:
        layout = find_layout(_without_padding(dialogue), dialogue)
        table = Table(layout, dialogue, spool, known or StoredFacts())
        found = table.read()
        yield table.file_header.format, found
