"""Finds the wiring of a COMTRADE record of waveforms, and passes it through the meter."""

from collections.abc import Iterator
from itertools import chain, product

import numpy as np

from windhil.drivers.grid.comtrade.config import Config
from windhil.drivers.grid.comtrade.data import read_samples
from windhil.drivers.grid.metering import (
    DEAD_PU,
    MIN_SAMPLES_PER_CYCLE,
    SEQUENCES,
    Array,
    Block,
    Meter,
    Readings,
)
from windhil.firmware_config.errors import InputError
from windhil.firmware_config.grid.coverage import CURRENTS
from windhil.firmware_config.signals import GRID_METER_NAMES
from windhil.hil.relay_testing.channels import (
    PHASE_KEYS,
    choose_channels,
    no_voltage_error,
    quantity,
)
from windhil.hil.relay_testing.recorded import (
    COLUMN,
    LINE_COLUMNS,
    PHASE_COLUMNS,
    Recorded,
    Request,
    choose_nominal_v,
    empty_readings,
    first_live_row,
)

OPENING_S = 1.0  # nominal voltage and wiring are found from this much of the record
MAX_OPENING_BLOCKS = 250
MAX_SKEW_US = 20.0
MEASURED_PU = (0.3, 1.7)  # of nominal frequency; beyond it, the window passes too little
STEADY_READINGS = 10
MIN_PHASE_RATIO = 0.8  # a lower ratio of phase magnitudes means a grid fault, not miswiring
MISWIRED, BALANCED = 0.3, 0.1  # negative over positive sequence


def from_waveforms(request: Request, kind: str, config: Config) -> Recorded:
    notes: list[str] = []
    phases, lines, amps = choose_channels(request.path, config.channels, request.channels, notes)
    prefer_lines = len(phases) < 3 and (len(lines) >= 2 or len(lines) > len(phases))
    if not (volts := lines if prefer_lines else phases):
        raise no_voltage_error(request.path, config.channels)
    three_phase = len(volts) == 3 or (len(volts) == 2 and volts is lines)
    amps = amps if three_phase and len(amps) == 3 else {}
    used = [config.channels[channel_index] for channel_index in (*volts.values(), *amps.values())]
    if np.ptp([channel.skew_us for channel in used]) > MAX_SKEW_US:
        notes.append("its channels are skewed in time, which is not corrected")
    wiring = _wiring(list(volts), len(amps)) * [quantity(channel)[1] for channel in used]
    hertz = config.nominal_hz if config.nominal_hz > 0 else request.code.nominal_hz
    if not 45 <= hertz <= 65:
        raise InputError(f"{config.path}: its line frequency is {hertz:g} Hz; 50 and 60 are read")
    blocks = read_samples(config, [*volts.values(), *amps.values()])
    head, first = _opening(request, blocks, wiring, hertz)
    start = first_live_row(first.values[:, PHASE_COLUMNS])
    live = [index for index in range(3) if wiring[index].any()]
    initial_v = float(first.values[start, live].mean())
    if not _alternates(first, start, live):
        if initial_v > DEAD_PU * (request.nominal_v or 0) and not quantity(used[0])[1] > 1:
            if_dead = "" if request.nominal_v else ", or give the nominal voltage if it was dead"
            raise InputError(
                f"{request.path}: '{used[0].name}' opens with {initial_v:.4g} V, but no "
                f"alternating voltage from {MEASURED_PU[0] * hertz:.0f} to "
                f"{MEASURED_PU[1] * hertz:.0f} Hz; name the grid's channels{if_dead}"
            )
        initial_v = 0.0
    nominal = choose_nominal_v(request, initial_v, quantity(used[0])[1] > 1, notes)
    if three_phase:
        wiring = _wiring_correction(first.phasors[start], notes) @ wiring
    else:
        notes.append(f"it has {len(volts)} of the three voltages; the rest are taken to be alike")
    meter = Meter(hertz, nominal * len(live) / 3, request.code.rocof_window_s)
    readings = _measured(meter, wiring, chain(head, blocks))
    missing_signals = {*CURRENTS, "grid_kw", "grid_kvar"} if not amps else set()
    if not three_phase:
        readings = (_filled(block, live) for block in readings)
        missing_signals |= {"grid_imbalance_pu"}
    names = [channel.name for channel in used]
    return Recorded(
        kind, names, set(GRID_METER_NAMES) - missing_signals, hertz, nominal, readings, notes
    )


