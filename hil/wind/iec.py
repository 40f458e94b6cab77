"""The wind of IEC 61400-1: its classes, and its model of turbulence."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

REFERENCE_WINDS = {"I": 50.0, "II": 42.5, "III": 37.5}  # the 50-year mean of each class
REFERENCE_TURBULENCE = {"A+": 0.18, "A": 0.16, "B": 0.14, "C": 0.12}  # by category
GUST_OVER_MEAN, ONE_YEAR_OVER_FIFTY = 1.4, 0.8  # of the extreme winds

Array = NDArray[np.float64]
Speed = TypeVar("Speed", float, Array)


def normal_deviation(reference: float, mean: Speed) -> Speed:
    """Along the wind, by the normal turbulence model."""
    return reference * (0.75 * mean + 5.6)


def kaimal(frequency: Array, mean: float, length: float) -> Array:
    """The spectrum for unit variance."""
    time = length / mean
    return 4 * time / (1 + 6 * frequency * time) ** (5 / 3)


def coherence_decay(frequency: Array, mean: float, length: float) -> Array:
    """For each metre between two points."""
    return np.asarray(12 * np.hypot(frequency / mean, 0.12 / length))
