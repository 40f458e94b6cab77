"""The shaft's stiffness k and damping c, from the speeds at its two ends.

    (k + c s) (W_rotor - W_generator) = s (T + J s W_generator)

s is Laplace's variable. The speeds W, the generator's torque T and its inertia J are all at the
rotor shaft. Neither the wind nor the blades enter this equation. One more unknown allows for the
sensors: the delay of one speed against the other, or with no converter that of the torque. The
speeds are scaled to have the same mean.

Each frequency is weighted by the noise that the three sensors put into the equation there.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from windhil.firmware_config.turbine import Turbine
from windhil.firmware_config.units import RPM, TURN
from windhil.fitting.finding import (
    NORMAL_FACTOR,
    Finding,
    NotShownError,
    Trace,
    assumed_error,
    half_widths,
    judged,
)
from windhil.fitting.record import Array, Record
from windhil.fitting.shaft import SPEED, TORQUE, is_generating, measured_gear_ratio
from windhil.fitting.spectra import derivative, transform, windows
from windhil.hil.plant.structure import torsion_frequency

STIFFNESS, DAMPING = "drivetrain.stiffness_nmprad", "drivetrain.damping_nmsprad"
WINDOW_CYCLES, MIN_WINDOWS, MAX_WINDOWS = 60, 6, 600
BAND_PU = (0.05, 1.6)  # of the file's torsional frequency
MAX_SHARE_OF_RATE = 0.3  # of the sampling rate: the band ends here
STIFFNESS_RANGE_PU = (0.05, 20.0)
MIN_CLEAR, MIN_FREQUENCIES = 20.0, 4  # the shaft torque's power over its noise, and how often
MIN_SIGNAL = 400.0  # the twist's power, over the noise in one frequency of one window
STIFFNESS_ERROR_PU, TIMING_ERROR_S, SPEED_DELAY_ERROR_S = 0.025, 0.0005, 0.003
USEFUL_STIFFNESS_PU, USEFUL_DAMPING_PU = 0.15, 0.5


class Spectra(NamedTuple):
    """The first four are by window and frequency.

    Derivatives are taken before the window is applied, since the two do not commute.
    """

    rotor: Array
    generator: Array
    jerk: Array  # s² W_generator
    torque_rate: Array  # s T
    s: Array
    noise: Array  # the PSD of each of the three sensors


def fit_drivetrain(turbine: Turbine, records: Sequence[Record]) -> list[Finding]:
    spectra, before = _spectra(turbine, records), turbine.drivetrain

    # Of the four values in `_twist_rates`, the others would look like these or like the stiffness.
    is_direct = turbine.generator.is_direct
    free = [0, 1] if is_direct else [0, 2, 3]
    delays = [turbine.sensor(name).delay_s for name in ("rotor_rpm", "generator_rpm")]
    damping_time = min(before.damping_nmsprad / before.stiffness_nmprad, 0.05)
    start = np.array([0, 0, np.clip(delays[0] - delays[1], -0.1, 0.1), damping_time])

    def rates(unknowns: Array) -> tuple[Array, Array, Array]:
        values = start.copy()
        values[free] = unknowns
        return _twist_rates(turbine, spectra, values)

    def residuals(values: Array) -> Array:
        twist, model, noise = rates(values)
        return np.asarray(((twist - model) / np.sqrt(noise)).view(float).ravel())

    low, high = np.log(STIFFNESS_RANGE_PU)
    ends = np.array([0.2, 0.2, 0.1])[np.array(free[1:]) - 1]
    bounds = ([low, *-ends], [high, *ends])
    found = least_squares(residuals, start[free], bounds=bounds, x_scale=[1, *ends / 10])
    _, model, noise = rates(found.x)
    signal = np.sum(abs(model) ** 2 / noise) / max(np.mean(found.fun**2), 1e-30)
    if found.active_mask.any() or signal < MIN_SIGNAL:
        raise NotShownError("The two speed sensors do not resolve the twist of the shaft.")
    information = found.jac.T @ found.jac
    model_error = np.array([STIFFNESS_ERROR_PU, 0, 0, TIMING_ERROR_S])[free]
    widths = half_widths(found.jac * found.fun[:, None], information, model_error)
    k = before.stiffness_nmprad * np.exp(found.x[0])
    if is_direct:
        slip_stiffness = turbine.rated_torque / (turbine.rated_speed - turbine.synchronous_speed)
        widths[0] = np.hypot(widths[0], NORMAL_FACTOR * SPEED_DELAY_ERROR_S * k / slip_stiffness)
    share = widths[0] + NORMAL_FACTOR * assumed_error(turbine, "generator.inertia_kgm2")
    c, c_width = k * found.x[-1], k * np.hypot(widths[-1], share * found.x[-1])
    basis = "From the twist between the two speed sensors; it rests on generator.inertia_kgm2."
    useful = (USEFUL_STIFFNESS_PU + share - widths[0]) * k
    stiffness = judged(turbine, STIFFNESS, k, share * k, useful, basis)
    if not stiffness.is_applied or is_direct or c <= c_width:
        reason = "The records cannot tell it from a delay between the sensors."
        return [stiffness, Finding(DAMPING, reason)]
    useful = USEFUL_DAMPING_PU * c
    return [stiffness, judged(turbine, DAMPING, c, c_width, useful, basis)]


def torsion_mode(turbine: Turbine) -> tuple[float, float]:
    """The frequency in Hz and the damping ratio of the free drivetrain, with rigid blades."""
    radps, shaft = torsion_frequency(turbine), turbine.drivetrain
    return radps / TURN, shaft.damping_nmsprad * radps / (2 * shaft.stiffness_nmprad)


def twist_trace(turbine: Turbine, records: Sequence[Record]) -> Trace:
    """The part of the speeds' difference that is coherent with the shaft's torque."""
    spectra, shaft = _spectra(turbine, records), turbine.drivetrain
    values = np.array([0, 0, 0, shaft.damping_nmsprad / shaft.stiffness_nmprad])
    twist, model, _ = _twist_rates(turbine, spectra, values)
    size = np.sqrt(np.mean(abs(model) ** 2, axis=0))
    coherent = abs(np.mean(twist * model.conj(), axis=0)) / size
    labels = ("Shaft twist", "Frequency (Hz)", "Difference of the speeds (rpm/√Hz)")
    return Trace(*labels, spectra.s.imag / TURN, coherent / RPM, size / RPM, is_spectrum=True)


def _twist_rates(turbine: Turbine, spectra: Spectra, values: Array) -> tuple[Array, Array, Array]:
    """The measured difference of the speeds, the model's, and the PSD of their noise."""
    log_stiffness, torque_delay, speed_delay, damping_time = values
    rotor, generator, jerk, torque_rate, s, noise = spectra
    spring = turbine.drivetrain.stiffness_nmprad * np.exp(log_stiffness) * (1 + damping_time * s)
    by_speed, by_torque = turbine.geared_inertia * s * s / spring, s / spring
    twist = rotor * np.exp(s * speed_delay) - generator
    model = (turbine.geared_inertia * jerk + torque_rate * np.exp(s * torque_delay)) / spring
    gains = np.array([np.ones(len(s)), 1 + by_speed, by_torque])
    return twist, model, noise @ abs(gains) ** 2


