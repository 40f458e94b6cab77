"""One record of a turbine, in SI units and radians, whatever file it came from."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from windhil.firmware_config.errors import InputError
from windhil.firmware_config.turbine import Turbine
from windhil.firmware_config.units import DEG, si_factor

Array = NDArray[Any]
Period = tuple[float, float]  # the first time, and the first that is left out
MAX_ROWS = 1_100_000  # of one record: six hours at 50 Hz, or twenty years of ten-minute means
MAX_FAST_STEP_S = 0.55  # rows that are further apart show no dynamics
MEANS_FROM_S = 30.0  # rows that are this far apart are taken as means, and closer ones as samples
MAX_BRIDGED_ROWS = 2  # missing rows that a straight line may replace
BLADES = (1, 2, 3)
PITCHES = tuple(f"pitch{blade}_deg" for blade in BLADES)
PITCH_DEMANDS = tuple(f"pitch{blade}_demand_deg" for blade in BLADES)
FLAPS = tuple(f"blade{blade}_flap_knm" for blade in BLADES)
OF_THE_AIR = {"wind_mps", "wind_sd_mps", "air_degc", "pressure_hpa", "air_density_kgpm3"}
COLUMNS = (
    *sorted(OF_THE_AIR),
    "yaw_error_deg",
    *("rotor_rpm", "generator_rpm", "gen_torque_knm", "power_kw", "safety_chain_closed"),
    *("pitch_deg", *PITCHES, "pitch_demand_deg", *PITCH_DEMANDS),
    *("tower_fa_mps2", "tower_ss_mps2", "tower_base_fa_knm", "tower_base_ss_knm", *FLAPS),
)
SMOOTH = {"rotor_rpm", "generator_rpm", "tower_fa_mps2", "tower_ss_mps2", "pitch_deg", *PITCHES}
SPIKE_FACTOR, MIN_ROWS_FOR_SPIKES = 15.0, 200
# The readers derive these columns. The first two are shares of a row's time.
GENERATING, LIMITED, MAST = "generating", "limited", "mast_wind_mps"


class Wind(StrEnum):
    """What a record's `wind_mps` is."""

    FREE = "free wind"
    NACELLE = "nacelle anemometer"  # its own reading, with no correction
    SCADA = "SCADA wind"  # a nacelle anemometer, with a correction that we do not know


@dataclass(frozen=True)
class Record:
    """The keys of `columns` are the public names, but the values are in SI. NaN is missing."""

    name: str
    time: Array  # in seconds, rising; since 1970 in UTC, if the file has dates
    step: float  # the usual time between rows
    columns: Mapping[str, Array]
    wind: Wind = Wind.FREE
    is_black_box: bool = False  # its signals came through the sensors of the turbine file

    def has(self, *names: str) -> bool:
        return all(name in self.columns for name in names)

    def __getitem__(self, name: str) -> Array:
        """A column. One that the record lacks is all NaN."""
        return self.columns[name] if name in self.columns else np.full(len(self.time), np.nan)

    def rows(self, chosen: Array) -> "Record":
        columns = {name: values[chosen] for name, values in self.columns.items()}
        return replace(self, time=self.time[chosen], columns=_with_values(columns))

    def stretches(self, *names: str, where: Array | None = None) -> Iterator[Array]:
        """Each unbroken stretch of these columns, at even steps, as an array by column and row."""
        if self.step > MAX_FAST_STEP_S or not self.has(*names):
            return
        table = np.array([self[name] for name in names])
        valid = np.isfinite(table).all(axis=0) & (True if where is None else where)
        time, table = self.time[valid], table[:, valid]
        breaks = np.flatnonzero(np.diff(time) > (MAX_BRIDGED_ROWS + 1.5) * self.step) + 1
        for times, part in zip(np.split(time, breaks), np.split(table, breaks, 1), strict=True):
            if len(times) > 1:
                since = times - times[0]
                even = np.arange(round(since[-1] / self.step) + 1) * self.step
                yield np.array([np.interp(even, since, column) for column in part])


