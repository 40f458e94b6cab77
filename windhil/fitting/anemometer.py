"""The correction of the nacelle's anemometer: the free wind for each of its readings.

The free wind is that of a mast at the same times, if there is one. Otherwise the rotor serves as
the anemometer: the free wind is that at which the file's power curve gives the measured power.

The pairs are binned by the mean of their two winds, and not by either one. Each has its own
scatter, and bins of one alone would flatten the table.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from windhil.firmware_config.turbine import Turbine
from windhil.firmware_config.units import KILO
from windhil.fitting.cp_level import periods_of
from windhil.fitting.finding import Finding, NotShownError, Trace, half_widths
from windhil.fitting.mean_power import USUAL_TURBULENCE_PU, correction_of, free_wind, mean_power
from windhil.fitting.means import period_starts
from windhil.fitting.record import GENERATING, MAST, Array, Record, Wind

CORRECTION = "wind_sensors.free_wind_mps"
MIN_PAIRS, PAIRS_IN_A_BIN, BIN_MPS = 10, 10, 1.0
MIN_CORRELATION, MAX_SCATTER_PU = 0.7, 0.03  # in a steady wind, only the second can tell
RATIOS = (0.6, 1.7)  # of the free wind to the reading
ROTOR_RANGE_PU = (0.05, 0.8)  # of the highest power: there, it rises steeply with the wind
MAST_ERROR_PU, ROTOR_ERROR_PU = 0.005, 0.02
USEFUL_PU = 0.06
FADING_MPS = 3.0  # beyond the measured readings, the former correction returns over this range
DATED_FROM_S = 1e8  # a time_s below this counts from the start of its record


class Pairs(NamedTuple):
    readings: Array
    winds: Array
    error: float  # the relative standard deviation of what the winds rest on
    source: str


class Correction(NamedTuple):
    finding: Finding  # its value is the ratio of the free wind to the reading, over all pairs
    table: dict[str, list[float]]  # the keys of the turbine file
    bins: list[dict[str, float]]


def fit_anemometer(
    turbine: Turbine, records: Sequence[Record], *, trusts_rotor: bool
) -> Correction:
    """`trusts_rotor` says that the file's power curve does not itself rest on this anemometer."""
    readings, winds, error, source = _pairs(turbine, records, trusts_rotor=trusts_rotor)
    ratio, width = _ratio(readings, winds, error)
    if not RATIOS[0] < ratio < RATIOS[1]:
        raise NotShownError(f"The wind is {ratio:.2g} times the reading; check the units.")
    if width > USEFUL_PU * ratio:
        reason = "The interval is too wide for a correction; give a longer record."
        return Correction(Finding(CORRECTION, reason, ratio, width), {}, [])
    bins: list[dict[str, float]] = []
    for rows in _bins(readings + winds / ratio):
        (own, own_width), reading = (
            _ratio(readings[rows], winds[rows], error),
            readings[rows].mean(),
        )
        row = {"anemometer_mps": reading, "free_wind_mps": own * reading}
        rises = not bins or all(row[key] > bins[-1][key] + 0.05 for key in row)
        if rises and RATIOS[0] < own < RATIOS[1]:
            row["half_width_mps"] = own_width * reading
            bins.append({key: round(float(value), 3) for key, value in row.items()})
    if not bins:
        raise NotShownError("The readings and the wind do not rise together.")
    basis = (
        f"The free wind over the reading, in {len(readings):,} periods with readings of "
        f"{readings.min():.1f} to {readings.max():.1f} m/s. The free wind is {source}."
    )
    finding = Finding(CORRECTION, basis, ratio, width, is_applied=True)
    return Correction(finding, _table(turbine, bins), bins)


def anemometer_trace(turbine: Turbine, records: Sequence[Record]) -> Trace:
    """Only against a mast: the rotor's own wind would be no independent check."""
    readings, winds, *_ = _pairs(turbine, records, trusts_rotor=False, min_pairs=2)
    order = np.argsort(readings)
    labels = ("Anemometer", "Reading (m/s)", "Free wind (m/s)")
    return Trace(*labels, readings[order], winds[order], free_wind(turbine, readings[order]))


def _pairs(
    turbine: Turbine, records: Sequence[Record], *, trusts_rotor: bool, min_pairs: int = MIN_PAIRS
) -> Pairs:
    own = [record for record in records if record.wind == Wind.NACELLE and record.has("wind_mps")]
    if not own:
        raise NotShownError(
            "It needs the anemometer's own readings, from a black box or a log of ours."
        )
    masts = [record for record in records if record.wind == Wind.FREE and record.has("wind_mps")]
    found = [_with_mast(turbine, record, masts) for record in own]
    readings, winds = np.hstack(found)
    if len(readings) >= min_pairs:
        return Pairs(readings, winds, MAST_ERROR_PU, "that measured at the same times")
    if not trusts_rotor:
        raise NotShownError(
            "It needs a free wind at the same times. One wind cannot show both this and the Cp "
            "level, so the file's correction is trusted."
        )
    readings, winds = _with_rotor(turbine, own)
    if len(readings) < min_pairs:
        raise NotShownError(
            f"It needs a free wind at the same times, or {min_pairs} periods well below rated "
            "power."
        )
    source = (
        "that at which the file's power curve gives the measured power, so an error of 3% in that "
        "curve is 1% here"
    )
    return Pairs(readings, winds, ROTOR_ERROR_PU, source)


