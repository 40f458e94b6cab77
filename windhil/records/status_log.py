"""Reads a turbine's status or alarm log: rows of a time, perhaps an end, and a message or code."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from windhil.firmware_config.errors import InputError
from windhil.records import dates
from windhil.records.answers import Dialogue, first_few
from windhil.records.column_names import channel_named, names_a_source
from windhil.records.file_header import title_facts
from windhil.records.layout import bad_time_message, bad_width_message, cells_of
from windhil.records.model import SECOND, Facts, iso
from windhil.records.numbers import is_missing
from windhil.records.stated import MAX_LINE
from windhil.records.timeline import Timeline

MAX_EVENTS, MAX_TITLES, MAX_HEADINGS = 1_000_000, 200, 60
_SUBJECT = "(alarm|event|status|fault|error|stop|log)"
_TIME = "(datetime|timestamp|time|date)"
# The headings of each role, in lower case and without spaces, marks or "UTC".
_ROLES = {
    "start": rf"{_SUBJECT}?{_TIME}?(start|begin|from|detected|raised){_TIME}?|{_TIME}on",
    "end": rf"{_SUBJECT}?{_TIME}?(end|to|until|reset(run)?|cleared){_TIME}?|"
    rf"{_TIME}(off|stop)|stop{_TIME}",
    "time": rf"{_SUBJECT}?(dateandtime|datetime|timestamp|time)",
    "date": "date",
    "duration": r"duration(s|sec|seconds|min|minutes|h|hours|hhmmss)?",
    "message": rf"{_SUBJECT}?(message|description|remark)|{_SUBJECT}(text|name)|alarm|event|fault",
    "code": rf"{_SUBJECT}?code|{_SUBJECT}(id|no|nr|number)|fullstatus",
    "status": rf"status|severity|{_SUBJECT}?(type|class)",
    "category": r"(iec|availability)?category",
}
_SECONDS_IN = {"min": 60, "minutes": 60, "h": 3600, "hours": 3600}


class StatusEvent(NamedTuple):
    source: str  # empty if the file does not say
    time: int
    name: str
    # Any of end_utc, code, status and category; and `columns`, with every other cell by heading.
    detail: Facts


class _Headings(NamedTuple):
    separator: str
    names: list[str]
    roles: dict[str, int]


def _key(heading: str) -> str:
    return re.sub(r"[\W_]|utc\b", "", heading.lower())


def _headings(line: str) -> _Headings | None:
    """The line's roles, if it heads events. A table of measurements may have a message too."""
    if len(line) > MAX_LINE or not re.search(
        r"(?i)time|date|start|begin|from|detected|raised", line
    ):
        return None
    separator = max("\t;|,", key=line.count)
    names = cells_of(line.lstrip("# "), separator)
    roles: dict[str, int] = {}
    for index, name in enumerate(names[:MAX_HEADINGS]):
        found = (role for role, pattern in _ROLES.items() if re.fullmatch(pattern, _key(name)))
        roles.setdefault("source" if names_a_source(name) else next(found, ""), index)
    roles.pop("", None)
    has = roles.keys()
    if not has & {"start", "time"} or not has & {"message", "code"} or len(names) > MAX_HEADINGS:
        return None
    has_period = bool(has & {"end", "duration"})
    if any(channel_named(name).kind != "other" for name in names):
        is_log = has_period and "message" in has
    elif "message" in has:
        is_log = has_period or bool(has & {"code", "status", "category"})
    else:  # more columns than these may be measurements whose headings are not known
        is_log = (has_period or "status" in has) and len(names) <= len(roles) + 1
    return _Headings(separator, names, roles) if is_log else None


def is_status_log(lines: Sequence[str]) -> bool:
    """Whether the headings of events come before the first row with a time."""
    for line in lines[:MAX_TITLES]:
        if _headings(line):
            return True
        if re.match(r"\W{0,2}\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}\W.*\d:\d\d.*[\t;|,].*\d", line):
            break
    return False


