"""Reads the lines around a table: the logger's maker, time zone, units, sensors and position."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from windhil.records import dates
from windhil.records.layout import Layout, cells_of
from windhil.records.model import Facts
from windhil.records.stated import MAX_LINE, Pairs, pairs_by_cell, pairs_by_line, sections, words_of
from windhil.records.units import FOOT, SPEEDS, unit_named

ROWS_ABOVE = 4  # so many lines above the headings may give each column's height or unit
_NUMBER = re.compile(r"-?\d+(?:[.,]\d+)?")
_ZONE = re.compile(
    r"(?i)\b(?:utc|gmt)(?: ?[-+−] ?\d\d?(?::?\d\d|[.,](?:0+|50?|[27]5)(?![\d.]))?)?(?![a-z])"
    r"|\b(?:[cewm]es?[tz]|[emp][sd]t)\b"
)
_ZONE_KEY = re.compile(
    r"(data |logger )?time[ _]?(zone|offset|sync).*|(utc|gmt)[ _]offset( \(h\w*\))?|tz|zeitzone"
)
_ABOUT_TIMES = re.compile(r"(?i)\b(time(s| ?stamps?)?|data|dates?)\b[a-z /]{0,30}[:=(\[]? ?$")
_ALSO_WORDS = ("west", "wet", "est")
_SOURCE_KEY = re.compile(r"(wind )?(turbine|mast|station|site)( name| id)?")
_HEIGHT_KEY = re.compile(
    r"((measur\w+|sensor|anemometer|instrument|wind|hub)[ _])?heights?\b.{0,10}|(mess)?höhe"
)
_HEIGHT = re.compile(r"(?i)[(\[]?(\d{1,4}(?:[.,]\d+)?) ?(m|ft)?[)\]]?")


@dataclass
class FileHeader:
    """What the lines around a table say. `stamps` is "start" or "end" of an interval."""

    format: str = "table"
    source: str = ""
    zone: str | None = None
    stamps: str | None = None
    speed_unit: str | None = None
    height_m: float | None = None  # of the wind, if just one is stated
    missing: tuple[str, ...] = ()
    missing_below: tuple[str, ...] = ()  # these are known only after the rows are read
    sensors: dict[str, Facts] = field(default_factory=dict)  # NRG's, by channel number
    sections: dict[tuple[str, ...], Facts] = field(default_factory=dict)  # by a heading's start
    columns: dict[int, Facts] = field(default_factory=dict)  # from rows beside the headings
    facts: Facts = field(default_factory=dict)

    def sensor_of(self, index: int, name: str) -> Facts:
        """What is stated of one column: any of `hint`, `unit`, `height_m` and `boom_deg`."""
        number, words = re.match(r"(?i)ch(\d+)", name), words_of(name)
        sensor = dict(self.sensors.get(number[1], {})) if number else {}
        for count in range(1, len(words) + 1):
            sensor |= self.sections.get(words[:count], {})
        return sensor | self.columns.get(index, {})


def title_facts(titles: Sequence[str], separator: str, time_name: str) -> FileHeader:
    """The source and the time zone, from any file's titles and the heading of its time."""
    by_line = pairs_by_line(titles)
    pairs = pairs_by_cell(titles, separator) + by_line
    names = (value[:60] for key, value in by_line if _SOURCE_KEY.fullmatch(key))
    return FileHeader(
        source=next((name for name in names if name and not re.search(r"[\t;|,]", name)), ""),
        zone=_zone(time_name, pairs, titles),
        height_m=_only_height(pairs),
        facts=_position(by_line + pairs),
    )


