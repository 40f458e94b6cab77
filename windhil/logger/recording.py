"""Reads recordings, up to the first damage."""

import json
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from mcap import records
from mcap.exceptions import McapError
from mcap.stream_reader import StreamReader, breakup_chunk
from mcap.writer import MCAP0_MAGIC
from zstandard import ZstdError, frame_content_size

from windhil.firmware_config.errors import InputError
from windhil.firmware_config.files.text import open_bytes
from windhil.firmware_config.files.versions import refuse_newer
from windhil.firmware_config.signals import Demands, Measurements
from windhil.firmware_config.terms import Terms
from windhil.hil.results.folder import LOG
from windhil.logger.black_box import RING
from windhil.logger.messages import FORMAT_VERSION, TICK, TickDecoder

MAX_RECORD = 20_000_000  # bytes, packed or unpacked
_DAMAGE = (McapError, ZstdError, ValueError, KeyError, EOFError, struct.error, MemoryError)


class Recorded(NamedTuple):
    """One recorded tick."""

    number: int
    utc: float
    measurements: Measurements
    demands: Demands
    state: str
    terms: Terms
    aux_outputs: tuple[float, ...] = ()


class Message(NamedTuple):
    topic: str
    utc: float
    content: dict[str, Any]


def files_in(path: Path) -> list[Path]:
    """List the recordings at a path: a file, a trip's folder, a log folder or a run's --out."""
    if not path.is_dir():
        return [path]
    for folder in (path, path / RING, path / LOG / RING):
        if found := sorted(folder.glob("*.mcap")):
            return found
    raise InputError(f"{path}: it holds no .mcap recording; `sim` and `hil` make one with --record")


class Recording:
    """One recording's file. After reading, `damage` says why it ended early, if it did."""

    def __init__(self, path: Path) -> None:
        self.path, self.damage = path, ""
        self._next = 0
        self.about: dict[str, str] = {}
        self.decoder = TickDecoder("")
        self._topics: dict[int, str] = {}

    def __iter__(self) -> Iterator[Recorded | Message]:
        with open_bytes(self.path) as file:
            if (start := file.peek(8)[:8]) != MCAP0_MAGIC:
                self.damage = "it is not an MCAP recording" if start else "the file is empty"
                return
            reader = StreamReader(file, emit_chunks=True, record_size_limit=MAX_RECORD)
            try:
                for record in reader.records:
                    for inner in _unpacked(record):
                        if (item := self._item(inner)) is not None:
                            yield item
            except InputError:
                raise
            except (*_DAMAGE, OverflowError, RecursionError):
                self.damage = "it is cut off" if not file.peek(1) else "it is damaged"

    def _item(self, record: records.McapRecord) -> Recorded | Message | None:
        if isinstance(record, records.Message):
            if not self.about:
                raise InputError(f"{self.path}: this MCAP file was not recorded by windhil")
            topic, utc = self._topics[record.channel_id], record.log_time / 1e9
            if topic == TICK:
                if record.sequence != self._next % 2**32:
                    raise ValueError("ticks are missing")
                self._next += 1
                measurements, demands, outputs, state, terms = self.decoder.decode(record.data)
                return Recorded(
                    number=record.sequence,
                    utc=utc,
                    measurements=measurements,
                    demands=demands,
                    state=state,
                    terms=terms,
                    aux_outputs=outputs,
                )
            return Message(topic=topic, utc=utc, content=dict(json.loads(record.data)))
        if isinstance(record, records.Channel):
            self._topics[record.id] = record.topic
        elif isinstance(record, records.Schema) and record.encoding == "ros2msg":
            self.decoder = TickDecoder(record.data.decode())
        elif isinstance(record, records.Metadata) and record.name == "windhil":
            refuse_newer(self.path, int(record.metadata["format_version"]), FORMAT_VERSION)
            self.about, self._next = record.metadata, int(record.metadata["first_tick"])
        return None


def _unpacked(record: records.McapRecord) -> list[records.McapRecord]:
    if not isinstance(record, records.Chunk):
        return [record]
    stated = frame_content_size(record.data) if record.compression == "zstd" else 0
    if max(record.uncompressed_size, stated) > MAX_RECORD:
        raise ValueError("too large a chunk")
    return breakup_chunk(record, validate_crc=True)
