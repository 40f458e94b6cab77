"""`log report`: works out the figures of every section, for each source."""

import re
import sqlite3
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from math import isfinite, log
from pathlib import Path
from typing import Any

import numpy as np

from windhil.analysis import checks, climate, operation, performance
from windhil.analysis.doubts import Doubts
from windhil.analysis.downtime import Downtime
from windhil.analysis.free_wind import correct_wind
from windhil.analysis.import_notes import import_notes
from windhil.analysis.loading import STEP_S, load_records
from windhil.analysis.long_term import long_term
from windhil.analysis.losses import Ledger
from windhil.analysis.misalignment import misalignment
from windhil.analysis.period import Period
from windhil.analysis.records import MissingDataError, Records
from windhil.firmware_config.errors import InputError
from windhil.firmware_config.schema import locate
from windhil.firmware_config.turbine import load_turbine
from windhil.logger.turbine_facts import facts_of
from windhil.records.model import Facts, Flag, iso
from windhil.records.sources import Source, chosen_sources
from windhil.version import __version__

FORMAT_VERSION = 1
MAX_SOURCES = 30


@dataclass(frozen=True)
class ReportOptions:
    source: str | None = None
    wind_channel: str | None = None
    reference: str | None = None
    keep_flagged: bool = False
    period: Period = field(default_factory=Period)
    facts: Facts = field(default_factory=dict)  # of the turbine and the site
    losses: Mapping[str, float] = field(default_factory=dict)
    uncertainties: Mapping[str, float] = field(default_factory=dict)


def named_facts(name: str | None) -> Facts:
    """Return the facts of the turbine that --turbine names, if it names one."""
    if name is None:
        return {}
    turbine = load_turbine(locate("turbines", name, Path.cwd()))
    if not turbine.is_tuned:
        raise InputError(f"{name}: it has no power curve yet; run `windhil turbine tune` on it")
    return facts_of(turbine)


def percentages(texts: list[str], option: str) -> dict[str, float]:
    shares = {}
    for text in texts:
        if not (found := re.fullmatch(r"\s*(.{1,40}?)\s*=\s*(\d\d?(?:[.,]\d+)?)\s*%?", text)):
            raise InputError(
                f"{option}: write '{text:.60}' like wake=5, with a percentage under 100"
            )
        shares[found[1].lower()] = float(found[2].replace(",", "."))
    return shares


def make_report(
    db: sqlite3.Connection, options: ReportOptions
) -> tuple[Facts, dict[str, list[Flag]]]:
    """Return the report's figures, and each source's flagged periods."""
    reference, sources = None, best_intervals(chosen_sources(db, options.source))
    if options.reference:
        if not (found := best_intervals(chosen_sources(db, options.reference))):
            raise InputError("--reference: that source has no records")
        reference = cleaned(load_records(found[0]), options)[0]
        sources = [source for source in sources if source.name != found[0].name]
    if not sources:
        raise InputError("the database has no records to report on; `windhil log import` adds some")
    if len(sources) > MAX_SOURCES:
        raise InputError(f"a report takes up to {MAX_SOURCES} sources; choose one with --source")
    reports, flagged, outside, period = {}, {}, [], options.period
    for source in sources:
        raw = load_records(source)
        raw.facts |= options.facts
        if (rows := period.rows(raw.times)).start >= rows.stop:
            outside.append(
                f"{raw.name} has records from {iso(raw.times[0])} to {iso(raw.times[-1])}"
            )
            continue
        correct_wind(raw, source)
        whole, flags = cleaned(raw, options)
        whole.wind_channel = options.wind_channel
        flags = {key: mask[rows] for key, mask in flags.items() if mask[rows].any()}
        flagged[source.label] = list(checks.periods(period.of(raw), flags))
        recovery = _recovery(period.of(raw), period.of(whole), flags, period)
        about = {"recovery": recovery, "notes": raw.notes, "import": import_notes(source)}
        reports[source.label] = _json_safe(about | _sections(whole, reference, options))
    if not reports:
        raise InputError(f"no record is between --from and --to; {outside[0]}")
    return {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "flagged_are_used": options.keep_flagged,
        "from_utc": None if period.start is None else iso(period.start),
        "to_utc": None if period.end is None else iso(period.end),
        "zone": str(period.zone),
        "outside_the_period": outside,
        "sources": reports,
    }, flagged


