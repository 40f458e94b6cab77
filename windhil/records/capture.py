"""Reads captures of serial sensor lines. Each instrument in a capture becomes its own source.

Times come from a time stamp before each frame, or else from the capture's NMEA clock sentences.
"""

import re
from array import array
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from datetime import timedelta
from functools import partial
from math import isnan, nan

import numpy as np

from windhil.drivers.sensors import nmea
from windhil.drivers.sensors.codecs import CODECS
from windhil.drivers.sensors.frames import Frame, warnings_in
from windhil.firmware_config.errors import InputError
from windhil.firmware_config.units import si_factor
from windhil.records import dates
from windhil.records.answers import Dialogue
from windhil.records.dates import Stamp
from windhil.records.model import DAY, SECOND, Channel, Column, Readings, Times, usual_step
from windhil.records.timeline import Timeline

MAX_INSTRUMENTS = 100
_BLOCK_ROWS = 50_000
# Matches the start of a frame. Each group is named after a protocol, and captures the instrument's
# address.
_START = re.compile(
    "|".join(
        codec.start.replace("<address>", f"<{name.replace('-', '_')}>")
        for name, codec in CODECS.items()
        if codec.start
    )
)
_DATE_SENTENCE = re.compile(r"RMC,(?:[^,]*,){8}(\d\d)(\d\d)(\d\d),|ZDA,[^,]*,(\d\d),(\d\d),(\d{4})")
_ESCAPED_CONTROLS = re.compile(r"(?i)<([se])tx>|\\x0([23])")  # as terminal programs show them
_PUNCTUATION = " \t[]():;,|>\"'"
_CHANNELS = {
    "wind_mps": ("speed", "m/s"),
    "vane_deg": ("vane", "deg"),
    "true_wind_mps": ("speed", "m/s"),
    "true_wind_deg": ("direction", "deg"),
    "air_degc": ("temperature", "°C"),
    "pressure_hpa": ("pressure", "hPa"),
    "humidity_pct": ("humidity", "%"),
    "rain_mmph": ("other", "mm/h"),
}


def count_frames(text: str) -> int:
    return len(_START.findall(_unescaped(text)))


def _unescaped(text: str) -> str:
    return _ESCAPED_CONTROLS.sub(lambda m: "\x02" if (m[1] or m[2]) in "sS2" else "\x03", text)


def _first_date(line: str, clock: float, first_clock: float) -> str:
    """The date of the first clock sentence, from an RMC or ZDA sentence in this line.

    Midnight may have passed between the two.
    """
    found = _DATE_SENTENCE.search(line)
    day = (
        dates.interpretations("/".join(filter(None, found.groups()))).get("dmy") if found else None
    )
    return str(day - timedelta(clock < first_clock)) if day else ""


class _Instrument:
    def __init__(self) -> None:
        self.lines = array("q")
        self._values = {name: array("d") for name in _CHANNELS}
        self._seen: set[str] = set()
        self.warnings = Counter[str]()
        self.invalid = Counter[str]()  # by channel: values that are void, empty or impossible

    def add(self, line: int, frame: Frame) -> None:
        self.lines.append(line)
        self._seen.update(frame)
        self.warnings.update(warnings_in(frame))
        for name, values in self._values.items():
            values.append(value := frame.get(name, nan))
            if isnan(value) and name in frame:
                self.invalid[name] += 1

    def readings(self, source: str, times: Times, timed: Column) -> Readings:
        names = [name for name in _CHANNELS if name in self._seen]
        columns = [np.array(self._values[name])[timed] / si_factor(name) for name in names]
        channels = [
            Channel(name, kind=_CHANNELS[name][0], unit=_CHANNELS[name][1], sensor=name)
            for name in names
        ]
        lines = np.array(self.lines)[timed]
        return Readings(
            source=source,
            channels=channels,
            times=times,
            lines=lines,
            interval_s=usual_step(times),
            blocks=partial(_in_blocks, columns),
        )


def _in_blocks(columns: list[Column]) -> Iterator[list[Column]]:
    for start in range(0, len(columns[0]), _BLOCK_ROWS):
        yield [column[start : start + _BLOCK_ROWS].round(9) for column in columns]


