"""Averages of a vector over whole revolutions of the rotor, and measures of their common part."""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import fsum, hypot, sqrt
from typing import Final, NamedTuple

from windhil.controller.blocks import total

STANDARD_ERRORS: Final = 3.0


class Criterion(NamedTuple):
    limits: dict[int, float]  # by the number of successive averages
    size: Callable[[list[list[float]]], float]  # of those averages together
    span: float  # the rotor's angle in each average


@dataclass(slots=True)
class TurnAverages:
    """The last few averages of a vector, and how near they come to a criterion's limit.

    The scale is averaged separately, and multiplies only the result. Otherwise its changes would
    keep the blades' weight, and the tower's own oscillation, from cancelling over a revolution.
    """

    done: list[list[float]] = field(default_factory=list)  # the complete averages, oldest first
    scales: list[float] = field(default_factory=list)  # the mean scale in each of those
    sums: list[float] = field(default_factory=list)  # the integrals of the scale and of the vector
    angle: float = 0.0
    share_of_limit: float = 0.0

    def add(self, vector: list[float], scale: float, turned: float, criterion: Criterion) -> None:
        limits, span = criterion.limits, criterion.span
        values, inside = [scale, *vector], min(turned, span - self.angle)
        sums = self.sums or [0.0] * len(values)
        self.sums = [sums[index] + inside * value for index, value in enumerate(values)]
        self.angle += turned
        if self.angle < span:
            return
        means = [integral / span for integral in self.sums]
        self.scales = [*self.scales, means[0]][-max(limits) :]
        self.done = [*self.done, means[1:]][-max(limits) :]
        self.angle = (self.angle - span) % span
        self.sums = [self.angle * value for value in values]
        shares = [
            criterion.size(self.done[-count:]) * _mean(self.scales[-count:]) / limit
            for count, limit in limits.items()
            if count <= len(self.done)
        ]
        self.share_of_limit = max(shares) if shares else 0.0


def common_length(vectors: list[list[float]]) -> float:
    """The shortest projection of any of the vectors on their mean direction."""
    resultant = [total(column) for column in _columns(vectors)]
    projections = [
        total([value * resultant[index] for index, value in enumerate(vector)])
        for vector in vectors
    ]
    return max(min(projections), 0.0) / (hypot(*resultant) or 1.0)


def mean_length(vectors: list[list[float]]) -> float:
    return hypot(*[total(column) for column in _columns(vectors)]) / len(vectors)


def significant_mean_length(vectors: list[list[float]]) -> float:
    """The length of their mean, after `STANDARD_ERRORS` are taken off each of its components."""
    count, components = len(vectors), []
    for column in _columns(vectors):
        mean = total(column) / count
        error = sqrt(total([(value - mean) ** 2 for value in column]) / (count * (count - 1)))
        components.append(max(abs(mean) - STANDARD_ERRORS * error, 0.0))
    return hypot(*components)


def mean_of_lengths(vectors: list[list[float]], group: int) -> float:
    """The mean length of the means of successive groups of vectors, whatever their directions."""
    starts = range(0, len(vectors), group)
    return _mean([mean_length(vectors[start : start + group]) for start in starts])


def _columns(vectors: list[list[float]]) -> list[list[float]]:
    return [[vector[index] for vector in vectors] for index in range(len(vectors[0]))]


def _mean(values: list[float]) -> float:
    return fsum(values) / len(values)