def best_intervals(sources: list[Source]) -> list[Source]:
    """Return the sources with records. Of a live log's intervals, only that nearest ten minutes."""
    best: dict[object, Source] = {}
    for source in sorted(
        sources, key=lambda source: abs(log((source.interval_s or STEP_S) / STEP_S))
    ):
        if source.span()[0]:
            best.setdefault(source.name if source.live else source.id, source)
    return sorted(best.values(), key=lambda source: source.id)


def cleaned(raw: Records, options: ReportOptions) -> tuple[Records, checks.Flags]:
    """Run the quality checks. Return the records without the excluded values, and the flags."""
    flags = checks.check(raw)
    impossible = {key: mask for key, mask in flags.items() if key[1] == "range"}
    excluded = impossible if options.keep_flagged else flags
    return replace(raw, frame=checks.without_flagged(raw, excluded)), flags


def _recovery(raw: Records, used: Records, flags: checks.Flags, period: Period) -> Facts:
    times, (start, end) = raw.times, period.bounds(raw)
    length = max(end, times[-1] + raw.step) - min(start, times[0])
    expected = max(round(length / raw.step), len(times))
    return {
        "first_utc": iso(times[0]),
        "last_utc": iso(times[-1]),
        "interval_s": raw.step_s,
        "records": len(times),
        "expected": expected,
        "channels": {
            channel.name: {
                "recovery_pct": 100 * raw.frame[channel.name].count() / expected,
                "used_pct": 100 * used.frame[channel.name].count() / expected,
                "flags": {
                    flag: mask.sum() for (name, flag), mask in flags.items() if name == channel.name
                },
            }
            for channel in raw.channels
            if channel.kind != "other"
            and (channel.statistic == "mean" or any(name == channel.name for name, _ in flags))
        },
    }


def _or_lacking(section: Callable[[], Facts]) -> Facts:
    try:
        return section()
    except MissingDataError as reason:
        return {"lacking": str(reason)}


def _sections(whole: Records, reference: Records | None, options: ReportOptions) -> Facts:
    """Work out the sections in order. Each may use the results of those before it.

    Stops and losses are found in all the records, and then cut to the period.
    """
    report: Facts = {}
    period, downtime = options.period, Downtime(whole)
    records = period.of(whole)

    @cache
    def whole_curve() -> Facts:
        return performance.power_curve(whole, downtime)

    @cache
    def ledger() -> Ledger:
        return Ledger(whole, downtime, _or_lacking(whole_curve))

    @cache
    def doubts() -> Doubts:
        return Doubts(ledger())

    def power_curve() -> Facts:
        is_whole = len(records.frame) == len(whole.frame)
        curve = whole_curve() if is_whole else performance.power_curve(records, downtime)
        return curve | {"doubts": doubts().of_the_curve(period.rows(ledger().times))}

    sections: dict[str, Callable[[], Facts]] = {
        "wind": lambda: climate.wind(records),
        "rose": lambda: climate.rose(records),
        "weibull": lambda: climate.weibull(records),
        "profiles": lambda: climate.profiles(records),
        "shear": lambda: climate.shear(records),
        "turbulence": lambda: climate.turbulence(records),
        "long_term": lambda: long_term(records, reference),
        "extremes": lambda: climate.extremes(records, report),
        "power_curve": power_curve,
        "operation": lambda: operation.operation(ledger(), doubts(), period),
        "curtailment": lambda: operation.curtailment(ledger(), period),
        "misalignment": lambda: misalignment(records, downtime),
        "yield": lambda: performance.annual_yield(
            records, report, options.losses, options.uncertainties
        ),
    }
    for name, section in sections.items():
        report[name] = _or_lacking(section)
    has_losses = "lacking" not in report["operation"]
    return report | {"months": operation.months(whole, ledger() if has_losses else None, period)}


def _json_safe(value: Any) -> Any:
    """Convert to plain Python values, with 8 digits and with None for NaN."""
    if isinstance(value, dict):
        return {key: _json_safe(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_json_safe, value))
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, float):
        return float(f"{value:.8g}") if isfinite(value) else None
    return value
