"""NMEA 0183: MWV, XDR and MDA, and the clock in ZDA, RMC, GGA and GLL."""

import re
from math import isnan, nan

from windhil.drivers.sensors import frames, gill
from windhil.drivers.sensors.frames import (
    Codec,
    Frame,
    checked_bodies,
    format_field,
    parse_number,
    polar,
    sentence,
)

_SENTENCE = re.compile(
    rb"\$([A-Z0-9]{2}[A-Z]{3},[\x20-\x23\x25-\x29\x2b-\x7e]{0,200})\*([0-9A-Fa-f]{2})"
)
_START = r"\$(?P<address>[A-Z0-9]{2})(?:MWV|XDR|MDA),"
_WITHOUT_CHECKSUM = re.compile(rb"\$[A-Z0-9]{2}MWV,[\d.+-]*,[RT],[\d.]*,[A-Z](,[AV])?[\r\n]")
VALID_STATUSES = {"A": (), **gill.VALID_STATUSES}  # Gill sensors can put their own code here
TIME_FIELDS = {"ZDA": 1, "RMC": 1, "GGA": 1, "GLL": 5}
_MDA_FIELDS = (0, 2, 4, 8, 12, 16, 18)


def _sentences(line: bytes) -> list[list[str]]:
    return [body[2:].split(",") for body in checked_bodies(_SENTENCE, line)]


def find(line: bytes, address: str = "") -> list[Frame]:
    """Decode each weather sentence that has a correct checksum. A void one gives NaN."""
    decoded = []
    for kind, *fields in _sentences(line):
        if kind == "MWV" and len(fields) >= 4:
            decoded.append(_wind(*fields[:5]))
        elif kind == "XDR":
            decoded.append(_transducers(fields, int(address or 0)))
        elif kind == "MDA" and len(fields) >= 20:
            decoded.append(_composite(list(map(parse_number, fields))))
    return [frame for frame in decoded if frame]


def _as_true_wind(wind: Frame) -> Frame:
    """Rename the wind to "true" wind: corrected for heading or motion, it is not a yaw error."""
    return {"true_wind_mps": wind["wind_mps"], "true_wind_deg": wind["vane_deg"]}


def _degrees(angle: float) -> float:
    """The standard's angles are 0 to 360°, but some senders give -180 to 180°."""
    return angle + 360 if -180 <= angle < 0 else angle


def _wind(angle: str, reference: str, speed: str, unit: str, status: str = "A") -> Frame:
    """Some senders have no status field, and so send a sentence only when its values are valid."""
    wind = polar(nan, nan)
    if status in VALID_STATUSES and reference in ("R", "T"):
        wind = polar(frames.wind_speed(parse_number(speed), unit), _degrees(parse_number(angle)))
    values = _as_true_wind(wind) if reference == "T" else wind
    return frames.FrameWithWarnings(values, VALID_STATUSES.get(status, ()))


def _transducers(fields: list[str], address: int) -> Frame:
    """Decode an XDR sentence.

    Vaisala numbers the minimum, mean and maximum wind as address + 0, 1 and 2.
    """
    frame: Frame = {}
    for kind, text, unit, name in zip(*(fields[n::4] for n in range(4)), strict=False):
        value, offset = parse_number(text), parse_number(name) - address
        if (kind, offset) == ("S", 1):
            frame["wind_mps"] = frames.wind_speed(value, unit)
        elif (kind, offset) == ("A", 1):
            frame["vane_deg"] = frames.wind_direction(_degrees(value), unit)
        elif kind == "C" and (offset == 0 or "air" in name.lower()):
            frame["air_degc"] = frames.celsius(value, unit)
        elif kind == "H":
            frame.setdefault("humidity_pct", frames.humidity(value, unit))
        elif kind == "P":
            frame.setdefault("pressure_hpa", frames.pressure(value, unit))
    return frame


def _composite(values: list[float]) -> Frame:
    inches, bars, degc, humidity, degrees, knots, mps = (values[n] for n in _MDA_FIELDS)
    pressure = frames.pressure(inches, "I") if isnan(bars) else frames.pressure(bars, "B")
    speed = knots * frames.KNOT if isnan(mps) else mps
    frame = {"pressure_hpa": pressure, "air_degc": degc, "humidity_pct": humidity}
    # Most senders fill in a few fields, and leave the rest to other sentences.
    return {
        name: value
        for name, value in (frame | _as_true_wind(polar(speed, _degrees(degrees)))).items()
        if not isnan(value)
    }


def why_no_wind(text: bytes) -> str:
    """Explain NMEA sentences that gave no values. The answer is empty if there are none."""
    kinds = sorted({fields[0] for fields in _sentences(text)})
    if short := [kind for kind in kinds if kind in ("MWV", "XDR", "MDA")]:
        return f"its {short[0]} sentences have a right checksum, but lack the fields of the weather"
    if _WITHOUT_CHECKSUM.search(text):
        return "its NMEA sentences have no checksum; set the sensor to send one"
    if kinds and not re.search(_START.encode(), text):
        listed = ", ".join(kinds[:12])
        return f"its NMEA sentences ({listed}) are intact, but none is MWV, XDR or MDA"
    return ""


def time_of_day(line: bytes) -> float | None:
    """Seconds since midnight, if the line has a sentence with the time."""
    for fields in _sentences(line):
        index = TIME_FIELDS.get(fields[0], len(fields))
        if index < len(fields) and re.fullmatch(r"\d{6}(\.\d+)?", clock := fields[index]):
            return int(clock[:2]) * 3600 + int(clock[2:4]) * 60 + float(clock[4:])
    return None


def encode(frame: Frame, address: str) -> bytes:
    if isnan(speed := frame["wind_mps"]):
        return sentence("WIMWV,,R,,M,V")
    angle = format_field(frames.degrees_of(frame, 1), "05.1f")
    code = frames.status_in(frame)
    return sentence(f"WIMWV,{angle},R,{speed:05.1f},M,{f'{code:02d}' if code else 'A'}")


CODECS = {"nmea": Codec(find, encode, poll=lambda _: b"", start=_START)}