def read_header(layout: Layout, below: Sequence[str] = ()) -> FileHeader:
    lines = [*layout.titles, *below]
    text, pairs = "\n".join(lines).lower(), pairs_by_line(layout.titles)
    entries = dict(reversed(pairs))
    time_name = " ".join(
        cell for row in layout.header for i, cell in enumerate(row) if i in layout.time.indices
    ).replace("_", " ")
    file_header = title_facts(lines, layout.separator, time_name)
    file_header.stamps = _stamps(time_name.lower(), text)
    file_header.speed_unit = _speed_unit(text)
    file_header.missing = _missing(pairs + pairs_by_cell(layout.titles, layout.separator))
    file_header.missing_below = _missing(pairs_by_line(below))
    file_header.sections = {name: _sensor(settings) for name, settings in sections(lines)}
    file_header.columns = _beside_headings(layout)
    rows = (cells_of(line, layout.separator) for line in layout.titles if "toa5" in line.lower())
    if toa5 := next((row for row in rows if row[:1] and row[0].lower() == "toa5"), None):
        _campbell(file_header, toa5, layout)
    elif "sensor history" in text and re.search(r"\bnrg\b|symphonie", text):
        _nrg(file_header, pairs, entries)
    elif "channel #" in entries:
        file_header.format, file_header.sensors = "NRG Symphonie", _sensors(pairs)
    elif "windographer" in text:
        file_header.format = "Windographer"
    if file_header.sensors or any(file_header.sections.values()):  # the height is one sensor's
        file_header.height_m = None
    return file_header


def _speed_unit(text: str) -> str | None:
    """The unit of speed, if the lines about units or speeds name exactly one."""
    lines = re.findall(r"(?m)^.{0,300}?(?:unit|speed|calm threshold).*", text)
    words = (word for line in lines for word in re.findall(r"(?:\b0[.,]1 ?)?[a-z/]{3,}", line))
    units = {unit_named(word) for word in words} & set(SPEEDS)
    return units.pop() if len(units) == 1 else None


def _campbell(file_header: FileHeader, first: list[str], layout: Layout) -> None:
    """Read a TOA5 header. A table of statistics is stamped at the end of each interval."""
    file_header.format = "Campbell TOA5"
    file_header.source = " ".join(first[1:2] + first[7:8])
    file_header.missing += ("-7999", "-2147483648")
    if {word.lower() for word in layout.processing} - {"", "smp"}:
        file_header.stamps = "end"
    elif any(layout.processing):
        file_header.stamps = "start"


def _nrg(file_header: FileHeader, pairs: Pairs, entries: dict[str, str]) -> None:
    file_header.format = "NRG SymphoniePRO" if "site number" in entries else "NRG LOGR"
    file_header.source = (
        f"NRG {entries.get('site number') or entries.get('serial number', '')}".strip()
    )
    file_header.missing += ("-1000",)
    file_header.speed_unit, file_header.sensors = None, _sensors(pairs)


def _sensors(pairs: Pairs) -> dict[str, dict[str, Any]]:
    """NRG's sensors. Each begins with its channel's number."""
    settings: dict[str, Pairs] = {}
    of_sensor: Pairs = []
    for key, value in pairs:
        if key in ("channel", "channel #"):
            of_sensor = settings.setdefault(value, [])
        of_sensor.append((key, value))
    return {number: _sensor(found) | _hint(found) for number, found in settings.items()}


def _hint(pairs: Pairs) -> Facts:
    words = [value for key, value in pairs if key in ("type", "description", "measurand")]
    return {"hint": " ".join(words).strip().replace("_", " ")}


def _sensor(pairs: Pairs) -> Facts:
    sensor: Facts = {}
    for key, value in pairs:
        number = float(found[0].replace(",", ".")) if (found := _NUMBER.match(value)) else None
        if key in ("unit", "units") and (unit := unit_named(value)):
            sensor["unit"] = unit
        elif re.fullmatch(r"bearing|(sensor|boom)[ _]orientation", key) and number is not None:
            sensor["boom_deg"] = number
        elif _HEIGHT_KEY.fullmatch(key) and number:
            sensor["height_m"] = number * (FOOT if "f" in value.lower() else 1.0)
    return sensor


def _height_in(text: str, label: str) -> float | None:
    """The height in metres, if the text is just one. Its unit may be in its `label`."""
    if not (found := _HEIGHT.fullmatch(text.strip())):
        return None
    in_feet = (found[2] or "").lower() == "ft" or (not found[2] and "ft" in label)
    return float(found[1].replace(",", ".")) * (FOOT if in_feet else 1.0) or None


