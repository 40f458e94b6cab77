"""Reads the sources of a log database: our logger's own, and those that were imported."""

import json
from pathlib import Path

import numpy as np

from windhil.controller.supervision.wake import rotor_wake
from windhil.firmware_config.turbine import Turbine
from windhil.fitting.record import (
    COLUMNS,
    GENERATING,
    LIMITED,
    MAST,
    Array,
    Period,
    Record,
    Wind,
    check_size,
    make_record,
)
from windhil.logger.messages import setup_from
from windhil.records.choice import means_of, plainest
from windhil.records.database import opened
from windhil.records.model import SECOND, Channel
from windhil.records.sources import ALL_TIME, Source, chosen_sources, sources_in
from windhil.records.units import POWERS, PRESSURES

BY_KIND = {
    "power_kw": "power",
    "rotor_rpm": "rotor_speed",
    "generator_rpm": "generator_speed",
    "pitch_deg": "pitch",
    "air_degc": "temperature",
    "pressure_hpa": "pressure",
    "air_density_kgpm3": "density",
}
DURATIONS = {GENERATING: "state_generating_s", LIMITED: "limited_s"}
MAST_HEIGHT_WITHIN_PU = 0.1  # of the hub's height; shear would spoil the wind of another height


def read_log(
    path: Path, wanted: str | None, period: Period, turbine: Turbine, notes: list[str]
) -> list[Record]:
    """One record for each turbine or mast. Of a source's intervals, the shortest is used."""
    with opened(path) as db:
        chosen = chosen_sources(db, wanted)
        masts = [source for source in sources_in(db) if not means_of(source.channels, "power")]
        by_name: dict[str, Source] = {}
        for source in sorted([*chosen, *masts], key=lambda each: each.interval_s or 0):
            by_name.setdefault(source.name, source)
        turbines = [name for name, each in by_name.items() if means_of(each.channels, "power")]
        if len(turbines) > 1:
            notes.append(
                f"{path}: {', '.join(sorted(turbines))} are fitted together, as one type of "
                "turbine; --source chooses one."
            )
        found = [
            _record(f"{path}, {name}", source, period, turbine, notes)
            for name, source in sorted(by_name.items())
        ]
    return [record for record in found if record]


def _record(
    name: str, source: Source, period: Period, turbine: Turbine, notes: list[str]
) -> Record | None:
    channels = _chosen_channels(source, turbine.rotor.hub_height_m)
    first, last = (int(np.clip(time * SECOND, *ALL_TIME)) for time in period)
    places = [source.channels.index(channel) for channel in channels.values()]
    blocks, count = [], 0
    for times, block in source.blocks(places, (first, last)) if places else ():
        blocks.append([times, *block])
        check_size(name, count := count + len(times))
    if count < 2:
        return None
    times, *values = map(np.concatenate, zip(*blocks, strict=True))
    columns = {
        key: _in_our_unit(channel, column)
        for (key, channel), column in zip(channels.items(), values, strict=True)
    }
    for flag in source.flags():
        for key in (key for key, channel in channels.items() if channel.name == flag.channel):
            columns[key][(times >= flag.start) & (times < flag.end)] = np.nan
    for key in DURATIONS.keys() & columns.keys():
        columns[key] /= source.interval_s or np.nan
    wind = Wind.SCADA if "power_kw" in columns else Wind.FREE
    if source.live and "power_kw" in columns and "wind_mps" in columns:
        wind, columns["wind_mps"] = _as_read(source, columns["wind_mps"], times, name)
    return make_record(name, times / SECOND, columns, turbine, notes, wind)


def _chosen_channels(source: Source, hub_height: float) -> dict[str, Channel]:
    """The channel for each of our columns: that of the same name, or the main one of its kind."""
    channels = [channel for channel in source.channels if channel.kind != "text"]
    named = {channel.name.casefold(): channel for channel in channels}
    found = {key: each for key, kind in BY_KIND.items() for each in plainest(channels, kind)[:1]}
    found |= {key: named[key] for key in COLUMNS if key in named}
    found |= {key: named[name] for key, name in DURATIONS.items() if source.live and name in named}
    speeds = means_of(channels, "speed")
    at_the_hub = sorted(
        (
            channel
            for channel in speeds
            if abs((channel.height_m or 0) / hub_height - 1) <= MAST_HEIGHT_WITHIN_PU
        ),
        key=lambda channel: abs((channel.height_m or 0) - hub_height),
    )
    if "power_kw" not in found:  # a mast
        return {"wind_mps": at_the_hub[0]} if at_the_hub else {}
    if speeds:
        own = found.setdefault("wind_mps", speeds[0])
        spreads = [c for c in channels if (c.sensor, c.statistic) == (own.sensor, "sd")]
        masts = [channel for channel in at_the_hub if source.live and channel != own]
        found |= {key: each[0] for key, each in (("wind_sd_mps", spreads), (MAST, masts)) if each}
    return found


def _in_our_unit(channel: Channel, values: Array) -> Array:
    """Convert to °C, hPa and kW. Speeds were converted when they were imported."""
    if channel.kind == "temperature":
        converted: dict[str, Array] = {"°F": (values - 32) / 1.8, "K": values - 273.15}
        return converted.get(channel.unit, values)
    factors = {"power": POWERS, "pressure": PRESSURES}.get(channel.kind, {})
    return values * factors.get(channel.unit, 1.0)


def _as_read(source: Source, logged: Array, times: Array, where: str) -> tuple[Wind, Array]:
    """Our logger stores the corrected wind. Undo the correction that was in force at each time."""
    query = (
        "SELECT time_us, hash FROM events JOIN settings ON hash = json_extract(detail, '$.hash') "
        "WHERE source = ? AND kind = 'settings' AND name = 'in_force' ORDER BY id"
    )
    changes = source.db.execute(query, [source.name]).fetchall()
    if not changes:
        return Wind.SCADA, logged
    setups = {
        key: setup_from(json.loads(text), where)
        for key in {key for _, key in changes}
        for (text,) in source.db.execute("SELECT setup FROM settings WHERE hash = ?", [key])
    }
    kind = Wind.NACELLE if setups[changes[-1][1]].site.wind.behind_rotor else Wind.FREE
    readings = logged.copy()
    for number, (start, key) in enumerate(changes):
        rows = times >= (start if number else ALL_TIME[0])
        at, loss = map(np.array, rotor_wake(setups[key]).loss)
        readings[rows] = logged[rows] - np.interp(logged[rows], at + loss, loss)
        if setups[key].site.wind.behind_rotor != (kind == Wind.NACELLE):
            readings[rows] = np.nan  # the anemometer was in another place then
    return kind, readings
