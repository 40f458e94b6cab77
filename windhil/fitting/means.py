"""Mean wind and power over short periods, and which of the periods were normal operation."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from windhil.analysis.formulas import DEVIATION_OVER_MAD, STANDARD_DENSITY, pressure_at
from windhil.drivers.air import air_density
from windhil.firmware_config.turbine import Turbine
from windhil.firmware_config.units import DEG
from windhil.fitting.record import GENERATING, LIMITED, MEANS_FROM_S, Array, Record
from windhil.fitting.shaft import SPEED

PERIOD_S = 60.0  # samples are averaged over this, which is longer than a rotor takes to follow
MIN_COVERAGE, MIN_GENERATING, MAX_LIMITED = 0.7, 0.98, 0.02  # shares of a period
MIN_SAMPLES_FOR_SPREAD = 6
FELT_SHARE = 0.8  # of the turbulence at a point in ten minutes; the rotor averages the rest away
AVERAGED_RADII = 3.0  # the run of wind, in rotor radii, that is about as smooth as the rotor's wind
# A period is curtailed if its blades are this far from fine pitch, below this power.
CURTAILED_PITCH, CURTAILED_BELOW_PU = 4 * DEG, 0.75
HELD_WITHIN_PU, HELD_BELOW_PU, MOVES_BY_PU = 0.004, 0.93, 0.05  # of rated power
OUTLIER_DEVIATIONS, MIN_DEVIATION_PU, NEIGHBOURS = 4.0, 0.015, 31


@dataclass(frozen=True)
class Means:
    """One value for each period. `spread` is the deviation of the rotor's wind, or NaN."""

    time: Array  # at its start
    seconds: Array
    wind: Array
    spread: Array
    power: Array
    speed: Array
    pitch: Array
    yaw_error: Array
    density: Array  # NaN if nothing measures the air
    is_running: Array  # it generated throughout, with no limit that the record tells of

    def __len__(self) -> int:
        return len(self.time)

    def rows(self, chosen: Array) -> Self:
        return type(self)(*(getattr(self, field.name)[chosen] for field in fields(self)))

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))


