"""Gill WindSonic and WindObserver frames, polar and UV.

A frame is STX, then "node,direction,speed,unit,...,status,", then ETX and an XOR checksum.
"""

import re
from math import isnan, nan

from drivers.sensors import frames
from drivers.sensors.frames import NO_WIND, Codec, Frame, checked, checksum, number, polar, shown

_FRAME = re.compile(rb"\x02([A-Z],[\x20-\x7e]{1,100})\x03([0-9A-Fa-f]{2})")
_START = r"\x02(?P<address>[A-Z]),"
UNITS = {
    "M": 1.0,
    "N": frames.KNOT,
    "P": frames.MILE_PER_HOUR,
    "K": frames.KM_PER_HOUR,
    "F": frames.FOOT_PER_MINUTE,
}
GOOD = ("00", "60")  # 60 is good with the heater enabled
NO_SPEED = 999.99
CALM_MPS = 0.05  # below this the direction is empty, or frozen at its last value


def find(line: bytes, address: str = "") -> list[Frame]:
    """Every frame in the line whose checksum is right, from this node or any."""
    bodies = (body for body in checked(_FRAME, line) if body.startswith(address))
    return [_decode(body.removesuffix(",").split(",")) for body in bodies]


def _decode(fields: list[str]) -> Frame:
    if len(fields) < 5 or fields[-1] not in GOOD:
        return dict(NO_WIND)
    first, second, unit = number(fields[1]), number(fields[2]), UNITS.get(fields[3], nan)
    if NO_SPEED in (abs(first), abs(second)):
        return dict(NO_WIND)
    air = {"air_degc": number(fields[5])} if len(fields) == 7 else {}
    if fields[1].startswith(("+", "-")):
        return frames.from_components(first * unit, second * unit, CALM_MPS) | air
    return polar(second * unit, nan if second * unit < CALM_MPS else first) | air


def encode(frame: Frame, address: str) -> bytes:
    if isnan(speed := frame["wind_mps"]):
        text = f"{address},,,M,04,"
    else:
        direction = shown(nan if speed < CALM_MPS else frames.degrees_of(frame), "03.0f")
        text = f"{address},{direction},{speed:06.2f},M,00,"
    return b"\x02%s\x03%s\r\n" % (text.encode(), checksum(text.encode()))


CODECS = {"gill": Codec(find, encode, poll=lambda node: f"?{node}!".encode(), start=_START)}
