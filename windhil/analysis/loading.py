"""Reads a source as records of ten minutes or longer, with one unit for each quantity."""

import json
from collections.abc import Container
from typing import Any

import numpy as np
import pandas as pd

from windhil.analysis.maintenance import with_maintenance
from windhil.analysis.records import Records, RuleEvent, Series, StateChange, StatusEvent, utc_index
from windhil.records.choice import means_of
from windhil.records.model import STATUS_EVENT, Channel
from windhil.records.sources import Source
from windhil.records.timeline import read_utc
from windhil.records.units import POWERS, PRESSURES

STEP_S = 600
MIN_COVERAGE = 0.5  # the share of an interval that must have data
_DURATIONS = ("covered_s", "limited_s", "state_generating_s", "state_run_up_s")


def load_records(source: Source, extra_channels: Container[str] = ()) -> Records:
    """Read a source. Channels of no known kind are left out, unless `extra_channels` names them."""
    indices = [
        index
        for index, channel in enumerate(source.channels)
        if (channel.kind not in ("text", "other", "component") and channel.statistic != "count")
        or (source.live and channel.name in _DURATIONS)
        or (channel.name in extra_channels and channel.kind != "text")
    ]
    channels = [source.channels[index] for index in indices]
    step = source.interval_s or STEP_S
    records = Records(
        name=source.label,
        step_s=max(step, STEP_S),
        frame=pd.DataFrame(),
        channels=channels,
        facts=dict(source.facts),
    )
    names = [channel.name for channel in channels]
    blocks = (
        pd.DataFrame(dict(zip(names, columns, strict=True)), utc_index(times))
        for times, columns in source.blocks(indices)
    )
    if step < STEP_S and channels:
        _aggregate(
            records,
            [_sums(_without_impossible(block, records), channels) for block in blocks],
            step,
        )
    else:
        records.frame = pd.concat(list(blocks))
        if repeats := int(records.frame.index.duplicated().sum()):
            records.notes.append(
                f"Of rows that share a time, the first is used ({repeats} are not)."
            )
            records.frame = records.frame[~records.frame.index.duplicated()]
    _convert_units(records)
    records.file_flags = source.flags()
    records.status_events = _status_events(source)
    if source.live:
        _add_events(records, source)
        # An older log has the turbine's kind of control only in its stored settings.
        if "turbine" in records.facts and "control" not in records.facts:
            records.facts["control"] = (setup := last_setup(source)) and setup["turbine"].get(
                "control"
            )
    return records


def last_setup(source: Source) -> dict[str, Any] | None:
    """The settings that were last in force at a live source, as they were stored."""
    query = (
        "SELECT setup FROM events JOIN settings ON hash = json_extract(detail, '$.hash') "
        "WHERE source = ? AND kind = 'settings' AND name = 'in_force' ORDER BY id DESC LIMIT 1"
    )
    row = source.db.execute(query, [source.name]).fetchone()
    return dict(json.loads(row[0])) if row else None


def _status_events(source: Source) -> list[StatusEvent]:
    query = (
        "SELECT time_us, name, detail FROM events WHERE kind = ? AND source = ? COLLATE NOCASE "
        "ORDER BY time_us, id"
    )
    events = []
    for time, name, text in source.db.execute(query, (STATUS_EVENT, source.name)):
        detail = json.loads(text)
        end = read_utc(detail["end_utc"], "end_utc") if "end_utc" in detail else None
        events.append(StatusEvent(time=time, end=end, name=name, detail=detail))
    return events


def _add_events(records: Records, source: Source) -> None:
    query = (
        "SELECT time_us, kind, name, detail FROM events WHERE source = ? "
        "AND kind IN ('state', 'rule', 'rule_ended', 'rules', 'maintenance') ORDER BY time_us, id"
    )
    changes = []
    for time, kind, name, text in source.db.execute(query, [source.name]):
        detail = json.loads(text)
        if kind in ("state", "maintenance"):
            change = StateChange(time=time, state=name, cause=detail.get("cause", ""))
            changes.append((kind, change))
        else:
            records.rule_events.append(RuleEvent(time=time, kind=kind, name=name, detail=detail))
    records.state_changes += with_maintenance(changes)


