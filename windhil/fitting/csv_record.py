"""Reads a CSV file with `time_s` and any of our column names. Its wind is the free wind."""

import re
from array import array
from collections.abc import Iterator
from math import nan
from pathlib import Path

import numpy as np

from windhil.firmware_config.errors import InputError
from windhil.firmware_config.files.delimited import (
    Header,
    Row,
    has_decimal_commas,
    headers,
    number_in,
    picked,
)
from windhil.firmware_config.files.text import read_lines
from windhil.firmware_config.turbine import Turbine
from windhil.fitting.record import COLUMNS, GENERATING, MAX_ROWS, Record, check_size, make_record
from windhil.records.units import unit_named

TIME, STATE = "time_s", "state"
# Other names that our own files have for the same columns.
_OTHER_NAMES = {"blade1_pitch_deg": "pitch1_deg"}
_HINT = re.compile(r"(?i)time[_ -]s")
_SECONDS = re.compile(r"(?i)[\[(]?(s|sec|seconds)[\])]?")
MAX_NAMED = 8  # unused columns that a note names


def read_csv(path: Path, turbine: Turbine, notes: list[str]) -> Record:
    header = _header(path)
    names = [_OTHER_NAMES.get(name, name) for name in header.names]
    used = [name for name in (TIME, *COLUMNS, STATE) if name in names]
    if twice := [name for name in used if names.count(name) > 1]:
        raise InputError(f"{path}, line {header.line}: two columns are headed {twice[0]}")
    if len(used) == 1:
        raise InputError(
            f"{path}, line {header.line}: no column has a name that the fit knows; head them "
            "wind_mps, rotor_rpm, power_kw and so on, in those units"
        )
    if unused := [name for name in names if name and name not in used]:
        more = ", …" * (len(unused) > MAX_NAMED)
        notes.append(f"{path}: these columns are not used: {', '.join(unused[:MAX_NAMED])}{more}.")
    places = [names.index(name) for name in used]
    comma = has_decimal_commas(path, _rows(header, used, places))
    numbers, unreadable = array("d"), list[str]()
    for line, cells in _rows(header, used, places):
        where = f"{path}, line {line}"
        numbers.append(number_in(cells[0], TIME, where, comma=comma, needed=True))
        for name, cell in zip(used[1:], cells[1:], strict=True):
            try:
                is_state = name == STATE
                value = _generates(cell) if is_state else number_in(cell, name, where, comma=comma)
            except InputError as error:
                unreadable.append(str(error) if not unreadable else "")
                value = nan
            numbers.append(value)
        if len(numbers) > MAX_ROWS * len(used):
            check_size(path, MAX_ROWS + 1)
    time, *values = np.array(numbers).reshape(-1, len(used)).T
    if len(unreadable) > max(len(time) / 5, 1):
        raise InputError(unreadable[0])
    if unreadable:
        notes.append(f"{unreadable[0]}. Such cells ({len(unreadable)}) are taken as missing.")
    columns = dict(zip(used[1:], values, strict=True))
    if (generates := columns.pop(STATE, None)) is not None and np.any(generates == 1):
        columns[GENERATING] = generates  # other controllers have other words for their states
    return make_record(str(path), time, columns, turbine, notes)


def _header(path: Path) -> Header:
    found = headers(path, read_lines(path), _HINT, lambda names: TIME in names and len(names) > 1)
    if (header := next(found, None)) is None:
        raise InputError(
            f"{path}: no header line names {TIME} and another column, such as wind_mps or "
            "power_kw; add one, or make a database of the file with `windhil log import`"
        )
    return header


def _rows(header: Header, names: list[str], places: list[int]) -> Iterator[Row]:
    """The chosen cells of each row. A row of units is checked against the columns' names."""
    for line, cells in header.rows(read_lines(header.path), max(places) + 1):
        chosen = picked(cells, places)
        if not _SECONDS.fullmatch(chosen[0]):
            yield line, chosen
            continue
        for name, cell in zip(names[1:], chosen[1:], strict=True):
            if unit_named(cell) not in (None, unit_named(name.rpartition("_")[2])):
                raise InputError(f"{header.path}, line {line}: {name} is in {cell}; convert it")


def _generates(state: str) -> float:
    return float(state.lower() == "generating") if state else nan
