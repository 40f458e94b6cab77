"""The rotor's inertia, from how its speed answers the wind.

    J dW/dt = aerodynamic torque - generator torque

No anemometer follows the wind over a whole rotor, so the aerodynamic torque is not known. But the
wind that drives the rotor also bends the blades and the tower. The inertia is that for which the
wind that explains the speed also explains those motions; `witnesses.py` has the equations.

The squared errors are weighted by their own variance, by frequency and by window.
"""

from collections.abc import Sequence
from math import hypot

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize_scalar

from windhil.firmware_config.errors import InputError
from windhil.firmware_config.turbine import Turbine
from windhil.firmware_config.units import TURN
from windhil.fitting.finding import (
    Finding,
    NotShownError,
    Trace,
    assumed_error,
    half_widths,
    judged,
    with_values,
)
from windhil.fitting.record import Array, Record
from windhil.fitting.witnesses import (
    BASE,
    FLAP,
    INERTIA,
    SWAY,
    WIND,
    WINDOW,
    WINDOW_TURNS,
    Evidence,
    evidence,
)

TRIALS_PU = (0.55, 0.8, 1.15, 1.6)  # of the file's inertia
RANGE_PU = (0.4, 2.2)
BAND, FIXED_SPEED_BAND = (0.2, 2.5), (0.9, 2.6)  # in multiples of the rated rotor speed
NEAR_TOWER_PU = 0.3  # there, the nacelle's roll disturbs the measured speed
NEAR_PASSING = 0.2
MIN_EXPLAINED = {FLAP: 0.4, SWAY: 0.4, BASE: 0.4, WIND: 0.8}  # the share of a witness's variance
MAX_GAIN_ERROR_PU = 0.35
# The standard deviation for what the model lacks grows with the share that it does not explain.
MODEL_ERROR_PU, ERROR_FOR_UNEXPLAINED_PU = 0.016, 0.09
NO_GAUGES_ERROR_PU, TWO_BLADES_ERROR_PU = 0.035, 0.15
STALL_ERROR_PU = 0.08  # at rated torque: a linear plant is poor in stall
# Rough shares of an assumed value's error that pass into the inertia.
DEPENDS_ON = {"generator.inertia_kgm2": 0.12, "blade.chord_m": 0.5, "blade.flap_hz": 0.1}
FIXED_SPEED_DEPENDS_ON = DEPENDS_ON | {"blade.flap_hz": 0.5, "blade.edge_hz": 0.5}
USEFUL_PU = 0.15
RESTS_ON = {FLAP: "the gauges' scale", BASE: "the gauge's scale", SWAY: "tower.modal_mass_kg"}
TRACE_WINDOWS = 3


def fit_inertia(turbine: Turbine, records: Sequence[Record]) -> list[Finding]:
    before, level = turbine.rotor.blade_inertia_kgm2, turbine.aerodynamics.cp_level_pu
    turbine = _with_own_level(turbine)
    try:
        found = evidence(turbine, records, [share * before for share in TRIALS_PU])
    except InputError:
        raise NotShownError("Heavier blades would weigh more than tower.top_mass_kg.") from None
    band = _band(turbine, found)
    measured, predicted = found.measured[..., band], found.predicted[..., band]
    used = [
        index
        for index, name in enumerate(found.names)
        if _agrees(measured[[index]], predicted[:, [index]], MIN_EXPLAINED[name])
    ]
    if not used:
        raise NotShownError(
            f"For no inertia does the wind that explains the speed also explain "
            f"{' or '.join(found.names)}."
        )
    measured, model = measured[used], CubicSpline(TRIALS_PU, predicted[:, used])
    share, weights = _best_share(measured, model)
    errors, slopes = measured - model(share), model(share, 1)
    names = [found.names[index] for index in used]
    unexplained = np.sum(weights * abs(errors) ** 2) / np.sum(weights * abs(measured) ** 2)
    stall_error = STALL_ERROR_PU * np.mean(found.loads**2) * turbine.kind.is_stall_regulated
    error = hypot(_model_error(turbine, names, unexplained), stall_error, (level - 1) / 2)
    scores = np.sum(weights * (errors * slopes.conj()).real, axis=(0, 2))[:, None]
    information = np.array([[np.sum(weights * abs(slopes) ** 2)]])
    (width,) = half_widths(scores, information, error * share)
    rests_on = ", ".join(["the rotor's model", *(RESTS_ON[n] for n in names if n in RESTS_ON)])
    basis = f"From speed, torque and pitch against {' and '.join(names)}. It rests on: {rests_on}."
    value = share * before
    return [judged(turbine, INERTIA, value, width * before, USEFUL_PU * value, basis)]


