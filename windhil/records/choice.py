"""Selects channels of a record: above all, the wind speed and its direction."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from windhil.firmware_config.errors import InputError, suggest
from windhil.records.model import Channel

_OUTDOORS = re.compile("air|amb|ext|out(?!let)|env|au(ss|ß)en")


class Pick(NamedTuple):
    """The selected wind: the index of its source, and the indices of its channels."""

    source: int
    places: list[int]  # of the speed, and of the direction if there is one
    others: bool  # whether it was chosen by default from several


def means_of(channels: Sequence[Channel], *kinds: str) -> list[Channel]:
    """The mean-value channels of these kinds, in the order of `kinds`."""
    means = [channel for channel in channels if channel.statistic == "mean"]
    return [channel for kind in kinds for channel in means if channel.kind == kind]


def plainest(channels: Sequence[Channel], kind: str) -> list[Channel]:
    """The mean-value channels of one kind, with the most likely main channel first.

    Outdoor temperatures come first. So do short names of power: "Power" is more likely to be the
    turbine's output than "Power of Converter 2".
    """

    def rank(channel: Channel) -> tuple[bool, int]:
        is_outdoors = kind == "temperature" and _OUTDOORS.search(channel.sensor)
        return not is_outdoors, len(channel.sensor) if kind == "power" else 0

    return sorted(means_of(channels, kind), key=rank)


def highest_anemometer(channels: Sequence[Channel]) -> Channel | None:
    """The highest anemometer's mean speed; the first, if several are at that height."""
    return max(means_of(channels, "speed"), key=lambda channel: channel.height_m or 0, default=None)


def direction_for(speed: Channel, channels: Sequence[Channel]) -> Channel | None:
    """The direction channel for a speed: the nearest in height, and then in column order.

    A direction relative to the sensor's mark is used only if there is no compass direction.
    """

    def distance(vane: Channel) -> tuple[float, int]:
        height_difference = abs((vane.height_m or 0) - (speed.height_m or 0))
        return height_difference, abs(channels.index(vane) - channels.index(speed))

    vanes = means_of(channels, "direction") or means_of(channels, "vane")
    return min(vanes, key=distance, default=None)


def wind_in(
    sources: Sequence[tuple[str, list[Channel]]], wanted: str | None, where: str, option: str
) -> Pick:
    """Select a wind speed, and the direction that goes with it.

    `wanted` names a channel, a source, or SOURCE/CHANNEL. By default, the first source with a wind
    is used.
    """
    # A vessel's true wind comes last. It is derived from the relative wind, which is what a sensor
    # measures.
    order = sorted(range(len(sources)), key=lambda index: sources[index][0].endswith(" true"))
    names: dict[str, tuple[int, Channel]] = {}
    for index in order:
        source, channels = sources[index]
        speeds = [channel for channel in channels if channel.kind == "speed"]
        if highest := highest_anemometer(channels):
            names.setdefault("", (index, highest))
            names.setdefault(source, (index, highest))
        for channel in speeds:
            names.setdefault(channel.name, (index, channel))
            names.setdefault(f"{source}/{channel.name}".lstrip("/"), (index, channel))
    if not names or not (wanted or "" in names):
        raise InputError(
            f"{where}: no column is known as a mean wind speed; import it with --column NAME=speed"
        )
    known = {name.casefold(): found for name, found in names.items()}
    if (key := (wanted or "").casefold()) not in known:
        raise InputError(
            f"{option}: no wind speed '{key:.60}'; {suggest(key, filter(None, names))}"
        )
    index, speed = known[key]
    channels = sources[index][1]
    chosen = filter(None, (speed, direction_for(speed, channels)))
    count = sum(len(means_of(candidates, "speed")) for _, candidates in sources)
    return Pick(
        source=index,
        places=[channels.index(channel) for channel in chosen],
        others=count > 1 and not wanted,
    )