def _spectra(turbine: Turbine, records: Sequence[Record]) -> Spectra:
    hertz, _ = torsion_mode(turbine)
    usable = [r for r in records if r.has("rotor_rpm", "generator_rpm", TORQUE) and r.step <= 0.21]
    if not usable:
        raise NotShownError(
            "It needs rotor_rpm, generator_rpm and a torque or a power, at 5 Hz or faster."
        )
    step = min(record.step for record in usable)
    length = max(round(WINDOW_CYCLES / hertz / step), 64)
    found = [
        window
        for record in usable
        if record.step < 1.001 * step
        for window in windows(
            record.stretches("rotor_rpm", SPEED, TORQUE, where=is_generating(record, turbine)),
            length,
        )
    ][-MAX_WINDOWS:]
    if len(found) < MIN_WINDOWS:
        needed = (MIN_WINDOWS + 1) / 2 * length * step
        raise NotShownError(f"It needs {needed:.0f} s of generating.")
    signals = np.array(found)
    rotor_mean, generator_mean, _ = signals.mean(axis=(0, 2))
    if any(measured_gear_ratio(r, turbine) != turbine.drivetrain.gear_ratio for r in usable):
        raise NotShownError("The two speeds disagree; check them, and drivetrain.gear_ratio.")
    if min(rotor_mean, generator_mean) <= 0:
        raise NotShownError("A speed sensor reads no turning while the turbine generates.")
    signals[:, 0] *= generator_mean / rotor_mean
    table, frequency = transform(signals, step), np.fft.rfftfreq(length, step)
    power = np.mean(abs(table) ** 2, axis=0)
    noise = np.median(power[:, frequency > 0.8 * frequency[-1]], axis=1)
    top = min(BAND_PU[1] * hertz, MAX_SHARE_OF_RATE / step)
    band = (frequency >= max(BAND_PU[0] * hertz, 3 * frequency[1])) & (frequency <= top)
    if min(noise[:2]) < 1e-24:
        raise NotShownError("A speed does not vary in the records.")
    by_inertia = (turbine.geared_inertia * TURN * frequency) ** 2
    band &= by_inertia * power[1] + power[2] > MIN_CLEAR * (by_inertia * noise[1] + noise[2])
    if turbine.generator.is_direct:  # the slip ties torque to speed, so J cannot be told from a lag
        band &= by_inertia * power[1] < power[2] / 4
    if band.sum() < MIN_FREQUENCIES:
        raise NotShownError("The shaft's torque does not vary enough to show its twist.")
    rates = (transform(derivative(signals[:, n], step, 3 - n), step) for n in (1, 2))
    rotor, generator, jerk, torque_rate = (
        np.ascontiguousarray(each[:, band]) for each in (table[:, 0], table[:, 1], *rates)
    )
    return Spectra(rotor, generator, jerk, torque_rate, 1j * TURN * frequency[band], noise)
