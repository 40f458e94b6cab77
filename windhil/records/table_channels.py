"""Turns a table's columns into the channels that are stored: kinds, units and missing values."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from windhil.firmware_config.errors import suggest
from windhil.records.answers import Dialogue
from windhil.records.column_names import channel_named, declared
from windhil.records.file_header import FileHeader
from windhil.records.layout import Layout
from windhil.records.missing_codes import missing_codes
from windhil.records.model import Channel, Column
from windhil.records.numbers import NUMBER, VARIED, NumberColumn
from windhil.records.units import SPEEDS, unit_in
from windhil.records.vectors import vectors_in, with_vector_kinds

MAX_NAME = 200
MAX_SKEW = 5  # of a component: its highest value, over the size of its lowest


def _channel_from_heading(
    layout: Layout, index: int, file_header: FileHeader, dialogue: Dialogue
) -> Channel:
    name = layout.names[index] or f"column {index + 1}"
    if len(name) > MAX_NAME:  # what follows a colon, such as a checksum, may differ in each file
        length, name = len(name), name[:MAX_NAME].partition(":")[0] or name[:MAX_NAME]
        dialogue.note(
            f"the heading of column {index + 1} has {length} characters; it is cut to {name}"
        )
    sensor = file_header.sensor_of(index, name)
    hint, unit = sensor.pop("hint", ""), sensor.pop("unit", "")
    unit = layout.units[index] or ("" if unit_in(name)[0] else unit)
    channel = channel_named(name, unit, layout.processing[index], hint)
    height = channel.height_m or sensor.get("height_m")
    return channel._replace(height_m=height, boom_deg=sensor.get("boom_deg", channel.boom_deg))


def _at_stated_height(
    channels: list[Channel], height_m: float | None, dialogue: Dialogue
) -> list[Channel]:
    """Give the wind's channels the one height that the title states, if none has its own."""
    wind = [channel for channel in channels if channel.kind in ("speed", "direction")]
    if not (height_m and wind) or any(channel.height_m for channel in wind):
        return channels
    dialogue.note(f"its wind is taken to be at {height_m:g} m, which its title names")
    return [c._replace(height_m=height_m) if c in wind else c for c in channels]


def table_channels(
    layout: Layout,
    indices: list[int],
    file_header: FileHeader,
    described: Mapping[str, dict[str, Any]],
    dialogue: Dialogue,
) -> list[Channel]:
    """The channel of each column in `indices`.

    The user's `--column` options have priority, then a mast description, and then the file itself.
    """
    user_facts, taken, channels = declared(dialogue.answers.column), set[str](), []
    named = [_channel_from_heading(layout, index, file_header, dialogue) for index in indices]
    named = _at_stated_height(with_vector_kinds(named), file_header.height_m, dialogue)
    for index, channel in zip(indices, named, strict=True):
        name = channel.name
        facts = dict(described.get(name.casefold(), {}))
        file_header.zone = file_header.zone or facts.pop("zone", None)
        file_header.stamps = file_header.stamps or facts.pop("stamps", None)
        facts = {key: value for key, value in facts.items() if key in Channel._fields}
        facts |= {"unit": channel.unit} if channel.unit else {}
        channel = channel._replace(**(facts | user_facts.get(name.casefold(), {})))
        while channel.name.casefold() in taken:
            channel = channel._replace(name=f"{channel.name} ({index + 1})")
            dialogue.note(f"two columns are headed {name}; one is stored as {channel.name}")
        taken.add(channel.name.casefold())
        channels.append(channel)
    for name in user_facts.keys() - taken:
        dialogue.note(f"--column names {name}, which is not in the file; {suggest(name, taken)}")
    return channels