def period_means(record: Record, values: Array) -> Array:
    """The mean in each period that has a row. A record of means keeps its rows."""
    if record.step >= MEANS_FROM_S:
        return values
    _, periods = np.unique((record.time - record.time[0]) // PERIOD_S, return_inverse=True)
    known = np.isfinite(values)
    count, total = np.bincount(periods, known), np.bincount(periods, np.where(known, values, 0))
    is_covered = count * record.step >= MIN_COVERAGE * PERIOD_S
    return np.where(is_covered, total / np.maximum(count, 1), np.nan)


def period_starts(record: Record) -> tuple[Array, float]:
    """The start of each period, and the periods' length."""
    if record.step >= MEANS_FROM_S:
        return record.time, record.step
    since = np.unique((record.time - record.time[0]) // PERIOD_S) * PERIOD_S
    return record.time[0] + since, PERIOD_S


def means_of(record: Record, turbine: Turbine, elevation_m: float | None) -> Means:
    def mean(name: str) -> Array:
        return period_means(record, record[name])

    (time, seconds), wind = period_starts(record), mean("wind_mps")
    spread = FELT_SHARE * mean("wind_sd_mps")
    is_running = (mean(GENERATING) >= MIN_GENERATING) & ~(mean(LIMITED) > MAX_LIMITED)
    if record.step < MEANS_FROM_S:
        is_running &= np.append(True, is_running[:-1])  # the period after a start has the ramp
        if record.step * MIN_SAMPLES_FOR_SPREAD <= PERIOD_S:
            felt = _over_the_rotor(record, turbine)
            variance = period_means(record, felt**2) - period_means(record, felt) ** 2
            spread = np.sqrt(np.maximum(variance, 0))
    pressure = np.nan_to_num(mean("pressure_hpa"), nan=assumed_pressure(turbine, elevation_m))
    density = mean("air_density_kgpm3")
    return Means(
        time=time,
        seconds=np.full(len(time), seconds),
        wind=wind,
        spread=spread,
        power=mean("power_kw"),
        speed=mean(SPEED),
        pitch=mean("pitch_deg"),
        yaw_error=np.arccos(np.clip(period_means(record, np.cos(record["yaw_error_deg"])), -1, 1)),
        density=np.where(np.isnan(density), air_density(mean("air_degc"), pressure), density),
        is_running=is_running,
    )


def _over_the_rotor(record: Record, turbine: Turbine) -> Array:
    """A moving mean of the wind, which leaves out the eddies that are smaller than the rotor."""
    wind = record["wind_mps"]
    if turbine.kind.is_stall_regulated:  # each part of a blade stalls in its own gust
        return wind
    known = np.isfinite(wind)
    seconds = AVERAGED_RADII * turbine.rotor.radius_m / turbine.gains.rated_wind_mps
    rows = max(round(seconds / record.step), 1)
    total, count = (uniform_filter1d(v, rows) for v in (np.where(known, wind, 0), 1.0 * known))
    return np.where(known, total / np.maximum(count, 1e-9), np.nan)


def assumed_pressure(turbine: Turbine, elevation_m: float | None) -> float:
    """The standard atmosphere's at the hub, in hPa. A file with thin air implies a high site."""
    if elevation_m is not None:
        return pressure_at(elevation_m + turbine.rotor.hub_height_m)
    return pressure_at(0.0) * min(turbine.aerodynamics.air_density_kgpm3 / STANDARD_DENSITY, 1.0)


def is_curtailed(means: Means, expected: Array, turbine: Turbine) -> Array:
    """The blades are pitched at part load, or the power is held while the wind would move it."""
    power, expected = means.power / turbine.rated_power, expected / turbine.rated_power
    if turbine.kind.fixed_pitch:
        return np.zeros(len(means), bool)
    pitch, at_part_load = means.pitch * turbine.pitch.sign, power < CURTAILED_BELOW_PU
    known = pitch[at_part_load & means.is_running & np.isfinite(pitch)]
    fine = np.quantile(known, 0.1) if len(known) else np.nan
    fine = min(fine, turbine.gains.fine_pitch_deg * DEG * turbine.pitch.sign + CURTAILED_PITCH)
    is_pitched = at_part_load & (pitch > fine + CURTAILED_PITCH)
    is_still = (abs(np.diff(power)) < HELD_WITHIN_PU) & (power[1:] < HELD_BELOW_PU)
    is_short = np.maximum(expected[1:], expected[:-1]) - power[1:] > MOVES_BY_PU
    would_move = (abs(np.diff(expected)) > MOVES_BY_PU) | (expected[1:] > HELD_BELOW_PU)
    return np.asarray(is_pitched | _in_runs(is_still, is_short & would_move))


def is_stuck(means: Means, turbine: Turbine) -> Array:
    """The anemometer repeats its value while the power moves."""
    moves = abs(np.diff(means.power)) > HELD_WITHIN_PU * turbine.rated_power
    return _in_runs(abs(np.diff(means.wind)) < 1e-9, moves)


def is_outlier(means: Means, expected: Array, turbine: Turbine) -> Array:
    """The power is far from that of the other periods with about the same wind."""
    order = np.argsort(means.wind)
    errors = (means.power - expected)[order] / turbine.rated_power
    size = max(NEIGHBOURS, min(len(errors) // 30, 300) | 1)
    distances = abs(errors - median_filter(errors, size, mode="mirror"))
    deviations = DEVIATION_OVER_MAD * median_filter(distances, size, mode="mirror")
    is_far = distances > OUTLIER_DEVIATIONS * np.maximum(deviations, MIN_DEVIATION_PU)
    return np.asarray(is_far[np.argsort(order)])


def _in_runs(repeats: Array, is_telling: Array) -> Array:
    """The periods in runs of three or more equal values, if most steps of the run are telling.

    Both arguments have an entry for each step from one period to the next.
    """
    marked = np.zeros(len(repeats) + 1, bool)
    edges = np.flatnonzero(np.diff(np.concatenate([[0], repeats, [0]])))
    for first, last in edges.reshape(-1, 2):
        marked[first : last + 1] |= last - first >= 2 and is_telling[first:last].mean() >= 0.5
    return marked
