"""Each serial protocol's reader, writer and poll."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from drivers.sensors import ft, gill, nmea, vaisala, vdt, young
from drivers.sensors.frames import Frame, sentence

TYPICAL = {
    "wind_mps": 10.0,
    "vane_deg": 3.0,
    "air_degc": 15.0,
    "pressure_hpa": 1013.2,
    "humidity_pct": 70.0,
    "rain_mmph": 0.0,
}


class Codec(NamedTuple):
    find: Callable[[bytes, str], list[Frame]]  # in a line, from an address or from any
    encode: Callable[[Frame, str], bytes]
    poll: Callable[[str], bytes]
    address: str  # as it leaves the factory


def _wmt(find: Callable[[bytes, str], list[Frame]], message: int) -> Codec:
    encode = partial(vaisala.encode_wmt, message=message)
    return Codec(find, encode, lambda address: f"${address}POLL,{message}\r\n".encode(), "0")


CODECS = {
    "gill": Codec(gill.find, gill.encode, lambda node: f"?{node}!".encode(), "Q"),
    "nmea": Codec(nmea.find, nmea.encode, lambda _: b"", "0"),
    "wxt": Codec(vaisala.find_wxt, vaisala.encode_wxt, vaisala.poll_wxt, "0"),
    "wxt-crc": Codec(
        vaisala.find_wxt_crc,
        partial(vaisala.encode_wxt, with_crc=True),
        partial(vaisala.poll_wxt, with_crc=True),
        "0",
    ),
    "wmt": _wmt(vaisala.find_wmt, 25),
    "wmt-21": _wmt(vaisala.find_wmt_polar, 21),
    "wmt-22": _wmt(vaisala.find_wmt_xy, 22),
    "vdt": Codec(vdt.find, vdt.encode, lambda address: f"{address}TR2\r".encode(), "00"),
    "ft": Codec(ft.find, ft.encode, lambda address: sentence(f"{address},WV?"), "01"),
    "young": Codec(young.find, young.encode, lambda address: f"M{address}!".encode(), "A"),
}
