"""Gill WindSonic and WindObserver polar frames.

A frame is STX, then "node,direction,speed,unit,...,status,", then ETX and an XOR checksum.
"""

import re
from math import isnan, nan

from drivers import frames
from drivers.frames import WindFrame, checksum, number, polar
from firmware_config.units import DEG

_FRAME = re.compile(rb"\x02([\x20-\x7e]{1,100})\x03([0-9A-Fa-f]{2})")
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


def find(line: bytes) -> list[WindFrame]:
    """Every frame in the line whose checksum is right."""
    sound = (body for body, check in _FRAME.findall(line) if checksum(body) == check.upper())
    return [_decode(body.decode().removesuffix(",").split(",")) for body in sound]


def _decode(fields: list[str]) -> WindFrame:
    # Signed fields are the UV format, whose axes' signs we have no source for.
    if len(fields) < 5 or fields[-1] not in GOOD or fields[1].startswith(("+", "-")):
        return WindFrame()
    count = number(fields[2])
    speed = nan if count == NO_SPEED else count * UNITS.get(fields[3], nan)
    return polar(speed, nan if speed < CALM_MPS else number(fields[1]))


def encode(frame: WindFrame) -> bytes:
    if isnan(frame.speed):
        text = "Q,,,M,04,"
    else:
        calm = isnan(frame.direction) or frame.speed < CALM_MPS
        direction = "" if calm else f"{round(frame.direction / DEG) % 360:03d}"
        text = f"Q,{direction},{frame.speed:06.2f},M,00,"
    body = text.encode()
    return b"\x02" + body + b"\x03" + checksum(body) + b"\r\n"
