"""Vaisala's WXT500 ASCII protocol, with and without its CRC, and WMT700 data messages.

A frame with a checksum, once damaged, can look like one that has none. So each form has its own
reader, and a site says which it expects.
"""

import re
from collections.abc import Callable
from math import cos, isnan, nan, sin

from drivers.sensors import frames
from drivers.sensors.frames import NO_WIND, SPEED_UNITS, Frame, checksum, number, polar, shown
from drivers.sensors.nmea import PRESSURE_UNITS

_FIELDS = rb"((?:,[A-Z][a-z]=-?\d+(?:\.\d+)?[A-Za-z#])+)"
_PLAIN = re.compile(rb"([0-9A-Za-z])R[0-5]" + _FIELDS + rb"$")
_WITH_CRC = re.compile(rb"(([0-9A-Za-z])r[0-5]" + _FIELDS + rb")([\x40-\x7f]{3})$")
_VALUE = rb"(-?\d{1,3}\.\d\d)"
_SHORT = re.compile(rb"\$" + _VALUE + b"," + _VALUE + b"$")
_LONG = re.compile(
    rb"(\$" + _VALUE + b"," + _VALUE + rb"(?:,-?[\d.]+){3,6},(\d+),)([0-9A-Fa-f]{2})$"
)
WMT_MISSING = 999.0
_WXT_FIELDS = (
    ("Sm", "wind_mps", "M"),
    ("Ta", "air_degc", "C"),
    ("Ua", "humidity_pct", "P"),
    ("Pa", "pressure_hpa", "H"),
    ("Ri", "rain_mmph", "M"),
)
RAIN_UNITS = {"M": 1.0, "I": 25.4}  # to mm an hour


def crc(body: bytes) -> bytes:
    value = 0
    for byte in body:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ 0xA001 * (value & 1)
    return bytes(0x40 | value >> shift & 0x3F for shift in (12, 6, 0))


def find_wxt(line: bytes, address: str = "") -> list[Frame]:
    match = _PLAIN.search(line)
    return _wxt(match[1], match[2], address) if match else []


def find_wxt_crc(line: bytes, address: str = "") -> list[Frame]:
    match = _WITH_CRC.search(line)
    return _wxt(match[2], match[3], address) if match and crc(match[1]) == match[4] else []


def _wxt(sender: bytes, text: bytes, address: str) -> list[Frame]:
    """The last letter of a field is its unit, or # where the number is not to be trusted."""
    fields = {f[:2]: (number(f[3:-1]), f[-1]) for f in text.decode().split(",")[1:]}
    readers: dict[str, tuple[str, Callable[[float, str], float]]] = {
        "Sm": ("wind_mps", lambda v, unit: polar(v * SPEED_UNITS.get(unit, nan), nan)["wind_mps"]),
        "Dm": ("vane_deg", lambda v, unit: polar(nan, v if unit == "D" else nan)["vane_deg"]),
        "Ta": ("air_degc", frames.celsius),
        "Ua": ("humidity_pct", lambda v, unit: v if unit == "P" else nan),
        "Ri": ("rain_mmph", lambda v, unit: v * RAIN_UNITS.get(unit, nan)),
        "Pa": ("pressure_hpa", lambda v, unit: v * PRESSURE_UNITS.get(unit, nan)),
    }
    frame = {name: read(*fields[key]) for key, (name, read) in readers.items() if key in fields}
    return [frame] if frame and sender.decode().startswith(address) else []


def encode_wxt(frame: Frame, address: str, *, with_crc: bool = False) -> bytes:
    direction = shown(frames.degrees_of(frame), "03.0f")
    text = f"{address}{'r' if with_crc else 'R'}0,Dm={direction + 'D' if direction else '000#'}"
    for key, name, unit in _WXT_FIELDS:
        value = shown(frame[name], ".1f")
        text += f",{key}={value + unit if value else '0.0#'}"
    return text.encode() + crc(text.encode()) * with_crc + b"\r\n"


def poll_wxt(address: str, *, with_crc: bool = False) -> bytes:
    """For the combined message."""
    text = f"{address}{'r' if with_crc else 'R'}0".encode()
    return text + crc(text) * with_crc + b"\r\n"


def _pair(first: bytes, second: bytes) -> tuple[float, float]:
    one, other = (nan if float(text) == WMT_MISSING else float(text) for text in (first, second))
    return one, other


def find_wmt(line: bytes, address: str = "") -> list[Frame]:
    """Messages 24 and 25: speed and direction first, and status last. The XOR takes in the $."""
    if (match := _LONG.search(line)) is None or checksum(match[1]) != match[5].upper():
        return []
    return [dict(NO_WIND) if int(match[4]) else polar(*_pair(match[2], match[3]))]


def find_wmt_polar(line: bytes, address: str = "") -> list[Frame]:
    return [polar(*_pair(*match.groups()))] if (match := _SHORT.search(line)) else []


def find_wmt_xy(line: bytes, address: str = "") -> list[Frame]:
    """The manual's examples of the two forms show x to be northward, and y eastward."""
    pairs = [_pair(*match.groups())] if (match := _SHORT.search(line)) else []
    return [frames.from_components(north, -east, calm=0.005) for north, east in pairs]


def encode_wmt(frame: Frame, address: str, *, message: int) -> bytes:
    speed, direction = frame["wind_mps"], frame["vane_deg"]
    values = [speed, frames.degrees_of(frame, 2)]
    if message == 22:
        values = [-speed * cos(direction), -speed * sin(direction)]
    if message not in (21, 22):
        values += [speed, speed, frame["air_degc"]]
    text = "$" + ",".join(shown(value, "05.2f", "999.00") for value in values)
    if message not in (21, 22):
        text += f",{int(isnan(speed))},"
        text += checksum(text.encode()).decode()
    return text.encode() + b"\r\n"
