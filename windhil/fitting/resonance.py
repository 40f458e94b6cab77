"""Finds a lightly damped mode in a spectrum, beside the lines that the rotor's turning makes.

    S(f) = A r^p / ((1 - r²)² + (2 ζ r)²) + N + Σ a_k L_k(f),    r = f / f_mode

p is the slope of the load's spectrum, N the noise, and L_k the spectrum of a sine that follows
harmonic k of the rotor's speed. S is smoothed as the window smooths the measured spectrum I. The
fit minimises Whittle's likelihood, Σ (ln S + I / S).
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import approx_fprime, minimize
from scipy.signal import find_peaks

from windhil.fitting.finding import NotShownError, half_widths
from windhil.fitting.record import Array

FINE = 16  # points for each frequency of the spectrum
REACH = 3  # frequencies to each side over which the window smooths
HALF_BAND_PU = 0.25  # of the mode's frequency
MIN_PROMINENCE = 4.0  # of a peak, over the spectrum beside it
MIN_SHARE = 0.3  # the mode's share of the model at its own peak
DAMPING_RANGE = (5e-4, 0.2)
_OFFSETS = np.arange(-REACH * FINE, REACH * FINE + 1) / FINE
_HANN = (np.sinc(_OFFSETS) + (np.sinc(_OFFSETS - 1) + np.sinc(_OFFSETS + 1)) / 2) ** 2


class Spectrum(NamedTuple):
    frequency: Array
    power: Array  # by window and frequency
    lines: Array  # by harmonic and frequency

    def around(self, hertz: float) -> "Spectrum":
        band = abs(self.frequency / hertz - 1) <= HALF_BAND_PU
        return Spectrum(self.frequency[band], self.power[:, band], self.lines[:, band])


class Mode(NamedTuple):
    hertz: float
    damping_ratio: float
    hertz_width: float  # the half widths of their intervals
    damping_width: float


def find_mode(spectrum: Spectrum, low: float, high: float, avoided: Array) -> Mode:
    """The highest peak from `low` to `high` Hz that is a mode. `avoided` marks frequencies."""
    frequency, mean = spectrum.frequency, spectrum.power.mean(axis=0)
    reach = 2 * round(0.3 * low / frequency[1]) + 1
    peaks, _ = find_peaks(np.log(mean + 1e-300), prominence=np.log(MIN_PROMINENCE), wlen=4 * reach)
    peaks = peaks[(frequency[peaks] >= low) & (frequency[peaks] <= high) & ~avoided[peaks]]
    for peak in sorted(peaks, key=lambda index: -mean[index])[:4]:
        if mode := _fit(spectrum.around(frequency[peak]), frequency[peak]):
            return mode
    raise NotShownError(
        f"From {low:.2g} to {high:.2g} Hz, no resonance stands clear of the rotor's harmonics."
    )


def mode_shape(frequency: Array, hertz: float, damping_ratio: float, slope: float = 0.0) -> Array:
    """The first term of S, smoothed by Hann's window."""
    r = (frequency[:, None] + _OFFSETS * (frequency[1] - frequency[0])) / hertz
    return np.asarray(
        r**slope / ((1 - r * r) ** 2 + (2 * damping_ratio * r) ** 2) @ _HANN / _HANN.sum()
    )


def _fit(spectrum: Spectrum, guess: float) -> Mode | None:
    frequency, power, lines = spectrum
    power = power / power.mean()
    mean, spacing = power.mean(axis=0), frequency[1] - frequency[0]

    def parts(values: Array) -> tuple[Array, Array]:
        shift, log_damping, slope, log_size, log_noise, *log_lines = values
        mode = mode_shape(frequency, guess + shift * spacing, np.exp(log_damping), slope)
        mode *= np.exp(log_size + log_damping)
        return mode, np.exp(log_noise) + np.exp(log_lines) @ lines

    def log_model(values: Array) -> Array:
        return np.asarray(np.log(np.sum(parts(values), axis=0)))

    def cost(values: Array) -> float:
        return float(np.sum((logs := log_model(values)) + mean * np.exp(-logs)))

    reach = 0.1 * guess / spacing
    bounds = [(-reach, reach), np.log(DAMPING_RANGE), (-8, 12), (-15, 5), (-15, 2)]
    bounds += [(-15, 8)] * len(lines)
    starts = ([0, np.log(0.02), 2, -1, -6, *[size] * len(lines)] for size in (-6, 0))
    values = min((minimize(cost, x, bounds=bounds) for x in starts), key=lambda fit: fit.fun).x
    hertz, damping_ratio = guess + values[0] * spacing, float(np.exp(values[1]))
    mode, rest = parts(values)
    top = np.argmin(abs(frequency - hertz))
    is_inside = abs(values[0]) < 0.99 * reach and damping_ratio < 0.99 * DAMPING_RANGE[1]
    if not is_inside or mode[top] < MIN_SHARE * (mode + rest)[top]:
        return None
    slopes = approx_fprime(values, log_model, 1e-5)
    slopes = slopes[:, (np.arange(len(values)) < 4) | (abs(slopes).max(axis=0) > 0.2)]
    ratios = power / (mode + rest)
    widths = half_widths((1 - ratios) @ slopes, len(power) * slopes.T @ slopes)
    return Mode(hertz, damping_ratio, widths[0] * spacing, widths[1] * damping_ratio)
