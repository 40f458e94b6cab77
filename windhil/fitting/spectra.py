"""Cuts signals into windows that overlap by half, and takes their Fourier transforms."""

from collections.abc import Iterable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import detrend, get_window

from windhil.fitting.record import Array


def windows(stretches: Iterable[Array], length: int) -> list[Array]:
    """Each window is an array by column and row."""
    return [
        window
        for stretch in stretches
        if stretch.shape[1] >= length
        for window in sliding_window_view(stretch, length, axis=1)[:, :: length // 2].swapaxes(0, 1)
    ]


def derivative(values: Array, step: float, order: int) -> Array:
    """The derivative along the last axis, less its mean. It is wrong near the two ends."""
    count = values.shape[-1]
    joined = values - np.linspace(values[..., 0], values[..., -1], count, axis=-1)
    s = 2j * np.pi * np.fft.rfftfreq(count, step)
    return np.fft.irfft(np.fft.rfft(joined) * s**order, count)


def transform(values: Array, step: float) -> Array:
    """The transform along the last axis, under Hann's window. Its square is the one-sided PSD."""
    taper = get_window("hann", values.shape[-1])
    return np.asarray(np.fft.rfft(detrend(values) * taper) * np.sqrt(2 * step / (taper @ taper)))
