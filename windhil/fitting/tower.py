"""The tower's frequency and damping, from the resonance in its sway.

Side-to-side sway is used where it is recorded, because the air and the pitch loop hardly act on it.
The file's keys are those of the first fore-aft mode with a rigid rotor and no air. So the measured
mode is compared with the same mode of the plant, and the keys are set so that they agree.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from windhil.firmware_config.turbine import Turbine
from windhil.firmware_config.units import DEG, TURN
from windhil.fitting.finding import (
    NORMAL_FACTOR,
    Finding,
    NotShownError,
    Trace,
    judged,
    with_values,
)
from windhil.fitting.record import MAX_FAST_STEP_S, Array, Record
from windhil.fitting.resonance import Spectrum, find_mode, mode_shape
from windhil.fitting.shaft import PITCH, SPEED, TORQUE, is_generating
from windhil.fitting.spectra import transform, windows
from windhil.fitting.tower_mode import TowerModes
from windhil.hil.turbines.operation import OperatingPoint

FREQUENCY, DAMPING = "tower.frequency_hz", "tower.damping_ratio"
SIDEWAYS = ("tower_ss_mps2", "tower_base_ss_knm")
FORE_AFT = ("tower_fa_mps2", "tower_base_fa_knm")
SEARCH_PU = (0.55, 1.7)  # of the file's frequency
WINDOW_CYCLES, MIN_WINDOWS = 50, 5
STILL_PITCH, BELOW_RATED_PU = 0.5 * DEG, 0.9  # with no pitch in a record, the torque tells
NEAR_PASSING_PU = 0.06  # a peak that is mostly this near the blade-passing frequency is not a mode
# Standard deviations for what the model lacks. Fore-aft, that is the pitch loop.
SIDEWAYS_ERROR_PU, STALL_ERROR_PU, FORE_AFT_ERROR_PU = 0.003, 0.007, 0.03
DAMPING_ERROR, ADDED_DAMPING_ERROR_PU = 0.003, 0.5
USEFUL_FREQUENCY_PU, USEFUL_DAMPING_PU = 0.04, 0.8


class Window(NamedTuple):
    spectra: Array  # of the sway, and of the lines at 1P and at blade passing
    point: Array  # the mean speed, pitch and torque
    has_still_pitch: bool


class Sway(NamedTuple):
    column: str
    spectrum: Spectrum
    passing_hz: Array  # in each window
    point: OperatingPoint | None  # the mean while generating; None if the turbine is stopped


def fit_tower(turbine: Turbine, records: Sequence[Record]) -> list[Finding]:
    sway, tower = _sway(turbine, records), turbine.tower
    low, high = (share * tower.frequency_hz for share in SEARCH_PU)
    if assumed := turbine.assumptions.get(FREQUENCY):
        low, high = min(low, max(assumed.low, 0.5 * low)), max(high, assumed.high)
    frequency = sway.spectrum.frequency
    near = abs(frequency[:, None] - sway.passing_hz) < NEAR_PASSING_PU * frequency[:, None]
    mode = find_mode(sway.spectrum, low, min(high, frequency[-1] / 1.3), near.mean(axis=1) > 0.3)
    hertz, added = mode.hertz, 0.0
    for _ in range(2):
        model_hz, model_damping = _model_mode(with_values(turbine, {FREQUENCY: hertz}), sway)
        hertz, added = hertz * mode.hertz / model_hz, model_damping - tower.damping_ratio
    is_sideways = sway.column in SIDEWAYS
    error = STALL_ERROR_PU if turbine.kind.is_stall_regulated else SIDEWAYS_ERROR_PU
    error = error if is_sideways else FORE_AFT_ERROR_PU
    width = float(np.hypot(mode.hertz_width, NORMAL_FACTOR * error * hertz))
    basis = f"From the resonance at {mode.hertz:.4g} Hz in {sway.column}."
    useful = USEFUL_FREQUENCY_PU * hertz
    found = judged(turbine, FREQUENCY, hertz, width, useful, basis)
    if not (is_sideways and sway.point):
        reason = (
            "It needs side-to-side sway while generating; otherwise the air's damping hides it."
        )
        return [found, Finding(DAMPING, reason)]
    damping = mode.damping_ratio - added
    error = np.hypot(DAMPING_ERROR, ADDED_DAMPING_ERROR_PU * added)
    width = float(np.hypot(mode.damping_width, NORMAL_FACTOR * error))
    basis = (
        f"The resonance has a damping ratio of {mode.damping_ratio:.2g}, of which the model gives "
        f"{added:.2g} to the air and the generator."
    )
    if damping <= 0 or not found.is_applied:
        return [found, Finding(DAMPING, f"{basis} That does not determine the rest.")]
    useful = USEFUL_DAMPING_PU * max(damping, tower.damping_ratio)
    return [found, judged(turbine, DAMPING, damping, width, useful, basis)]


def sway_trace(turbine: Turbine, records: Sequence[Record]) -> Trace:
    """The file's mode, scaled to the height of the measured peak."""
    sway = _sway(turbine, records, min_windows=1)
    frequency, power = sway.spectrum.frequency, sway.spectrum.power.mean(axis=0)
    share = frequency / turbine.tower.frequency_hz
    band = (share >= SEARCH_PU[0]) & (share <= SEARCH_PU[1])
    hertz, damping_ratio = _model_mode(turbine, sway)
    model = mode_shape(frequency[band], hertz, damping_ratio, 2.0)
    model *= np.sort(power[band])[-5:].sum() / np.sort(model)[-5:].sum()
    labels = (f"Tower sway: {sway.column}", "Frequency (Hz)", "Spectrum (SI/√Hz)")
    return Trace(*labels, frequency[band], np.sqrt(power[band]), np.sqrt(model), is_spectrum=True)


