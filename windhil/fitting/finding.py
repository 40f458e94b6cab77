"""What the fit says about one key of the turbine file, and the interval that goes with it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import norm, t

from windhil.firmware_config.assumptions import number_at
from windhil.firmware_config.schema import overlay, validate
from windhil.firmware_config.turbine import Turbine
from windhil.fitting.record import Array

CONFIDENCE = 0.95
NORMAL_FACTOR = float(norm.ppf((1 + CONFIDENCE) / 2))
MAX_BLOCKS = 15
NARROWER_BY = 0.7  # an interval improves on an assumed range if it is this share of it


class NotShownError(Exception):
    """The records cannot show a value. The message says why, in a sentence."""


@dataclass(frozen=True)
class Finding:
    """`reason` says what a value rests on, or why the key is left alone."""

    key: str
    reason: str
    value: float | None = None
    half_width: float = 0.0  # of the interval
    is_applied: bool = False

    @property
    def interval(self) -> tuple[float, float]:
        value = np.nan if self.value is None else self.value
        return max(value - self.half_width, 0.0), value + self.half_width


class Trace(NamedTuple):
    """A measured quantity and a turbine file's prediction of it, for a plot."""

    title: str
    x_label: str
    y_label: str
    x: Array
    measured: Array
    model: Array
    is_spectrum: bool = False


def judged(
    turbine: Turbine, key: str, value: float, half_width: float, useful: float, basis: str
) -> Finding:
    """Apply a value if its interval is narrow, or excludes the file's value.

    It is narrow if its half width is below `useful`, or it is well inside an assumed range.
    """
    before = number_at(turbine, key) or 0.0
    if assumed := turbine.assumptions.get(key):
        useful = max(useful, NARROWER_BY * (assumed.high - assumed.low) / 2)
    if not np.isfinite([value, half_width]).all():
        return Finding(key, "The records do not determine it.")
    if half_width <= useful or (abs(value - before) > half_width and half_width < value):
        return Finding(key, basis, float(value), float(half_width), is_applied=True)
    reason = "The interval is too wide to improve on the file's value; give a longer record."
    return Finding(key, reason, float(value), float(half_width))


def half_widths(scores: Array, information: Array, model_error: Any = 0.0) -> Array:
    """The half widths of the intervals, from the scatter between blocks of the record.

        covariance = n / (n - 1) H⁻¹ (Σ g gᵀ) H⁻¹

    `scores` has a row for each piece of the record, in order of time: the gradient of its cost at
    the optimum. g is the sum over one of n blocks of rows, and H is `information`, the Hessian of
    the whole cost. This "sandwich" needs no white residuals, but only independent blocks.
    `model_error` is a standard deviation for what more data would not reduce.
    """
    count = min(len(scores), MAX_BLOCKS)
    scale = np.sqrt(np.diag(information))
    if count < 3 or not np.all(scale > 0):
        return np.full(len(scale), np.inf)
    sums = np.array([block.sum(axis=0) for block in np.array_split(scores, count)])
    scaled = information / np.outer(scale, scale) + 1e-12 * np.eye(len(scale))
    shifts = np.linalg.solve(scaled, ((sums - sums.mean(axis=0)) / scale).T).T / scale
    deviation = np.sqrt((shifts**2).sum(axis=0) * count / (count - 1))
    factor = t.ppf((1 + CONFIDENCE) / 2, count - 1)
    return np.asarray(np.hypot(factor * deviation, NORMAL_FACTOR * np.asarray(model_error)))


def assumed_error(turbine: Turbine, key: str) -> float:
    """The relative standard deviation of an assumed value, or 0. Its range is taken as 95%."""
    row = turbine.assumptions.get(key)
    return (row.high - row.low) / (2 * NORMAL_FACTOR * abs(row.value)) if row and row.value else 0.0


def with_values(turbine: Turbine, values: Mapping[str, Any]) -> Turbine:
    """The turbine with these values at their dotted keys. It is checked, but not tuned again."""
    data = turbine.model_dump(exclude_none=True)
    for key, value in values.items():
        table, _, name = key.partition(".")
        data = overlay(data, {table: {name: value}})
    return validate(Turbine, data, turbine.name)