def _without_impossible(block: pd.DataFrame, records: Records) -> pd.DataFrame:
    """Remove impossible samples first: once they are inside a mean, no check can find them."""
    for channel in means_of(records.channels, "speed", "direction"):
        low, high = (0, 120) if channel.kind == "speed" else (-180, 360)
        if (impossible := (block[channel.name] < low) | (block[channel.name] > high)).any():
            block.loc[impossible, channel.name] = np.nan
            if (note := f"Impossible values of {channel.name} are left out.") not in records.notes:
                records.notes.append(note)
    return block


def _sums(block: pd.DataFrame, channels: list[Channel]) -> pd.DataFrame:
    angles = np.radians(block[[channel.name for channel in channels if channel.is_circular]])
    terms = {"count": block.notna(), "sum": block, "square": block**2}
    terms |= {"east": angles.apply(np.sin), "north": angles.apply(np.cos)}  # type: ignore[attr-defined]
    starts = pd.DatetimeIndex(block.index).floor(f"{STEP_S}s")
    sums = {name: term.groupby(starts).sum() for name, term in terms.items()}
    sums["rows"] = pd.DataFrame({"all": starts.value_counts()})
    return pd.concat(
        sums | {"min": block.groupby(starts).min(), "max": block.groupby(starts).max()},
        axis=1,
        sort=True,
    )


def _aggregate(records: Records, pieces: list[pd.DataFrame], step: float) -> None:
    """Make ten-minute records from shorter ones.

    The variance of wind speed is the variance of the short means plus the mean of their own
    variances. Samples 5 s apart or less give a standard deviation even if the source has none.
    """
    groups = pd.concat(pieces).groupby(level=0)
    total, minima, maxima = groups.sum(), groups.min(), groups.max()
    columns: dict[str, Series] = {}
    for channel in list(records.channels):
        name, count = channel.name, total["count", channel.name]
        columns[name] = total["sum", name] / count
        if channel.is_circular:
            angle = np.degrees(np.arctan2(total["east", name], total["north", name])) % 360
            columns[name] = pd.Series(angle).where(count > 0)
        elif name in _DURATIONS or channel.kind == "energy":
            columns[name] = total["sum", name]
        elif channel.statistic in ("min", "max", "gust"):
            columns[name] = (
                minima["min", name] if channel.statistic == "min" else maxima["max", name]
            )
    for channel in means_of(records.channels, "speed"):
        name = channel.name
        by_statistic = {c.statistic: c.name for c in records.channels if c.sensor == channel.sensor}
        variance = total["square", name] / total["count", name] - columns[name] ** 2
        if "sd" in by_statistic:
            variance += total["square", by_statistic["sd"]] / total["count", by_statistic["sd"]]
            columns[by_statistic["sd"]] = variance.clip(lower=0) ** 0.5
        elif step <= 5:
            records.channels.append(channel._replace(name=f"{name} (deviation)", statistic="sd"))
            columns[records.channels[-1].name] = variance.clip(lower=0) ** 0.5
    is_covered = total["rows", "all"] * step >= MIN_COVERAGE * STEP_S
    for name in total["count"].columns.difference(list(_DURATIONS)):
        enough = total["count", name] * step >= MIN_COVERAGE * STEP_S
        columns[name] = columns[name].where(enough | (not enough.any()))
    records.frame = pd.DataFrame(columns, total.index)[is_covered | (not is_covered.any())]
    records.notes.append(f"Its rows, {step:g} s apart, are gathered into ten-minute records.")


def _convert_units(records: Records) -> None:
    """Convert to °C, hPa and kW. Where a file gives no unit, the size of the numbers decides."""
    frame = records.frame = records.frame.copy()
    for channel in records.channels:
        column, is_level = frame[channel.name], channel.statistic != "sd"
        size = column.abs().median() if column.notna().any() else 0.0
        if channel.kind == "temperature" and is_level and channel.unit == "°F":
            frame[channel.name] = (column - 32) / 1.8
        elif channel.kind == "temperature" and is_level and (channel.unit == "K" or size > 200):
            frame[channel.name] = column - 273.15
        elif channel.kind == "pressure" and is_level:
            guess = "Pa" if size > 20_000 else "kPa" if 50 < size < 120 else "hPa"
            frame[channel.name] = column * PRESSURES.get(channel.unit, PRESSURES[guess])
        elif channel.kind == "power":
            frame[channel.name] = column * POWERS.get(channel.unit, 1.0)
            if not channel.unit and channel.statistic == "mean":
                records.notes.append(f"{channel.name} has no unit, and is taken as kW.")
