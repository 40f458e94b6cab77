"""Reads the files of a black box as one record."""

from array import array
from collections.abc import Sequence
from dataclasses import replace
from operator import itemgetter
from pathlib import Path

import numpy as np

from windhil.controller.supervisor import State
from windhil.firmware_config.errors import InputError
from windhil.firmware_config.signals import DEMAND_INDEX, SIGNAL_INDEX
from windhil.firmware_config.turbine import Turbine
from windhil.firmware_config.units import TURN, si_factor
from windhil.fitting.record import (
    COLUMNS,
    GENERATING,
    MAX_ROWS,
    Array,
    Period,
    Record,
    Wind,
    make_record,
)
from windhil.logger.messages import SETUP
from windhil.logger.recording import Recorded, Recording

SIGNALS = [name for name in (*COLUMNS, "vane_deg") if name in SIGNAL_INDEX]
DEMANDS = [name for name in COLUMNS if name in DEMAND_INDEX]
MAX_AGE_S, MAX_WIND_AGE_S = 0.5, 3.0  # an older value is stale
MAX_FILE_S = 300.0  # the logger starts a new file about once a minute
_signals_of = itemgetter(*(SIGNAL_INDEX[name] for name in SIGNALS))
_demands_of = itemgetter(*(DEMAND_INDEX[name] for name in DEMANDS))
_WIDTH = 3 + 2 * len(SIGNALS) + len(DEMANDS)


def read_black_box(
    name: str, files: Sequence[Path], period: Period, turbine: Turbine, notes: list[str]
) -> Record | None:
    """Read the newest ticks in the period, up to the limit of a record. None if there are none.

    Of the recorded settings, only the place of the anemometer is used.
    """
    tables, winds, count, damage = [], set(), 0, []
    for file in reversed(files):
        table, wind = _ticks(recording := Recording(file), period)
        if recording.damage:
            damage.append(f"{file}: {recording.damage}")
        if (count := count + len(table)) > MAX_ROWS:
            notes.append(f"{name}: only its newest {count - len(table):,} ticks are used.")
            break
        if len(table):
            tables.append(table)
            winds.add(wind)
    if not tables:
        if damage:
            raise InputError(damage[0])
        return None
    notes += [f"{reason}, and is used up to there." for reason in damage]
    if len(winds) > 1:
        raise InputError(f"{name}: wind.behind_rotor changes within it; give --from or --to")
    time, generating, temperature, *rest = np.concatenate(tables).T
    values, ages = rest[: len(SIGNALS)], rest[len(SIGNALS) : 2 * len(SIGNALS)]
    columns = dict(zip(DEMANDS, rest[2 * len(SIGNALS) :], strict=True))
    for signal, column, age in zip(SIGNALS, values, ages, strict=True):
        max_age = MAX_WIND_AGE_S if signal in ("wind_mps", "vane_deg") else MAX_AGE_S
        columns[signal] = np.where(age <= max_age, column, np.nan)
    columns["yaw_error_deg"] = _yaw_error(columns.pop("vane_deg"), generating > 0)
    columns = {key: column / si_factor(key) for key, column in columns.items()}
    columns |= {GENERATING: generating, "air_degc": temperature}
    record = make_record(name, time, columns, turbine, notes, winds.pop())
    return replace(record, is_black_box=True)


def _ticks(recording: Recording, period: Period) -> tuple[Array, Wind]:
    numbers, wind = array("d"), Wind.NACELLE
    for item in recording:
        if not period[0] - MAX_FILE_S <= item.utc < period[1]:
            break
        if not isinstance(item, Recorded):
            if item.topic == SETUP and not item.content["site"]["wind"].get("behind_rotor", True):
                wind = Wind.FREE
        elif item.utc >= period[0]:
            measured = item.measurements
            numbers.extend((item.utc, item.state == State.GENERATING, measured.ambient.temperature))
            numbers.extend(_signals_of(measured.values) + _signals_of(measured.ages))
            numbers.extend(_demands_of(item.demands))
    return np.array(numbers).reshape(-1, _WIDTH), wind


def _yaw_error(vane: Array, generating: Array) -> Array:
    """The vane's reading less its usual one, which is taken as that of a rotor facing the wind."""
    signed = (vane + TURN / 2) % TURN - TURN / 2
    usual = signed[generating & np.isfinite(signed)]
    return np.asarray(signed - (np.median(usual) if len(usual) else np.nan))