def witness_trace(turbine: Turbine, records: Sequence[Record]) -> Trace:
    """A few windows of the first witness, in the band that the fit uses."""
    found = evidence(_with_own_level(turbine), records, [turbine.rotor.blade_inertia_kgm2])
    band, chosen = _band(turbine, found), slice(0, 2 * TRACE_WINDOWS, 2)
    measured, model = (
        4 * np.fft.irfft(table[0, chosen] * band, 4 * WINDOW).ravel()
        for table in (found.measured, found.predicted[0])
    )
    time = np.arange(len(model)) * WINDOW_TURNS * TURN / turbine.rated_speed / (4 * WINDOW)
    labels = (f"Inertia: {found.names[0]}", "Time (s)", "Band-passed, in windows (SI)")
    return Trace(*labels, time, measured, model)


def _model_error(turbine: Turbine, names: list[str], unexplained: float) -> float:
    shares = FIXED_SPEED_DEPENDS_ON if turbine.generator.has_fixed_slip else DEPENDS_ON
    errors = [MODEL_ERROR_PU + ERROR_FOR_UNEXPLAINED_PU * unexplained]
    errors += [share * assumed_error(turbine, key) for key, share in shares.items()]
    if FLAP not in names and WIND not in names:
        errors += [NO_GAUGES_ERROR_PU, TWO_BLADES_ERROR_PU * (turbine.rotor.blades == 2)]
        errors.append(assumed_error(turbine, "tower.modal_mass_kg") * (SWAY in names))
    return hypot(*errors)


def _with_own_level(turbine: Turbine) -> Turbine:
    """A Cp level mostly stands for drag or a wrong wind, and neither scales a gust's torque."""
    return with_values(turbine, {"aerodynamics.cp_level_pu": 1.0})


def _band(turbine: Turbine, found: Evidence) -> Array:
    low, high = FIXED_SPEED_BAND if turbine.generator.has_fixed_slip else BAND
    harmonics, tower = found.harmonics, TURN * turbine.tower.frequency_hz / turbine.rated_speed
    is_clear = abs(harmonics / tower - 1) > NEAR_TOWER_PU
    is_clear &= abs(harmonics - turbine.rotor.blades) > NEAR_PASSING
    return np.asarray((harmonics >= low) & (harmonics <= high) & is_clear)


def _agrees(measured: Array, predicted: Array, min_explained: float) -> bool:
    """Whether some inertia predicts this witness, in its shape and in its size."""
    if not (measured.size and np.all(np.isfinite(predicted)) and np.any(abs(measured) > 1e-12)):
        return False
    share, weights = _best_share(measured, model := CubicSpline(TRIALS_PU, predicted))
    best = model(share)
    common = np.sum(weights * (measured * best.conj()).real)
    of_model, of_measured = (np.sum(weights * abs(values) ** 2) for values in (best, measured))
    return bool(
        1.01 * RANGE_PU[0] < share < 0.99 * RANGE_PU[1]
        and abs(common - of_model) < MAX_GAIN_ERROR_PU * of_model
        and common**2 >= min_explained * of_model * of_measured
    )


def _best_share(measured: Array, model: CubicSpline) -> tuple[float, Array]:
    """The inertia over the file's, and the weights. The two are found in turns."""
    share = 1.0
    for _ in range(4):
        squares = abs(measured - model(share)) ** 2 + 1e-30
        by_frequency = squares.mean(axis=1, keepdims=True)
        weights = 1 / (by_frequency * (squares / by_frequency).mean(axis=2, keepdims=True))
        share = minimize_scalar(
            lambda trial, weights=weights: np.sum(weights * abs(measured - model(trial)) ** 2),
            bounds=RANGE_PU,
            method="bounded",
        ).x
    return float(share), weights