class StatusLog:
    def __init__(self, lines: Iterable[str], dialogue: Dialogue) -> None:
        self._dialogue, self._lines, titles = dialogue, iter(lines), []
        for line in islice(self._lines, MAX_TITLES):
            if headings := _headings(line):
                break
            titles.append(line)
        else:
            raise InputError(f"{dialogue.path}: no line of headings names the events' columns")
        self._headings, self._first_line = headings, len(titles) + 2
        self._start = headings.roles.get("start", headings.roles.get("time", 0))
        self.file_header = title_facts(titles, headings.separator, headings.names[self._start])

    def read(self, zone: str | None) -> list[StatusEvent]:
        """`zone` is that of the turbine's records, for a file that names none."""
        if zone and not (self.file_header.zone or self._dialogue.answers.zone):
            self._dialogue.note(f"times with no zone are taken as {zone}, as in the records")
        timeline, rows = Timeline(self._dialogue, self.file_header.zone or zone), []
        bad_rows = []
        for number, cells in self._rows():
            try:
                rows.append((number, cells, self._add_times(timeline, cells, number)))
            except InputError as error:
                if not self._dialogue.answers.skip_bad_rows:
                    raise InputError(f"{error} Correct it, or give --skip-bad-rows") from None
                bad_rows.append(number)
            if len(rows) > MAX_EVENTS:
                raise self._dialogue.error(number, f"past the limit of {MAX_EVENTS:,} events")
        if bad_rows:
            self._dialogue.note(
                f"{len(bad_rows)} bad rows are left out (line {first_few(bad_rows)})"
            )
        if not rows:
            raise InputError(f"{self._dialogue.path}: it holds no events; is it cut off?")
        times = iter(timeline.utc(in_order=False).tolist())
        events = [
            self._event(cells, next(times), next(times) if has_end else None)
            for _, cells, has_end in rows
        ]
        reversed_lines = [
            row[0]
            for row, event in zip(rows, events, strict=True)
            if row[2] and "end_utc" not in event.detail
        ]
        if reversed_lines:
            self._dialogue.note(
                f"{len(reversed_lines)} events end before they start, and are stored with no end "
                f"(line {first_few(reversed_lines)})"
            )
        return events

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        separator, names, _ = self._headings
        reader = csv.reader((f"{line}\n" for line in self._lines), delimiter=separator)
        number = self._first_line
        try:
            for row in reader:
                cells = [cell.strip().strip("'") for cell in row]
                if any(cell.count(separator) >= len(names) and "\n" in cell for cell in cells):
                    raise csv.Error("it runs on into the rows below")
                is_heading = list(map(_key, cells[: len(names)])) == list(map(_key, names))
                is_remark = not re.search(r"\d:\d", "".join(cells)) and sum(map(bool, cells)) < 3
                if not (is_heading or is_remark or cells[0].startswith("#")):
                    yield number, cells + [""] * (len(names) - len(cells))
                elif is_remark and any(cells):
                    self._dialogue.note("remarks and totals among its events are left out")
                number = self._first_line + reader.line_num
        except csv.Error as error:
            raise self._dialogue.error(number, f"a quotation mark is not closed: {error}") from None

    def _cell(self, cells: list[str], role: str) -> str:
        index = self._headings.roles.get(role)
        return "" if index is None or is_missing(cells[index]) else cells[index]

    def _add_times(self, timeline: Timeline, cells: list[str], line: int) -> bool:
        """Add the row's start, and its end if it has one. Returns whether it has."""
        width = len(self._headings.names)
        if any(cells[width:]):
            raise self._dialogue.error(line, bad_width_message(len(cells), width))
        texts = [cells[self._start], *filter(None, [self._cell(cells, "end")])]
        stamps = [dates.split(text) for text in texts]
        stamps = [s if s.date else s._replace(date=self._cell(cells, "date")) for s in stamps]
        for text, stamp in zip(texts, stamps, strict=True):
            if not dates.interpretations(stamp.date) or dates.time_of_day(stamp.clock) is None:
                raise self._dialogue.error(line, bad_time_message(text))
        for stamp in stamps:
            timeline.add(stamp, line)
        return len(stamps) > 1

    def _event(self, cells: list[str], start: int, end: int | None) -> StatusEvent:
        _, names, roles = self._headings
        used = {roles.get(role) for role in ("message", "code", "status", "category", "source")}
        used |= {self._start, roles.get("date")}
        if end is None:
            end = start + duration if (duration := self._duration(cells)) is not None else None
        elif end >= start:
            used.add(roles["end"])
        detail: Facts = {} if end is None or end < start else {"end_utc": iso(end)}
        detail |= {
            role: text
            for role in ("code", "status", "category")
            if (text := self._cell(cells, role))
        }
        detail["columns"] = {
            name or f"column {index + 1}": cell
            for index, (name, cell) in enumerate(zip(names, cells, strict=False))
            if index not in used and not is_missing(cell)
        }
        name = self._cell(cells, "message") or f"code {detail.get('code', 'unknown')}"
        return StatusEvent(self._cell(cells, "source"), start, name, detail)

    def _duration(self, cells: list[str]) -> int | None:
        """A duration like 211:08:29, or a number whose unit is in its heading."""
        text = self._cell(cells, "duration")
        if found := re.fullmatch(r"(\d{1,5}):(\d\d):(\d\d)", text):
            return (3600 * int(found[1]) + 60 * int(found[2]) + int(found[3])) * SECOND
        if not re.fullmatch(r"\d{1,6}([.,]\d+)?", text):
            return None
        unit = _key(self._headings.names[self._headings.roles["duration"]]).removeprefix("duration")
        if not unit:
            self._dialogue.note("its durations have no unit, so they are not used; add (s) or (h)")
            return None
        return round(float(text.replace(",", ".")) * _SECONDS_IN.get(unit, 1) * SECOND)
