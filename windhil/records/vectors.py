"""Columns that are read together: a wind's components, and Campbell's WindVector outputs."""

import re
from typing import NamedTuple

import numpy as np

from windhil.records.model import Channel, Column
from windhil.records.units import SPEEDS

MAX_BARE_HEIGHT_M = 300  # in a reanalysis, u850 is the wind at 850 hPa
_COMPONENT = re.compile(r"(ux|uy|u|v)(\d{0,3})m?")
_PARTNERS = {"ux": "uy", "u": "v", "uy": "ux", "v": "u"}
_OUTPUT = re.compile(r"(?i)(.*wvc)\((\d)\)")
_DIRECTION, _DIRECTION_SD = ("direction", "mean"), ("direction", "sd")
# What WindVector() gives after the mean speed, by how many outputs it has.
_OUTPUTS = {
    2: [_DIRECTION],
    3: [_DIRECTION, _DIRECTION_SD],
    4: [("speed", "vector"), _DIRECTION, _DIRECTION_SD],
}


class Vector(NamedTuple):
    """Two component columns, by index, and the speed or direction or both derived from them."""

    first: int
    second: int
    is_sonic: bool
    channels: tuple[Channel, ...]

    def columns(self, block: list[Column]) -> list[Column]:
        x, y = block[self.first], block[self.second]
        # A CSAT3's x is positive for wind that blows into the head, and its y is to the left.
        direction = np.degrees(np.arctan2(-y, x) if self.is_sonic else np.arctan2(-x, -y)) % 360
        speed = np.hypot(x, y)
        by_kind = {"speed": speed, "direction": np.where(speed > 0, direction, np.nan)}
        return [by_kind[channel.kind] for channel in self.channels]


def _components(channels: list[Channel]) -> dict[tuple[str, str], int]:
    """The index of each component that has its partner, by letter and height."""
    found = {
        (parts[1], parts[2]): index
        for index, channel in enumerate(channels)
        if (parts := _COMPONENT.fullmatch(channel.sensor.replace("wind", "")))
        and channel.statistic == "mean"
        and channel.unit in ("", *SPEEDS)
    }
    return {key: index for key, index in found.items() if (_PARTNERS[key[0]], key[1]) in found}


def with_vector_kinds(channels: list[Channel]) -> list[Channel]:
    """Correct the kinds of the channels that are components or WindVector outputs."""
    channels = list(channels)
    for index in _components(channels).values():
        channels[index] = channels[index]._replace(kind="component")
    outputs = {
        index: parts
        for index, channel in enumerate(channels)
        if (parts := _OUTPUT.fullmatch(channel.name))
    }
    for index, parts in outputs.items():
        meanings = _OUTPUTS.get(sum(other[1] == parts[1] for other in outputs.values()), [])
        if 0 <= (number := int(parts[2]) - 2) < len(meanings):
            kind, statistic = meanings[number]
            unit = "deg" if kind == "direction" else channels[index].unit
            channels[index] = channels[index]._replace(
                kind=kind, statistic=statistic, unit=unit, sensor=parts[1]
            )
    return channels


def vectors_in(channels: list[Channel]) -> list[Vector]:
    """Find a sonic's Ux and Uy, or east and north winds u and v, and derive what the table lacks.

    A speed is derived if the table has none, and a direction if it has none at that height.
    """
    has_speed = any(channel.kind == "speed" for channel in channels)
    vane_heights = {channel.height_m for channel in channels if channel.kind == "direction"}
    taken = {channel.name.lower() for channel in channels}
    index_of = {
        key: index
        for key, index in _components(channels).items()
        if channels[index].kind == "component"
    }
    vectors: dict[str, Vector] = {}
    for (letter, height), index in index_of.items():
        other, height_m = index_of.get((_PARTNERS[letter], height)), float(height or 0) or None
        is_pressure_level = (height_m or 0) > MAX_BARE_HEIGHT_M and channels[index].sensor[
            -1
        ] != "m"
        if letter not in ("ux", "u") or other is None or is_pressure_level:
            continue
        suffix = f"_{height}m" if height else ""
        speed = Channel(f"wind{suffix}_mps", "speed", "mean", "m/s", f"wind{suffix}", height_m)
        vane = Channel(
            f"wind_dir{suffix}_deg", "direction", "mean", "deg", f"dir{suffix}", height_m
        )
        has_vane = bool(vane_heights & {height_m, None}) if height_m else bool(vane_heights)
        lacking = tuple(
            channel
            for channel, is_there in ((speed, has_speed), (vane, has_vane))
            if not is_there and channel.name not in taken
        )
        if lacking:
            vectors[suffix] = Vector(index, other, is_sonic=letter == "ux", channels=lacking)
    return list(vectors.values())