def _model_mode(turbine: Turbine, sway: Sway) -> tuple[float, float]:
    """The frequency and the damping ratio that the plant has in the direction of this sway."""
    return TowerModes(turbine, sway.point).first(sideways=sway.column in SIDEWAYS)


def _sway(turbine: Turbine, records: Sequence[Record], min_windows: int = MIN_WINDOWS) -> Sway:
    hertz = turbine.tower.frequency_hz
    fast = [record for record in records if record.step <= min(0.2 / hertz, MAX_FAST_STEP_S)]
    columns = [name for name in (*SIDEWAYS, *FORE_AFT) if any(r.has(name) for r in fast)]
    if not columns:
        raise NotShownError(
            f"It needs the tower's acceleration or base moment, at {max(5 * hertz, 2):.2g} Hz or "
            "faster."
        )
    for column in columns:
        for generates in (True, False):
            rows = [
                row
                for record in fast
                for row in _windows(turbine, record, column, generates=generates)
            ]
            if column in FORE_AFT:  # the pitch loop moves this resonance, and has one of its own
                rows = [row for row in rows if row.has_still_pitch]
            if len(rows) >= min_windows:
                return _gathered(turbine, column, rows, generates=generates)
    needed = (min_windows + 1) / 2 * WINDOW_CYCLES / hertz
    still = "" if columns[0] in SIDEWAYS else " Fore-aft sway serves only while the pitch is still."
    raise NotShownError(f"It needs {needed:.0f} s of sway, with no start or stop in it.{still}")


def _windows(turbine: Turbine, record: Record, column: str, *, generates: bool) -> list[Window]:
    seconds = WINDOW_CYCLES / turbine.tower.frequency_hz
    length = round(seconds / record.step)
    frequency = np.fft.rfftfreq(length, record.step)
    grid = np.arange(round(min(4 * WINDOW_CYCLES, seconds * frequency[-1]))) / seconds
    names = [name for name in (SPEED, PITCH, TORQUE) if record.has(name)]
    usual = {SPEED: turbine.rated_speed, PITCH: turbine.gains.fine_pitch_deg * DEG}
    usual |= {TORQUE: turbine.rated_torque / 2}
    stretches = record.stretches(column, *names, where=is_generating(record, turbine) == generates)
    found = []
    for sway, *others in windows(stretches, length):
        if np.ptp(sway) == 0:
            continue
        shaft = {name: np.full(length, value) for name, value in usual.items()}
        shaft |= dict(zip(names, others, strict=True))
        azimuth = np.cumsum(shaft[SPEED]) * record.step
        signals = np.array([sway, np.cos(azimuth), np.cos(turbine.rotor.blades * azimuth)])
        power = abs(transform(signals, record.step)) ** 2
        power[1:] /= seconds
        spectra = np.array([np.interp(grid, frequency, row) for row in power])
        is_below_rated = shaft[TORQUE].max() < BELOW_RATED_PU * turbine.rated_torque
        is_still = shaft[PITCH].std() < STILL_PITCH if PITCH in names else is_below_rated
        found.append(Window(spectra, np.mean(list(shaft.values()), axis=1), bool(is_still)))
    return found


def _gathered(turbine: Turbine, column: str, rows: list[Window], *, generates: bool) -> Sway:
    count = min(row.spectra.shape[1] for row in rows)
    spectra = np.array([row.spectra[:, :count] for row in rows])
    points = np.array([row.point for row in rows])
    frequency = np.arange(count) * turbine.tower.frequency_hz / WINDOW_CYCLES
    spectrum = Spectrum(frequency, spectra[:, 0], spectra[:, 1:].mean(axis=0))
    point = OperatingPoint(*np.median(points, axis=0).tolist()) if generates else None
    return Sway(column, spectrum, points[:, 0] * turbine.rotor.blades / TURN, point)
