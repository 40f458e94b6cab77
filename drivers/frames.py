"""What the serial wind codecs share."""

import re
from functools import reduce
from math import nan
from operator import xor
from typing import NamedTuple

from firmware_config.units import DEG, TURN

KNOT, MILE_PER_HOUR, KM_PER_HOUR, FOOT_PER_MINUTE = 1852 / 3600, 0.44704, 1 / 3.6, 0.00508
LONGEST_FRAME = 128
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)")


class WindFrame(NamedTuple):
    """In m/s, and radians clockwise from the sensor's mark. NaN is missing."""

    speed: float = nan
    direction: float = nan
    relative: bool = True  # False if the sender has corrected it for its own motion


def checksum(body: bytes) -> bytes:
    return b"%02X" % reduce(xor, body, 0)


def number(field: str) -> float:
    return float(field) if _NUMBER.fullmatch(field.strip()) else nan


def polar(speed: float, degrees: float, *, relative: bool = True) -> WindFrame:
    direction = degrees * DEG % TURN if 0 <= degrees <= 360 else nan
    return WindFrame(speed if speed >= 0 else nan, direction, relative)


class LineSplitter:
    """Whole lines from a stream that arrives in pieces, in a bounded buffer."""

    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> list[bytes]:
        *lines, rest = re.split(rb"[\r\n]+", self._rest + data)
        self._rest = rest[-LONGEST_FRAME:]
        return lines