def _alternates(first: Readings, start: int, live: list[int]) -> bool:
    """Whether the record opens with a sine wave, and not with noise or a direct voltage.

    Far from nominal frequency, the meter's window passes only sinc²(f/f0 - 1) of the phasor. The
    phasor then turns at an even rate, by π (f/f0 - 1) between readings, which noise does not.
    """
    phasors = first.phasors[start : start + STEADY_READINGS, live]
    share = np.abs(phasors[0]).mean() / max(first.values[start, live].mean(), 1e-30)
    if share >= 0.5 or len(phasors) < STEADY_READINGS:
        return bool(share >= 0.5)
    turn = (phasors[1:] * phasors[:-1].conj()).sum() / max((np.abs(phasors[1:]) ** 2).sum(), 1e-30)
    offset_pu = np.angle(turn) / np.pi
    in_range = MEASURED_PU[0] <= 1 + offset_pu <= MEASURED_PU[1]
    return bool(in_range and abs(turn) > 0.9 and share > np.sinc(offset_pu) ** 2 / 2)


def _measured(
    meter: Meter, wiring: Array, blocks: Iterator[tuple[Array, Array]]
) -> Iterator[Readings]:
    """An empty reading at the last sample marks the record's end, measured or not."""
    end = 0.0
    for times, rows in blocks:
        end = times[-1]
        yield meter.feed(_wired(wiring, times, rows))
    yield empty_readings(np.array([end + 1e-7]))


def _wired(wiring: Array, times: Array, rows: Array) -> Block:
    """Apply the wiring matrix. A missing sample affects only the outputs that use it."""
    if np.isfinite(rows.sum()):
        return Block(times, wiring @ rows)
    missing = ~np.isfinite(rows)
    return Block(
        times, np.where((wiring != 0) @ missing, np.nan, wiring @ np.where(missing, 0, rows))
    )


def _wiring(keys: list[str], currents: int) -> Array:
    """The matrix from the channels to three phase voltages and three currents."""
    matrix = np.zeros((6, len(keys) + currents))
    matrix[3 : 3 + currents, len(keys) :] = np.eye(currents)
    if keys[0] in PHASE_KEYS:
        matrix[[PHASE_KEYS.index(key) for key in keys], range(len(keys))] = 1
    elif len(keys) == 1:
        matrix[0, 0] = 1 / np.sqrt(3)
    else:  # line voltages hold no zero sequence, so it is taken as zero
        unit = dict(zip(PHASE_KEYS, np.eye(3), strict=True))
        lines = np.array([unit[key[0]] - unit[key[1]] for key in keys])
        matrix[:3, : len(keys)] = np.linalg.pinv(lines)
    return matrix


def _opening(
    request: Request, blocks: Iterator[tuple[Array, Array]], wiring: Array, hertz: float
) -> tuple[list[tuple[Array, Array]], Readings]:
    """Measure the record's first OPENING_S. Return the blocks that were read, and the readings."""
    meter, head, parts, found = Meter(hertz, 0.0, request.code.rocof_window_s), [], [], 0
    for times, rows in blocks:
        head.append((times, rows))
        parts.append(meter.feed(_wired(wiring, times, rows)))
        found += np.isfinite(parts[-1].values[:, 0]).sum()
        if found >= OPENING_S * 2 * hertz or len(head) > MAX_OPENING_BLOCKS:
            break
    if not found:
        raise InputError(
            f"{request.path}: nothing can be measured: that takes two cycles without a gap, with "
            f"{MIN_SAMPLES_PER_CYCLE} or more samples in each"
        )
    first = Readings._make(map(np.concatenate, zip(*parts, strict=True)))
    valid = np.flatnonzero(np.isfinite(first.values[:, 0]))[: round(OPENING_S * 2 * hertz)]
    return head, Readings._make(column[valid] for column in first)


def _wiring_correction(phasors: Array, notes: list[str]) -> Array:
    """The matrix that corrects a reversed phase order, or an inverted voltage transformer."""

    def imbalance(change: Array) -> float:
        _, positive, negative = np.abs(SEQUENCES @ change @ phasors)
        return float(negative / max(positive, 1e-30))

    matrix = np.eye(6)
    if imbalance(np.eye(3)) < MISWIRED or min(abs(phasors)) < MIN_PHASE_RATIO * max(abs(phasors)):
        return matrix
    for inverted, order in product((None, 0, 1, 2), ([0, 1, 2], [0, 2, 1])):
        change = np.diag([-1.0 if index == inverted else 1.0 for index in range(3)])[order]
        if imbalance(change) < BALANCED:
            matrix[:3, :3], matrix[3:, 3:] = change, np.eye(3)[order]
            faults = ["its phases turn backwards"] if order[1] == 2 else []
            if inverted is not None:
                faults.append(f"phase {'ABC'[inverted]} is inverted")
            notes.append(f"from its start {' and '.join(faults)}; that is taken to be the wiring")
            break
    return matrix


def _filled(readings: Readings, live: list[int]) -> Readings:
    """Copy a recorded phase into the phases that the record lacks."""
    values = readings.values
    values[:, PHASE_COLUMNS] = values[
        :, [index if index in live else live[0] for index in range(3)]
    ]
    values[:, LINE_COLUMNS] = values[:, PHASE_COLUMNS] * np.sqrt(3)
    values[:, COLUMN["grid_imbalance_pu"]] = np.nan
    return readings._replace(phasors=readings.phasors * np.nan)
