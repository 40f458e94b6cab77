"""The record as one HTML page, which needs no other file and is made to be printed."""

import json
from collections.abc import Iterable
from html import escape
from pathlib import Path

from windhil.commissioning.record import HTML_NAME, JSON_NAME, Record, StepRecord
from windhil.commissioning.wording import VERDICTS, limits_text, measured_text, spaced
from windhil.firmware_config.files.writing import write_file

STYLE = """
@page { size: A4; margin: 16mm; }
body { max-width: 56rem; margin: 1.5rem auto; font: 10pt/1.35 system-ui, sans-serif; color: #111; }
h1 { margin: 0 0 .5rem; font-size: 17pt; }
h2 { margin: 1.2rem 0 .2rem; font-size: 11.5pt; break-after: avoid; }
p { margin: .25rem 0; overflow-wrap: anywhere; }
h2 + p { break-after: avoid; }
table { width: 100%; margin: .4rem 0; border-collapse: collapse; }
th, td { padding: .12rem .4rem; border-bottom: 1px solid #ccc; text-align: left;
  vertical-align: top; }
tr { break-inside: avoid; }
.facts td { overflow-wrap: anywhere; }
.facts td:first-child { width: 9rem; color: #555; }
.checks { table-layout: fixed; font-size: 9pt; overflow-wrap: anywhere; }
.checks th:first-child { width: 32%; }
.checks th:nth-child(4) { width: 25%; }
.checks th:last-child { width: 9%; }
.verdict { margin: .6rem 0; padding: .5rem; border: 2px solid; font-size: 11pt; }
.failed { color: #a11; font-weight: 700; }
.incomplete, .not_done, .not_measured { color: #850; font-weight: 700; }
.left_out { color: #666; }
.signatures td { height: 2.6rem; vertical-align: bottom; border-color: #111; color: #555; }
@media print { body { margin: 0; } }
"""
REHEARSAL = "This is a rehearsal on a simulated turbine. It says nothing about a real one."
SCOPE = (
    "This record is not a certificate. The readings of instruments and the observations are as the "
    "technician entered them. The grid relay has a test of its own. The vibration, overpower and "
    "twist switches of the safety chain are not tested here, nor is it shown that an open chain "
    "stops the turbine without the controller."
)


def save(record: Record, folder: Path) -> None:
    write_file(folder / JSON_NAME, json.dumps(record.as_json(), indent=1) + "\n", replace=True)
    write_file(folder / HTML_NAME, page_of(record), replace=True)


def page_of(record: Record) -> str:
    title = f"Commissioning record of {record.site}"
    facts = {
        "Turbine": record.turbine,
        "Done by": record.by,
        "Begun": _time(record.began_utc),
        "Last entry": _time(record.updated_utc),
        "Hash of the settings": record.config_hash,
        "Program": f"windhil {record.version}",
        **({"Note": record.note} if record.note else {}),
    }
    overview = (
        _row([f"{place}. {step.title}", spaced(step.verdict), step.reason], step.verdict)
        for place, step in enumerate(record.steps, 1)
    )
    parts = [
        _tag("h1", title),
        _tag("p", REHEARSAL, "verdict incomplete") * record.is_rehearsal,
        _tag(
            "p",
            f"{record.verdict.upper()}. {VERDICTS[record.verdict]}",
            f"verdict {record.verdict}",
        ),
        _table("facts", [], map(_row, facts.items())),
        _table("", ["Step", "Verdict", "Remark"], overview),
        _tag("h2", "What this record does not prove"),
        _tag("p", SCOPE),
        _tag("p", f"No step compares these with the machine: {', '.join(record.not_proved)}.")
        * bool(record.not_proved),
        _table(
            "signatures", [], [_row([who, "Date", "Signature"]) for who in ("Technician", "Owner")]
        ),
        *(_step(place, step) for place, step in enumerate(record.steps, 1) if step.ended_utc),
    ]
    return (
        f'<!doctype html>\n<html lang="en">\n<head><meta charset="utf-8">{_tag("title", title)}'
        f'<link rel="icon" href="data:,"><style>{STYLE}</style></head>\n<body>\n'
        + "\n".join(parts)
        + "\n</body>\n</html>\n"
    )


def _step(place: int, step: StepRecord) -> str:
    rows = (
        _row(
            [
                check.name,
                measured_text(check),
                limits_text(check),
                check.note,
                spaced(check.verdict),
            ],
            check.verdict,
        )
        for check in step.checks
    )
    headings = ["Check", "Measured", "Limits", "Note", "Verdict"]
    parts = [
        _tag("h2", f"{place}. {step.title}: {spaced(step.verdict)}", step.verdict),
        _tag("p", f"By {step.by}, ended {_time(step.ended_utc or '')}."),
        _table("checks", headings, rows) * bool(step.checks),
        *(_tag("p", finding, step.verdict) for finding in step.findings),
        *(_tag("p", f"Earlier attempt: {attempt}") for attempt in step.earlier_attempts),
    ]
    return "\n".join(parts)


def _time(stamp: str) -> str:
    return f"{stamp[:10]} {stamp[11:19]} UTC"


def _tag(name: str, text: str, style: str = "") -> str:
    """All text passes through here, so none can become markup."""
    attribute = f' class="{style}"' if style else ""
    return f"<{name}{attribute}>{escape(text)}</{name}>"


def _row(cells: Iterable[str], style: str = "") -> str:
    return f'<tr class="{style}">{"".join(_tag("td", cell) for cell in cells)}</tr>'


def _table(style: str, headings: list[str], rows: Iterable[str]) -> str:
    head = f"<thead><tr>{''.join(_tag('th', text) for text in headings)}</tr></thead>"
    return f'<table class="{style}">{head * bool(headings)}\n' + "\n".join(rows) + "\n</table>"