class ValueConverter:
    """Converts a table's values to the form in which they are stored.

    It is made after the whole table has been read, because column types and the codes for missing
    values depend on all the rows.
    """

    def __init__(
        self,
        channels: list[Channel],
        numbers: list[NumberColumn],
        file_header: FileHeader,
        blocks: Callable[[], Iterator[list[Column]]],
        dialogue: Dialogue,
    ) -> None:
        self._dialogue, self._heading = dialogue, file_header
        typed = [self._check_type(*pair) for pair in zip(channels, numbers, strict=True)]
        typed = [self._check_sign(*pair) for pair in zip(typed, numbers, strict=True)]
        self.channels = [self._in_mps(channel, typed) for channel in typed]
        stated = [numbers[0].number(word) for word in file_header.missing_below]
        below = [code for code in stated if code is not None]
        self._codes = missing_codes(self.channels, numbers, below, blocks, dialogue)
        self._note_speeds(numbers)
        self._vectors = vectors_in(self.channels)
        for vector in self._vectors:
            self.channels += vector.channels
            axes = "from the way that the sensor points" if vector.is_sonic else "with v as north"
            parts = f"{channels[vector.first].name} and {channels[vector.second].name}"
            for channel in vector.channels:
                how = f", {axes}" if channel.kind == "direction" else ""
                dialogue.note(f"{channel.name} is derived from {parts}{how}")
        if not any(channel.kind == "speed" for channel in self.channels):
            dialogue.note("no column is taken as a wind speed; if one is, give --column NAME=speed")

    def _note_speeds(self, numbers: list[NumberColumn]) -> None:
        converted: dict[str, dict[str, int]] = {}
        for channel, column, codes in zip(self.channels, numbers, self._codes, strict=True):
            if channel.file_unit:
                count = column.numbers - sum(codes.values())
                converted.setdefault(channel.file_unit, {})[channel.name] = count
            max_mps = column.highest * SPEEDS.get(channel.file_unit, 1)
            if channel.kind == "speed" and channel.unit == "m/s" and max_mps > 120:
                advice = "see --missing and --column"
                self._dialogue.note(f"{channel.name} reaches {column.highest:g}; {advice}")
        for unit, counts in converted.items():
            self._dialogue.note_counts(f"of speeds in {unit} are stored in m/s", counts)

    def _check_sign(self, channel: Channel, numbers: NumberColumn) -> Channel:
        """A wind that swings to both sides of zero is a component, whatever its heading says."""
        swings = len(numbers.negatives) >= VARIED and numbers.highest < -MAX_SKEW * numbers.lowest
        if not (channel.kind == "speed" and channel.statistic == "mean" and swings):
            return channel
        if "kind" in declared(self._dialogue.answers.column).get(channel.name.casefold(), {}):
            return channel
        self._dialogue.note(
            f"{channel.name} has many negative values, so it is taken as a component of the wind, "
            f"not as its speed; if not, {self._dialogue.cure} --column '{channel.name}=speed'"
        )
        return channel._replace(kind="component")

    def _check_type(self, channel: Channel, numbers: NumberColumn) -> Channel:
        """Make the channel a text channel if it holds words, or refuse a word among numbers."""
        if channel.kind == "text" or numbers.first_word is None:
            return channel
        line, word = numbers.first_word
        if NUMBER.fullmatch(word.strip()) and len(re.findall("[.,]", word)) == 1:
            remedy = (
                "its decimal mark is not that of the other numbers; correct it, or give --decimal"
            )
        elif numbers.words > numbers.numbers and (not numbers.numbers or channel.kind == "other"):
            if channel.kind != "other":
                self._dialogue.note(f"{channel.name} holds words like '{word:.20}': kept as text")
            return Channel(channel.name, "text")
        else:
            remedy = (
                f"if that marks a missing value, {self._dialogue.cure} --missing '{word:.30}'; "
                f"if the column is text, --column '{channel.name}=text'"
            )
        raise self._dialogue.error(line, f"{channel.name} is '{word:.30}', not a number; {remedy}")

    def _in_mps(self, channel: Channel, others: list[Channel]) -> Channel:
        """Find the unit of a speed channel in the file. The channel is stored in m/s."""
        if channel.kind not in ("speed", "component") or channel.statistic == "count":
            return channel
        if channel.unit and channel.unit not in SPEEDS:
            unit = self._dialogue.ask("speed_unit", f"{channel.name} is in '{channel.unit:.30}'")
        else:
            sensor_units = (other.unit for other in others if other.sensor == channel.sensor)
            unit = channel.unit or next((known for known in sensor_units if known in SPEEDS), "")
            unit = unit or self._dialogue.answers.speed_unit or ""
            if not unit and (unit := self._heading.speed_unit or ""):
                self._dialogue.note(f"its speeds are taken as {unit}, which its title names")
            unit = unit or self._dialogue.ask("speed_unit", "its speeds have no unit", "m/s")
        return channel._replace(unit="m/s", file_unit="" if unit == "m/s" else unit)

    def stored(self, block: list[Column]) -> list[Column]:
        """Convert one block of columns, and append the speeds and directions derived from them."""
        for index, (channel, codes) in enumerate(zip(self.channels, self._codes, strict=False)):
            column = block[index]
            if channel.kind == "text":
                if column.dtype != object:
                    words = [None if np.isnan(value) else f"{value:.15g}" for value in column]
                    block[index] = np.array(words, dtype=object)
            else:
                column[np.isin(column, list(codes))] = np.nan
                column *= SPEEDS.get(channel.file_unit, 1.0)
        return block + [column for vector in self._vectors for column in vector.columns(block)]
