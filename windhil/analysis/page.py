"""Writes a report's files."""

import csv
import io
import json
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from windhil.analysis.checks import FOR_REVIEW
from windhil.analysis.export import as_text_cell
from windhil.analysis.plots import plots_of
from windhil.firmware_config.files.writing import write_file
from windhil.records.model import Facts, Flag, iso

PAGE, FIGURES, FLAGS = "report.html", "report.json", "flags.csv"
CURTAILMENTS = "curtailments.csv"
_CURTAILMENT_COLUMNS = ("rule", "start_utc", "end_utc", "hours", "lost_kwh", "what")


def write_report(folder: Path, report: Facts, flagged: dict[str, list[Flag]]) -> None:
    templates = Environment(
        loader=PackageLoader("windhil.analysis"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    templates.filters |= {"n": _number, "cell": _cell}
    page = templates.get_template(PAGE).render(
        report=report, plots_of=plots_of, for_review=FOR_REVIEW
    )
    table = csv.writer(flags := io.StringIO(), lineterminator="\n")
    table.writerow(["source", "channel", "flag", "start_utc", "end_utc"])
    table.writerows(
        [*map(as_text_cell, (source, flag.channel, flag.name)), iso(flag.start), iso(flag.end)]
        for source, periods in flagged.items()
        for flag in periods
    )
    texts = {PAGE: page, FIGURES: json.dumps(report, indent=1) + "\n", FLAGS: flags.getvalue()}
    texts[CURTAILMENTS] = _curtailments(report)
    for name, text in texts.items():
        write_file(folder / name, text, replace=True)


def _curtailments(report: Facts) -> str:
    table = csv.writer(text := io.StringIO(), lineterminator="\n")
    table.writerow(["source", *_CURTAILMENT_COLUMNS])
    for source, sections in report["sources"].items():
        for period in sections["curtailment"].get("spells", ()):
            cells = (source, *(period[key] for key in _CURTAILMENT_COLUMNS))
            table.writerow([as_text_cell(c) if isinstance(c, str) else c for c in cells])
    return text.getvalue()


def _cell(value: float | None, decimals: int = 1) -> str:
    return "" if value is None else _number(value, decimals)


def _number(value: float | None, decimals: int = 1, scale: float = 1.0) -> str:
    return "none" if value is None else f"{value * scale:z,.{decimals}f}"
