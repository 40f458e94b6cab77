"""The VDT telegram of Thies and Lufft sonics: speed, direction, temperature and status."""

import re
from math import isnan, nan

from drivers.sensors import frames
from drivers.sensors.frames import Codec, Frame, checked, checksum, number, polar, shown

_FRAME = re.compile(rb"\x02([-+0-9A-F.]{3,6}(?: [-+0-9A-F.]{2,6}){1,3})\*([0-9A-Fa-f]{2})")
_START = r"\x02(?P<address>)[\dF.]{3,6} [\dF.]{3}"
WIND_BAD, TEMPERATURE_BAD = 1, 2


def find(line: bytes, address: str = "") -> list[Frame]:
    """Also Thies's shorter telegram, of speed and direction alone."""
    bodies = (body.split() for body in checked(_FRAME, line))
    return [_decode(*fields) for fields in bodies if len(fields) != 3]


def _decode(speed: str, direction: str, temperature: str = "", status: str = "00") -> Frame:
    bits = int(status, 16) if re.fullmatch("[0-9A-F]+", status) else WIND_BAD | TEMPERATURE_BAD
    calm = number(speed) == 0 == number(direction)  # north is 360
    wind = (
        polar(nan, nan)
        if bits & WIND_BAD
        else polar(number(speed), nan if calm else number(direction))
    )
    air = nan if bits & TEMPERATURE_BAD else number(temperature)
    return wind | ({"air_degc": air} if temperature else {})


def encode(frame: Frame, address: str) -> bytes:
    speed, direction = frame["wind_mps"], frames.degrees_of(frame) or 360
    text = (
        f"{shown(speed, '04.1f', 'FF.F')} {shown(direction, '03.0f', 'FFF')} "
        f"{frame['air_degc']:+05.1f} {WIND_BAD * isnan(speed):02X}"
    )
    return b"\x02%s*%s\r\x03" % (text.encode(), checksum(text.encode()))


CODECS = {"vdt": Codec(find, encode, poll=lambda address: f"{address}TR2\r".encode(), start=_START)}
