"""The state file's format: TOML, with a checksum in its first line and a fixed last line."""

import re
import zlib
from pathlib import Path
from typing import Any

import tomlkit

from windhil.firmware_config.errors import InputError
from windhil.firmware_config.files.reserved import write_reserved
from windhil.firmware_config.files.text import read_text
from windhil.firmware_config.files.versions import NewerFormatError
from windhil.firmware_config.files.writing import to_toml
from windhil.firmware_config.latches import Latches
from windhil.firmware_config.schema import FORMAT_VERSION, LIMIT_MB, read_toml, validate

RESERVED_BYTES = 32_768
_HEADING = "# Written by windhil run."
_ENDING = "\n# The end. The spaces above keep room for this file on a full disk.\n"
# A file of the first release has no checksum, but always has these keys.
_OLD_KEYS = {"latched", "operator_stop", "connected_s_ago", "raised_s_ago"}
_OLD_CABLE_KEYS = {"twist_deg", "nacelle_deg", "counter_lost_deg", "unwinding"}


def write_state(path: Path, latches: Latches) -> None:
    write_reserved(path, _with_heading(to_toml(latches)), RESERVED_BYTES, _ENDING)


def state_text(values: dict[str, Any]) -> str:
    """A whole state file that has only these keys, with no reserved space."""
    return _with_heading(tomlkit.dumps({"format_version": FORMAT_VERSION, **values})) + _ENDING


def _with_heading(body: str) -> str:
    return f"{_HEADING} If you edit it, delete this line. CRC-32: {_checksum(body)}\n{body}"


def read_state(path: Path) -> Latches:
    text, data = read_text(path, LIMIT_MB), read_toml(path)
    try:
        latches = validate(Latches, data, path)
    except InputError as error:
        if "unknown key" in str(error) and has_checksum(text) and _is_intact(text, data):
            raise NewerFormatError(
                f"{path}: a newer windhil wrote it: its checksum is right, but it has keys that "
                "this one does not know; upgrade windhil"
            ) from None
        raise
    if not (data and _is_intact(text, data)):
        raise InputError(
            f"{path}: it is cut off or damaged; if you edited it on purpose, delete its first line"
        )
    return latches


def has_checksum(text: str) -> bool:
    return "CRC-32: " in text.partition("\n")[0]


def _is_intact(text: str, data: dict[str, Any]) -> bool:
    heading, _, rest = text.partition("\n")
    if stated := re.search("CRC-32: (.*)", heading):
        return rest.endswith(_ENDING) and stated[1] == _checksum(rest.removesuffix(_ENDING))
    if heading != _HEADING:  # a person wrote it
        return True
    has_keys = set(data) >= _OLD_KEYS and set(data.get("cable", _OLD_CABLE_KEYS)) >= _OLD_CABLE_KEYS
    return has_keys and text.endswith("\n") and not text.endswith("\n\n")  # a table was to follow


def _checksum(body: str) -> str:
    return f"{zlib.crc32(body.rstrip().encode()):08x}"