class Capture:
    def __init__(self, lines: Iterable[str], dialogue: Dialogue) -> None:
        self._dialogue, self._timeline = dialogue, Timeline(dialogue)
        self._instruments: dict[str, _Instrument] = defaultdict(_Instrument)
        self._clock: dict[int, float] = {}
        self._date = ""
        self._unreadable_prefix: tuple[int, str] | None = None
        damaged, first_damaged = 0, ""
        for number, text in enumerate(lines, start=1):
            line = _unescaped(text).rstrip(' \t"')
            if start := _START.search(line):
                if not self._read_frames(number, line, start):
                    damaged, first_damaged = damaged + 1, first_damaged or line
            elif (clock := nmea.time_of_day(line.encode("ascii", "replace"))) is not None:
                self._clock[number] = clock
                self._date = self._date or _first_date(
                    line, clock, next(iter(self._clock.values()))
                )
        if not self._instruments:
            reason = nmea.why_no_wind(f"{first_damaged}\n".encode("ascii", "replace"))
            reason = reason or "no sensor's frame in it has a right checksum"
            raise InputError(f"{dialogue.path}: {reason}")
        if damaged:
            dialogue.note(f"{damaged} damaged frames are left out")
        for name, instrument in self._instruments.items():
            for warning, count in instrument.warnings.items():
                dialogue.note(f"{count} frames of {name} warn with {warning}")
            if instrument.invalid:
                what = f"of {name} are void, empty or impossible, and are taken as missing"
                dialogue.note_counts(what, instrument.invalid)

    def _read_frames(self, number: int, line: str, start: re.Match[str]) -> bool:
        """Decode the frames in a line. Returns False if the line is damaged."""
        codec = str(start.lastgroup).replace("_", "-")
        data = line[start.start() :].encode("ascii", "replace")
        frames = CODECS[codec].find(data, "")
        label = self._read_prefix(line[: start.start()], number) if frames else ""
        for frame in frames:
            true = "true" if set(frame) == {"true_wind_mps", "true_wind_deg"} else ""
            words = (label, codec, start[str(start.lastgroup)], true)
            self._instruments[" ".join(filter(None, words))].add(number, frame)
        if len(self._instruments) > MAX_INSTRUMENTS:
            raise self._dialogue.error(number, f"past the limit of {MAX_INSTRUMENTS} instruments")
        return bool(frames) or CODECS[codec].is_valid(data)

    def _read_prefix(self, prefix: str, line: int) -> str:
        """Add the time that precedes a frame. Returns a label beside it, such as a port's name."""
        prefix = prefix.strip(_PUNCTUATION)
        if not prefix or self._add_time(prefix, line):
            return ""
        words = [word.strip(_PUNCTUATION) for word in re.split(r"[\s;|]+|,(?!\d)", prefix)]
        for label, rest in ((words[0], words[1:]), (words[-1], words[:-1])):
            if re.search("[A-Za-z]", label) and self._add_time(" ".join(rest), line):
                return label[:40]
        is_port = len(words) == 1 and re.fullmatch(r"[A-Za-z/][\w/.-]{2,39}", prefix)
        if is_port and len(self._timeline) == 0:
            return prefix
        self._unreadable_prefix = self._unreadable_prefix or (line, prefix)
        return ""

    def _add_time(self, text: str, line: int) -> bool:
        """Add a time stamp to the timeline. Returns False if the text is not a time."""
        if re.fullmatch(r"\d{1,10}(\.\d*)?|1\d{12}", text):
            seconds = float(text) / (1000 if float(text) > 1e11 else 1)
            since = "1970-01-01" if seconds > 1e8 else ""
            self._timeline.add_count(round(seconds * SECOND), line, since, utc=bool(since))
            return True
        stamp = dates.split(text)
        return bool(stamp.clock) and self._timeline.add(stamp, line)

    def read(self, rate_hz: float | None = None) -> list[Readings]:
        """Frames with no times at all are spaced at `rate_hz`, or refused if that is None."""
        frames = sum(len(instrument.lines) for instrument in self._instruments.values())
        stamped = 2 * len(self._timeline) > frames
        if self._unreadable_prefix and (stamped or len(set(self._clock.values())) < 2):
            line, prefix = self._unreadable_prefix
            if prefix.isprintable() and len(re.findall(r"\d", prefix)) > 3:
                raise self._dialogue.error(line, f"'{prefix:.40}' cannot be read as a time")
        if stamped:
            return self._timed_readings(self._timeline, exactly=True)
        if len(set(self._clock.values())) > 1:
            return self._timed_readings(self._nmea_timeline(), exactly=False)
        if rate_hz is None:
            raise InputError(
                f"{self._dialogue.path}: its frames have no times, so they make no record; "
                "capture them with a time at the start of each line"
            )
        self._dialogue.note(
            f"it holds no times, so frames play at bench.capture_rate_hz, {rate_hz:g} Hz"
        )
        return [
            instrument.readings(
                name, (np.arange(count) * SECOND / rate_hz).astype(np.int64), np.ones(count, bool)
            )
            for name, instrument in self._instruments.items()
            if (count := len(instrument.lines))
        ]

    def _nmea_timeline(self) -> Timeline:
        timeline, before = Timeline(self._dialogue, "UTC"), None
        if self._date:
            self._dialogue.presumed = self._dialogue.presumed | {"date": self._date}
        for line, clock in self._clock.items():
            if before is not None and 0 < (before - clock) * SECOND < DAY / 2:
                raise self._dialogue.error(line, "the NMEA clock runs backwards")
            if clock != before:
                hour, minute, second = clock // 3600, clock // 60 % 60, clock % 60
                timeline.add(Stamp("", f"{hour:.0f}:{minute:02.0f}:{second:09.6f}"), line)
            before = clock
        return timeline

    def _timed_readings(self, timeline: Timeline, *, exactly: bool) -> list[Readings]:
        """Give each frame its time.

        With `exactly`, that is its own line's time stamp. Otherwise it is interpolated between the
        clock sentences, by line number.
        """
        times, time_lines, sources = timeline.utc(), timeline.lines, []
        if not exactly:  # extend the clock by one of its periods, at both ends
            times, time_lines = (
                np.pad(series, 1, "reflect", reflect_type="odd") for series in (times, time_lines)
            )
        for name, instrument in self._instruments.items():
            lines = np.array(instrument.lines)
            timed = (
                np.isin(lines, time_lines)
                if exactly
                else (time_lines[0] < lines) & (lines < time_lines[-1])
            )
            offsets = np.interp(lines[timed], time_lines, times - times[0]).round().astype(np.int64)
            if lost := int(np.count_nonzero(~timed)):
                self._dialogue.note(f"{lost} frames with no time are left out of {name}")
            if timed.any():
                sources.append(instrument.readings(name, offsets + times[0], timed))
                sources[-1].facts = {"zone": timeline.zone}
        return sources