def _with_mast(turbine: Turbine, record: Record, masts: Sequence[Record]) -> Array:
    """The readings while it generates, and the first free wind that moves with them."""
    readings = np.where(record[GENERATING] > 0.99, record["wind_mps"], np.nan)
    candidates = [(record, MAST)] if record.has(MAST) else []
    for mast, name in (*candidates, *((mast, "wind_mps") for mast in masts)):
        shift = record.time[0] if mast.time[-1] < DATED_FROM_S <= record.time[0] else 0.0
        moved = replace(mast, time=mast.time + shift)
        starts, seconds = max(map(period_starts, (record, moved)), key=lambda found: found[1])
        pairs = np.array(
            [
                _means_at(record, readings, starts, seconds),
                _means_at(moved, mast[name], starts, seconds),
            ]
        )
        pairs = pairs[:, np.all(pairs > 0.5 * turbine.rating.cut_in_mps, axis=0)]
        if pairs.shape[1] > 1 and (
            np.std(pairs[1] / pairs[0]) < MAX_SCATTER_PU
            or (np.all(pairs.std(axis=1) > 0) and np.corrcoef(pairs)[0, 1] > MIN_CORRELATION)
        ):
            return pairs
    return np.zeros((2, 0))


def _means_at(record: Record, values: Array, starts: Array, seconds: float) -> Array:
    """The means over these periods, or NaN where the record does not cover one."""
    first, last = np.searchsorted(record.time + record.step / 2, [starts, starts + seconds])
    known = np.isfinite(values)
    totals, counts = (np.append(0, np.cumsum(v)) for v in (np.where(known, values, 0), known))
    count = counts[last] - counts[first]
    is_covered = count * record.step >= 0.9 * seconds
    return np.where(is_covered, (totals[last] - totals[first]) / np.maximum(count, 1), np.nan)


def _with_rotor(turbine: Turbine, records: Sequence[Record]) -> Array:
    """The readings, and the winds at which the file gives the measured power, by bisection."""
    periods = periods_of(turbine, records)
    means, curve = periods.means.rows(periods.is_normal), turbine.gains.power_curve
    share = means.power / (KILO * max(curve.power_kw))
    means = means.rows((share > ROTOR_RANGE_PU[0]) & (share < ROTOR_RANGE_PU[1]))
    low, high = np.zeros(len(means)), np.full(len(means), curve.wind_mps[np.argmax(curve.power_kw)])
    for _ in range(20):
        winds = (low + high) / 2
        is_short = (
            mean_power(turbine, replace(means, wind=winds), USUAL_TURBULENCE_PU) < means.power
        )
        low, high = np.where(is_short, winds, low), np.where(is_short, high, winds)
    readings, corrected = correction_of(turbine) or ([1.0], [1.0])
    at, to = np.append(0.0, readings), np.append(0.0, corrected)
    return np.array([means.wind - np.interp(means.wind, to, to - at), low])


def _ratio(readings: Array, winds: Array, error: float) -> tuple[float, float]:
    ratio = float(winds.sum() / readings.sum())
    scores = (winds - ratio * readings)[:, None]
    return ratio, float(half_widths(scores, np.array([[readings.sum()]]), error * ratio)[0])


def _bins(doubled: Array) -> list[Array]:
    """The rows of each bin, in order of time. A bin grows until it is wide and full enough."""
    bins: list[list[int]] = [[]]
    order = np.argsort(doubled).tolist()
    for rank, row in enumerate(order):
        last = bins[-1]
        is_full = len(last) >= PAIRS_IN_A_BIN and doubled[row] - doubled[last[0]] > 2 * BIN_MPS
        if is_full and len(order) - rank >= PAIRS_IN_A_BIN:
            bins.append([])
        bins[-1].append(row)
    return [np.sort(rows) for rows in bins]


def _table(turbine: Turbine, bins: list[dict[str, float]]) -> dict[str, list[float]]:
    """The bins, and above them the former correction: nothing is known there."""
    readings, winds = ([row[key] for row in bins] for key in ("anemometer_mps", "free_wind_mps"))
    for reading in np.arange(np.ceil(readings[-1] + FADING_MPS), 40.0, FADING_MPS):
        if (wind := round(float(free_wind(turbine, np.array(reading))), 3)) > winds[-1] + 1:
            readings, winds = [*readings, float(reading)], [*winds, wind]
    return {"wind_sensors.anemometer_mps": readings, CORRECTION: winds}
