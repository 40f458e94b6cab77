"""A table's rows of data, without the remarks and repeated headings between them."""

import csv
import re
from collections.abc import Iterator

from windhil.records.answers import Dialogue, first_few
from windhil.records.layout import Layout, bad_time_message, bad_width_message, cells_of
from windhil.records.numbers import NUMBER
from windhil.records.stated import SECTION
from windhil.records.timeline import Timeline

MAX_REMARKS, MAX_REMARK_LENGTH = 10_000, 500  # kept for what they say about the table
_SETTING = re.compile(r"[^\W\d][^=]{0,80}=")
_STATED = re.compile(
    r"(?i)[\w ]{0,20}(zone|offset|unit|height|missing|itude|elevation)[\w ()]{0,12}:?"
)
_TOTAL = re.compile(r"(?i)(grand )?(totals?|sum(me)?|mean|average|avg|min(imum)?|max(imum)?):?")


class Rows:
    """Iterates over the line number and cells of each row, and adds its time to the timeline."""

    def __init__(self, layout: Layout, timeline: Timeline, dialogue: Dialogue) -> None:
        self._layout, self._timeline, self._dialogue = layout, timeline, dialogue
        titles = (cells_of(line, layout.separator) for line in layout.titles[-1000:])
        self._header_rows = {_normalised(row) for row in (*titles, *layout.header)}
        self._left_out: dict[str, list[int]] = {"remarks or totals": [], "bad rows": []}
        self._last_line = ""
        self.below: list[str] = []  # the remarks and settings between and below the rows
        self._settings_at = -1  # the count of rows when a [section] last began

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        layout, width = self._layout, len(self._layout.names)
        reader = csv.reader(self._lines(), delimiter=layout.separator, skipinitialspace=True)
        add, timeline, line = layout.time.add, self._timeline, layout.lines_before
        try:
            for cells in reader:
                first, line = line + 1, layout.lines_before + reader.line_num
                if line > first and any(cell.count(layout.separator) >= width for cell in cells):
                    raise csv.Error("it runs on into the rows below")
                if len(cells) > width and not "".join(cells[width:]).strip():
                    cells = cells[:width]
                if len(cells) == width and add(timeline, cells, first):
                    yield first, cells
                else:
                    self._handle_other_row(cells, first)
        except csv.Error as error:
            raise self._dialogue.error(line, f"a quotation mark is not closed: {error}") from None
        self._add_notes()

    def _lines(self) -> Iterator[str]:
        """Yield each line, but set aside a [section]'s settings, which may hold separators."""
        for line in self._layout.lines:
            self._last_line = line
            if ("[" in line or "=" in line) and self._is_setting(line):
                self._keep(line)
                yield "\n"
            else:
                yield line + "\n"

    def _is_setting(self, line: str) -> bool:
        text = line.strip("\t;|, \"'")
        if SECTION.fullmatch(text):
            self._settings_at = len(self._timeline)
            return True
        return self._settings_at == len(self._timeline) and bool(_SETTING.match(text))

    def _keep(self, line: str) -> None:
        if len(self.below) < MAX_REMARKS:
            self.below.append(line[:MAX_REMARK_LENGTH])

    def _handle_other_row(self, cells: list[str], line: int) -> None:
        """Skip, note or refuse a row that is not a valid row of data."""
        words = [cell.strip() for cell in cells if cell.strip()]
        width = len(self._layout.names)
        if not words or _normalised(cells) in self._header_rows:
            return
        if words[0].startswith("#"):
            self._keep(self._last_line)
            return
        numbers = any(NUMBER.match(word) for word in words)
        is_pair = len(words) == 2 and _STATED.fullmatch(words[0])
        if (not numbers and 2 * len(words) <= width) or _TOTAL.fullmatch(words[0]) or is_pair:
            self._left_out["remarks or totals"].append(line)
            self._keep(self._last_line)
        elif not numbers:
            raise self._dialogue.error(line, "other headings begin here; split the file")
        elif self._dialogue.answers.skip_bad_rows:
            self._left_out["bad rows"].append(line)
        else:
            problem = bad_width_message(len(cells), width)
            if len(cells) == width:
                stamp = " ".join(cells[index] for index in self._layout.time.indices)
                problem = bad_time_message(stamp)
            remedy = f"Correct it, or {self._dialogue.cure} --skip-bad-rows"
            raise self._dialogue.error(line, f"{problem} {remedy}")

    def _add_notes(self) -> None:
        for reason, lines in self._left_out.items():
            if lines:
                self._dialogue.note(f"{len(lines)} {reason} are left out (line {first_few(lines)})")
        if self._last_line.strip():
            self._dialogue.note(
                "its last line has no line end; if it was cut off, so is its last value"
            )


def _normalised(cells: list[str]) -> tuple[str, ...]:
    return tuple(word for cell in cells if (word := cell.strip("# \ufeff\"'").lower()))
