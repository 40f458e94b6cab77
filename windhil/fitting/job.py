"""`windhil turbine fit`, from the files that it reads to the files that it writes."""

from collections.abc import Sequence
from itertools import zip_longest
from math import inf
from pathlib import Path
from typing import Any, NamedTuple

from windhil.firmware_config.assumptions import number_at
from windhil.firmware_config.errors import InputError
from windhil.firmware_config.files.writing import (
    make_folder,
    refuse_to_replace,
    to_toml,
    whole_file,
    write_file,
)
from windhil.firmware_config.schema import locate
from windhil.firmware_config.turbine import Turbine, load_turbine
from windhil.fitting.anemometer import CORRECTION
from windhil.fitting.check import Check, check, other_machine, split
from windhil.fitting.drivetrain import DAMPING, STIFFNESS, torsion_mode
from windhil.fitting.finding import Finding
from windhil.fitting.fit import Fit, refine
from windhil.fitting.plot import check_plot
from windhil.fitting.reading import read_records
from windhil.fitting.record import Record
from windhil.fitting.target import check_target
from windhil.hil.tuning import survey
from windhil.hil.tuning.draft import default_laws
from windhil.hil.tuning.tuning import tune
from windhil.hil.turbines.rounding import rounded
from windhil.records.model import SECOND
from windhil.records.timeline import read_utc


class Options(NamedTuple):
    """Each is the command's option of about that name."""

    source: str | None = None
    start: str | None = None
    end: str | None = None
    hold_out_from: str | None = None
    elevation_m: float | None = None
    force: bool = False


def fit_files(name: str, paths: Sequence[Path], out: Path, options: Options) -> dict[str, Any]:
    source, plot = locate("turbines", name, Path()), out.with_name(f"{out.stem}-fit.png")
    before, notes = load_turbine(source), list[str]()
    check_target(out, [source, *paths], force=options.force)
    refuse_to_replace([] if options.force else [plot])
    start, end = _time(options.start, "--from"), _time(options.end, "--to")
    period = (-inf if start is None else start, inf if end is None else end)
    hold_out_from = _time(options.hold_out_from, "--hold-out-from")
    records = read_records(paths, before, notes, options.source, period)
    fitted, held_out = split(records, hold_out_from)
    if hold_out_from is not None and not (fitted and held_out):
        side = "from then on" if fitted else "before then"
        raise InputError(f"--hold-out-from: the records hold nothing {side}")
    make_folder(out.parent)
    fit = trial = refine(before, fitted, options.elevation_m)
    if hold_out_from is None:
        fit = refine(before, records, options.elevation_m)
    checked = check(before, trial, held_out, options.elevation_m)
    notes += other_machine(fit.turbine, records)
    result = _result(before, fit, records, checked)
    after = tune(fit.turbine)
    if failing := survey.shortfalls(after, survey.survey(after, default_laws())):
        notes.append(
            f"After tuning, {len(failing)} points of the loops lack their margins; "
            "`windhil turbine tune` shows them."
        )
    with whole_file(plot, replace=options.force) as image:
        check_plot(before.name, checked).savefig(image, format="png", dpi=100)
        write_file(out, to_toml(after, _comments(source, records, result)), replace=options.force)
    return result | {"out": str(out), "plot": str(plot), "notes": notes}


def _time(text: str | None, option: str) -> float | None:
    return None if text is None else read_utc(text, option) / SECOND


def _result(before: Turbine, fit: Fit, records: Sequence[Record], checked: Check) -> dict[str, Any]:
    applied, mode = {f.key for f in fit.findings if f.is_applied}, None
    if STIFFNESS in applied:
        hertz, damping_ratio = map(rounded, torsion_mode(fit.turbine))
        mode = {
            "frequency_hz": hertz,
            "damping_ratio": damping_ratio if DAMPING in applied else None,
        }
    return {
        "turbine": before.name,
        "records": [
            {
                "name": record.name,
                "rows": len(record.time),
                "step_s": rounded(record.step),
                "wind": str(record.wind) if record.has("wind_mps") else None,
            }
            for record in records
        ],
        "parameters": {finding.key: _row(before, finding) for finding in fit.findings},
        "drivetrain_mode": mode,
        "anemometer": fit.anemometer_bins,
        "held_out": checked.power.summary() if checked.power else None,
    }


def _row(before: Turbine, finding: Finding) -> dict[str, Any]:
    known = [] if finding.value is None else [finding.value, *finding.interval]
    numbers = dict(zip_longest(("value", "low", "high"), map(rounded, known)))
    old = None if finding.key == CORRECTION else number_at(before, finding.key)
    return {"fitted": finding.is_applied, "before": old, **numbers, "reason": finding.reason}


def _comments(source: Path, records: Sequence[Record], result: dict[str, Any]) -> list[str]:
    names = ", ".join(Path(record.name).name for record in records[:10])
    lines = [f"Fitted from {source.name!a} to {names!a}. The intervals are for 95%."]
    for key, row in result["parameters"].items():
        if row["fitted"]:
            was = "" if row["before"] is None else f", was {row['before']:g}"
            interval = f"{row['low']:g} to {row['high']:g}"
            lines.append(f"{key}: {row['value']:g} ({interval}){was}. {row['reason']}")
    return lines
