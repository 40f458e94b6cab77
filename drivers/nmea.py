"""NMEA 0183: the MWV wind sentence, and the clock in ZDA, RMC, GGA and GLL."""

import re
from math import isnan, nan

from drivers import frames
from drivers.frames import WindFrame, checksum, number, polar
from firmware_config.units import DEG

_SENTENCE = re.compile(rb"\$([A-Z]{5},[\x20-\x23\x25-\x29\x2b-\x7e]{0,100})\*([0-9A-Fa-f]{2})")
UNITS = {"M": 1.0, "N": frames.KNOT, "K": frames.KM_PER_HOUR, "S": frames.MILE_PER_HOUR}
VALID = ("A", "00")  # Gill sensors can put their own status code here
TIME_FIELDS = {"ZDA": 1, "RMC": 1, "GGA": 1, "GLL": 5}


def _sentences(line: bytes) -> list[list[str]]:
    sound = (body for body, check in _SENTENCE.findall(line) if checksum(body) == check.upper())
    return [body[2:].decode().split(",") for body in sound]


def find(line: bytes) -> list[WindFrame]:
    """Every MWV sentence in the line whose checksum is right. A void one has no values."""
    return [_decode(*each[1:6]) for each in _sentences(line) if each[0] == "MWV" and len(each) > 5]


def _decode(angle: str, reference: str, speed: str, unit: str, status: str) -> WindFrame:
    if status not in VALID or reference not in ("R", "T"):
        return WindFrame(relative=reference != "T")
    return polar(number(speed) * UNITS.get(unit, nan), number(angle), relative=reference == "R")


def time_of_day(line: bytes) -> float | None:
    """Seconds since midnight, if the line tells the time."""
    for fields in _sentences(line):
        place = TIME_FIELDS.get(fields[0], len(fields))
        if place < len(fields) and re.fullmatch(r"\d{6}(\.\d+)?", clock := fields[place]):
            return int(clock[:2]) * 3600 + int(clock[2:4]) * 60 + float(clock[4:])
    return None


def encode(frame: WindFrame) -> bytes:
    if isnan(frame.speed):
        text = "WIMWV,,R,,M,V"
    else:
        angle = "" if isnan(frame.direction) else f"{frame.direction / DEG:05.1f}"
        text = f"WIMWV,{angle},R,{frame.speed:05.1f},M,A"
    return b"$" + text.encode() + b"*" + checksum(text.encode()) + b"\r\n"
