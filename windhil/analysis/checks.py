"""Quality checks that flag records. They delete nothing.

The checks for review (range of usual values, relation, trend and pair) and their limits follow
Jain, Wind Energy Engineering, chapter 6. The limits of impossible values, the checks for stuck and
iced sensors, and the width of the mast's shadow are our own.
"""

from collections.abc import Iterator
from itertools import combinations
from math import log

import numpy as np
import pandas as pd

from windhil.analysis.formulas import Array, pressure_at
from windhil.analysis.records import Records, Series
from windhil.records.choice import means_of
from windhil.records.model import Channel, Flag

FOR_REVIEW = ("unusual", "relation", "trend", "shadow", "pair")  # other flags exclude the value
POSSIBLE = {
    "speed": (0, 75),
    "direction": (-180, 360),
    "nacelle": (-720, 720),
    "vane": (-180, 360),
    "temperature": (-70, 60),
    "pressure": (500, 1100),
    "humidity": (0, 105),
    "density": (0.6, 1.7),
}
USUAL_SPEED = {"mean": 25, "sd": 3, "max": 30, "gust": 30}
TRENDS = {"speed": (1, 5.0), "temperature": (1, 5.0), "pressure": (3, 10.0)}  # (hours, max change)
STUCK_HOURS = {"speed": 1, "direction": 1, "vane": 1, "temperature": 12, "pressure": 48}
BREEZE_MPS = 3.0  # below this, cups and vanes may stand still or disagree
MODERATE_MPS = 8.0  # above this, the difference between heights grows with the wind
SHADOW_DEG = 30.0  # to each side
SAME_HEIGHT_M = 2.5
Findings = Iterator[tuple[Channel, str, Series]]
Flags = dict[tuple[str, str], Array]  # for each (channel, flag), a mask over the records


def check(records: Records) -> Flags:
    flags: Flags = {}
    checks = (_range, _relation, _trend, _stuck, _icing, _shadow, _pairs)
    for channel, name, mask in (found for run in checks for found in run(records)):
        if (mask := np.asarray(mask, dtype=bool)).any():
            flags[channel.name, name] = flags.get((channel.name, name), False) | mask
    times, step = records.times, records.step
    for flag in (flag for flag in records.file_flags if flag.channel in records.frame):
        first, last = np.searchsorted(times, [flag.start - step + 1, flag.end])
        if first < last:
            key = (flag.channel, f"file: {flag.name}")
            flags.setdefault(key, np.zeros(len(times), bool))[first:last] = True
    return flags


def without_flagged(records: Records, flags: Flags) -> pd.DataFrame:
    """Return the records with flagged values as NaN. An excluded mean excludes its statistics."""
    frame, known = records.frame.copy(), {channel.name: channel for channel in records.channels}
    for (name, flag), mask in flags.items():
        channel = known[name]
        related = [other.name for other in records.channels_of_sensor(channel)]
        if flag not in FOR_REVIEW:
            frame.loc[mask, related if channel.statistic == "mean" else [name]] = np.nan
    return frame


def periods(records: Records, flags: Flags) -> Iterator[Flag]:
    times, step = records.times, records.step
    for (channel, name), mask in flags.items():
        yield from (Flag(channel, name, start, end) for start, end in spans(times[mask], step))


def spans(times: Array, step: int) -> list[tuple[int, int]]:
    """Return the start and end of each unbroken run of records at these times."""
    runs = np.split(times, np.flatnonzero(np.diff(times) > 1.5 * step) + 1)
    return [(int(run[0]), int(run[-1]) + step) for run in runs if run.size]


def angle_between(first: Series, second: Series | float) -> Series:
    """Return the smaller angle between two directions, from 0 to 180 degrees."""
    return abs((first - second + 180) % 360 - 180)


def _lasting(mask: Series, count: float) -> Series:
    """Keep the mask only where it is true for at least `count` records in a row."""
    return mask & (mask.groupby((~mask).cumsum()).transform("sum") >= count)


def _highest_speed(records: Records, excluded: Channel | None = None) -> Series:
    names = [
        channel.name for channel in means_of(records.channels, "speed") if channel is not excluded
    ]
    return records.frame[names].max(axis=1).astype(float)


def _range(records: Records) -> Findings:
    pressure_ratio = pressure_at(records.facts.get("elevation_m", 0.0)) / pressure_at(0)
    for channel in records.channels:
        column = records.frame[channel.name]
        if channel.kind not in POSSIBLE:
            continue
        low, high = (0, np.inf) if channel.statistic == "sd" else POSSIBLE[channel.kind]
        high = 120 if channel.kind == "speed" and channel.statistic in ("max", "gust") else high
        yield channel, "range", (column < low) | (column > high)
        if channel.kind == "speed":
            yield channel, "unusual", column > USUAL_SPEED.get(channel.statistic, np.inf)
        elif (channel.kind, channel.statistic) == ("direction", "sd"):
            yield channel, "unusual", (column < 3) | (column > 75)
        elif (channel.kind, channel.statistic) == ("pressure", "mean"):
            yield (
                channel,
                "unusual",
                (column < 940 * pressure_ratio) | (column > 1060 * pressure_ratio),
            )


