"""SI values to Modbus registers and back, as a device profile lays them out."""

import struct
from collections.abc import Sequence
from math import isfinite, nan

from firmware_config.device import Point
from firmware_config.units import si_factor

_CODES = {"int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "float32": "f"}
_LARGEST_FLOAT = 3.4e38


class Block:
    """A run of registers that holds some points."""

    def __init__(self, points: Sequence[Point]) -> None:
        self.points = points
        self.address = points[0].address
        self.count = points[-1].end - self.address
        layout, place = ">", self.address
        for point in points:
            layout += "xx" * (point.address - place) + _CODES[point.type]
            place = point.end
        self._values = struct.Struct(layout)
        self._words = struct.Struct(f">{self.count}H")
        self._scales = [point.scale * si_factor(point.signal) for point in points]

    def decode(self, registers: Sequence[int]) -> list[float]:
        counts = self._values.unpack(self._words.pack(*registers))
        return [
            nan if count == point.invalid or not isfinite(count) else count * scale
            for point, scale, count in zip(self.points, self._scales, counts, strict=True)
        ]

    def encode(self, values: Sequence[float]) -> list[int]:
        """A value beyond its register's range saturates; it never wraps round."""
        rows = zip(self.points, self._scales, values, strict=True)
        counts = [_count(point, value / scale) for point, scale, value in rows]
        return list(self._words.unpack(self._values.pack(*counts)))


def _count(point: Point, count: float) -> float:
    if point.type == "float32":
        return count if abs(count) < _LARGEST_FLOAT else nan
    size = 1 << 16 * (point.end - point.address)
    low, high = (0, size - 1) if point.type.startswith("u") else (-size // 2, size // 2 - 1)
    if not isfinite(count):
        return high if point.invalid is None else point.invalid
    return min(max(round(count), low), high)