def make_record(
    name: str,
    time: Array,
    columns: Mapping[str, Array],
    turbine: Turbine,
    notes: list[str],
    wind: Wind = Wind.FREE,
) -> Record:
    """Make a record from columns in the units of their names. Impossible values become missing."""
    check_size(name, len(time))
    times, rows = np.unique(time, return_index=True)
    if len(times) < 2:
        raise InputError(f"{name}: a record needs at least two rows with different times")
    if len(times) < len(time):
        notes.append(f"{name}: {len(time) - len(times)} rows repeat a time, and are left out.")
    in_si = {}
    for column, given in columns.items():
        values = np.asarray(given, dtype=float)[rows] * si_factor(column)
        low, high = _possible(turbine).get(column, (-1e12, 1e12))
        if count := int((impossible := (values < low) | (values > high)).sum()):
            cure = " Check the unit." if 2 * count > np.isfinite(values).sum() else ""
            notes.append(
                f"{name}: {count} values of {column} are impossible for this turbine, and are "
                f"left out.{cure}"
            )
        in_si[column] = np.where(impossible, np.nan, values)
    steps = np.diff(times)
    usual = np.quantile(steps, 0.5, method="lower")
    step = float(steps[steps < 1.6 * usual].mean())  # a clock may jitter, or round its stamps
    for column in sorted(in_si.keys() & SMOOTH) if step <= MAX_FAST_STEP_S else ():
        if count := _remove_spikes(in_si[column]):
            notes.append(f"{name}: {count} spikes in {column} are left out.")
    return Record(name, times, step, _completed(_with_values(in_si), turbine), wind)


def check_size(name: object, rows: int) -> None:
    if rows > MAX_ROWS:
        raise InputError(f"{name}: past the limit of {MAX_ROWS:,} rows; give a shorter record")


def _possible(turbine: Turbine) -> dict[str, tuple[float, float]]:
    """The range of each column in SI. It is wide, and is there for codes such as -999."""
    rated = {
        "rotor_rpm": turbine.rated_speed,
        "generator_rpm": turbine.rated_generator_speed,
        "gen_torque_knm": turbine.rated_generator_torque,
        "power_kw": turbine.rated_power,
    }
    ranges = {name: (-value, 2.5 * value) for name, value in rated.items()}
    ranges |= dict.fromkeys(("wind_mps", "wind_sd_mps", MAST), (0.0, 75.0))
    ranges |= dict.fromkeys(("tower_fa_mps2", "tower_ss_mps2"), (-50.0, 50.0))
    angles = ("pitch_deg", *PITCHES, "pitch_demand_deg", *PITCH_DEMANDS)
    ranges |= dict.fromkeys(angles, (-98 * DEG, 120 * DEG))
    return ranges | {
        "yaw_error_deg": (-180 * DEG, 360 * DEG),
        "air_degc": (-60.0, 60.0),
        "pressure_hpa": (500.0, 1100.0),
        "air_density_kgpm3": (0.5, 2.0),
    }


def _remove_spikes(values: Array) -> int:
    """A running median keeps steps and ramps, so only one or two wild values stand out from it."""
    rows = np.flatnonzero(np.isfinite(values))
    if len(rows) < MIN_ROWS_FOR_SPIKES:
        return 0
    distances = abs(values[rows] - median_filter(values[rows], 5, mode="nearest"))
    limit = max(SPIKE_FACTOR * np.quantile(distances, 0.98), values[rows].std() / 2)
    values[spikes := rows[distances > limit]] = np.nan
    return len(spikes)


def _with_values(columns: Mapping[str, Array]) -> dict[str, Array]:
    return {name: values for name, values in columns.items() if np.isfinite(values).any()}


def _completed(columns: dict[str, Array], turbine: Turbine) -> dict[str, Array]:
    """Add the collective pitch, and whether the turbine generates, where they are not given."""
    pitches = [columns[name] for name in PITCHES[: turbine.rotor.blades] if name in columns]
    if pitches and "pitch_deg" not in columns:
        columns["pitch_deg"] = np.mean(pitches, axis=0)
    output = columns.get("power_kw", columns.get("gen_torque_knm"))
    if GENERATING not in columns and output is not None:
        columns[GENERATING] = np.where(np.isnan(output), np.nan, output > 0)
    return columns