def _relation(records: Records) -> Findings:
    cups, frame = means_of(records.channels, "speed"), records.frame
    for cup in cups:
        mean = frame[cup.name]
        if (maximum := records.statistic_of(cup, "max", "gust")) is not None:
            too_gusty = (maximum > 2.5 * mean) & (mean > BREEZE_MPS)
            yield cup, "relation", (maximum < mean - 0.01) | too_gusty
        if (minimum := records.statistic_of(cup, "min")) is not None:
            yield cup, "relation", minimum > mean + 0.01
    for one, other in combinations(cups, 2):
        if one.height_m and other.height_m and not _is_pair(one, other):
            ratio = abs(log(one.height_m / other.height_m))
            limit = max(2.0, 2 + 2 * (ratio - log(1.6)) / log(2.5))  # 2 at 40:25, and 4 at 40:10
            strength = (frame[one.name] + frame[other.name]) / 2 / MODERATE_MPS
            gap = abs(frame[one.name] - frame[other.name]) > limit * strength.clip(lower=1)
            yield from ((one, "relation", gap), (other, "relation", gap))


def _trend(records: Records) -> Findings:
    for channel in means_of(records.channels, *TRENDS):
        (hours, max_change), column = TRENDS[channel.kind], records.frame[channel.name]
        earlier = column.shift(freq=pd.Timedelta(hours=hours)).reindex(column.index)
        yield channel, "trend", abs(column - earlier) > max_change


def _unchanged(column: Series, count: float) -> Series:
    runs = (column.diff().abs() < 1e-9).eq(False).cumsum()
    return column.groupby(runs).transform("count") >= max(count, 4)


def _rounding_factor(column: Series, channel: Channel) -> float:
    """Return how much longer a coarsely rounded value (whole m/s, or 10°) may stay the same."""
    steps = np.diff(np.unique(column.dropna()))
    fine = 0.5 if channel.is_circular else 0.1
    return float(np.clip(steps.min() / fine, 1, 24)) if len(steps) > 3 else 1.0


def _stuck(records: Records) -> Findings:
    hour = 3600 / records.step_s
    for channel in means_of(records.channels, *STUCK_HOURS):
        column = records.frame[channel.name]
        stuck = _unchanged(
            column, STUCK_HOURS[channel.kind] * hour * _rounding_factor(column, channel)
        )
        if channel.kind == "speed":  # a cup at rest reads its offset, and a calm is no fault
            windy = (column > 1) | (_highest_speed(records, channel) > BREEZE_MPS)
            stuck = (stuck & windy) | _unchanged(column, 48 * hour)
        elif channel.is_circular:
            stuck &= ~(_highest_speed(records) <= BREEZE_MPS)
        yield channel, "stuck", stuck


def _icing(records: Records) -> Findings:
    if (temperature := records.first("temperature")) is None:
        return
    humidity, frame = records.first("humidity"), records.frame
    cold = (temperature < 2) & (True if humidity is None else ~(humidity < 80))
    for channel in means_of(records.channels, "speed", "direction"):
        deviation, others = records.statistic_of(channel, "sd"), _highest_speed(records, channel)
        frozen = _unchanged(frame[channel.name], 0)
        if deviation is not None:
            frozen |= deviation < (0.01 if channel.kind == "speed" else 0.5)
        if channel.kind == "speed":
            peers = [c.name for c in means_of(records.channels, "speed") if _is_pair(c, channel)]
            lags = frame[channel.name] < 0.6 * frame[peers].max(axis=1)
            frozen |= lags & ~_is_shaded(records, channel)
        yield (
            channel,
            "icing",
            _lasting(cold & frozen & (others > BREEZE_MPS), 1800 / records.step_s),
        )


def _is_shaded(records: Records, cup: Channel) -> Series:
    vane = records.vane_for(cup)
    if cup.boom_deg is None or vane is None or vane.kind != "direction":
        return pd.Series(False, records.frame.index)
    return angle_between(records.frame[vane.name], cup.boom_deg + 180) <= SHADOW_DEG


def _shadow(records: Records) -> Findings:
    for cup in means_of(records.channels, "speed"):
        yield cup, "shadow", _is_shaded(records, cup) & records.frame[cup.name].notna()


def _is_pair(one: Channel, other: Channel) -> bool:
    return bool(
        one.height_m and other.height_m and abs(one.height_m - other.height_m) <= SAME_HEIGHT_M
    )


def _pairs(records: Records) -> Findings:
    frame = records.frame
    for one, other in combinations(means_of(records.channels, "speed"), 2):
        if _is_pair(one, other):
            differ = abs(frame[one.name] - frame[other.name]) > 0.5
            maxima = records.statistic_of(one, "max"), records.statistic_of(other, "max")
            if maxima[0] is not None and maxima[1] is not None:
                differ |= abs(maxima[0] - maxima[1]) > 2
            differ &= ~(_is_shaded(records, one) | _is_shaded(records, other))
            yield from ((one, "pair", differ), (other, "pair", differ))
    for one, other in combinations(means_of(records.channels, "direction"), 2):
        differ = angle_between(frame[one.name], frame[other.name]) > 20
        differ &= _highest_speed(records) > BREEZE_MPS
        yield from ((one, "pair", differ), (other, "pair", differ))