def _only_height(pairs: Pairs) -> float | None:
    heights = {_height_in(value, key) for key, value in pairs if _HEIGHT_KEY.fullmatch(key)}
    return heights.pop() if len(heights) == 1 else None


def _beside_headings(layout: Layout) -> dict[int, Facts]:
    """Each column's height and unit, from the rows under and just above the headings."""
    above = [cells_of(line, layout.separator) for line in layout.titles if line.strip()]
    indices = [i for i in range(len(layout.names)) if i not in layout.time.indices]
    columns: dict[int, Facts] = {index: {} for index in indices}
    for row in filter(None, (*above[-ROWS_ABOVE:], *layout.header[1:])):
        label, cells = row[0].strip("#: ").lower(), {i: row[i] for i in indices if i < len(row)}
        cells = {index: cell for index, cell in cells.items() if cell.strip("- ")}
        is_labelled = _HEIGHT_KEY.fullmatch(label) and len(cells) > 1
        heights = {index: _height_in(cell, label) for index, cell in cells.items()}
        in_metres = all(heights.values()) and all(re.search("[mt]", c) for c in cells.values())
        is_aligned = not label.strip("-") or len(row) == len(layout.names)
        for index, cell in cells.items():
            if heights[index] and (is_labelled or (in_metres and is_aligned)):
                columns[index]["height_m"] = heights[index]
            if is_aligned and re.fullmatch(r"units?|einheit|-?", label) and unit_named(cell):
                columns[index]["unit"] = unit_named(cell)
    return columns


def _missing(pairs: Pairs) -> tuple[str, ...]:
    return tuple(
        value
        for key, value in pairs
        if re.search(r"missing|no ?data|fill[ _]?value|invalid value", key)
        and re.fullmatch(r"-[^\s;|]+|9{3,}[\d.,]*|[a-zA-Z]{1,8}", value)
    )


def _zone(time_name: str, pairs: Pairs, lines: Sequence[str]) -> str | None:
    """The zone in the time's heading, under a key, or in a sentence about the times.

    A site's or a local zone is not used, since the times may be in UTC all the same.
    """
    if (found := _ZONE.search(time_name)) and dates.offset_of(found[0]) is not None:
        return found[0]
    stated = [pair for pair in pairs if _ZONE_KEY.fullmatch(pair[0])]
    for _, value in sorted(stated, key=lambda pair: not pair[0].startswith("data")):
        if name := re.match(r"[A-Z][a-z]+/[\w/+-]+", value):
            return name[0]
        text = found[0] if (found := _ZONE.search(value)) else value
        if dates.offset_of(text) is not None or re.fullmatch(r"\w+/[\w/]+", text):
            return text
    zones = {
        zone[0].upper()
        for line in lines
        for zone in _ZONE.finditer(line[:MAX_LINE])
        if _ABOUT_TIMES.search(line[max(zone.start() - 60, 0) : zone.start()])
        and zone[0].lower() not in _ALSO_WORDS
        and dates.offset_of(zone[0]) is not None
    }
    return zones.pop() if len(zones) == 1 else None


def _stamps(time_name: str, text: str) -> str | None:
    found = re.search(r"time ?stamps?\b[^\n]{0,40}?\b(beginning|start|end)\b", text)
    found = found or re.search(r"\b(beginning|begin|start|end|ending)\b", time_name)
    return found and ("end" if found[1].startswith("end") else "start")


def _position(pairs: Pairs) -> Facts:
    facts: Facts = {}
    entries = {key: value for key, value in reversed(pairs) if _NUMBER.search(value)}
    for key, unit, maximum in (
        ("latitude", "deg", 90),
        ("longitude", "deg", 360),
        ("elevation", "m", 9000),
    ):
        value = entries.get(key, "").lower()
        if number := _NUMBER.search(value):
            scale = -1 if unit == "deg" and re.search(r"\b[sw]\b", value) else 1
            amount = float(number[0].replace(",", ".")) * scale * (FOOT if "ft" in value else 1)
            if abs(amount) <= maximum:
                facts[f"{key}_{unit}"] = amount
    return facts
