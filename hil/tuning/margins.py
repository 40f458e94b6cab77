"""Gain and phase margins of a frequency response, and the search for gains that keep them."""

from collections.abc import Callable, Sequence
from math import inf, pi, radians, tan
from typing import NamedTuple

import numpy as np

from hil.plant.jit import Array
from hil.tuning.linear import Complex

MOST_ROUNDS = 12
TRESPASS, GENTLER = 1e-3, 0.7  # if no gains keep the tangents, it begins again with lower ones
SETTLED = 0.01  # a round that lowers the cost by a smaller share is the last


class Margins(NamedTuple):
    """Each is the least change, up or down, that puts the loop on the edge. 0 if it is past it."""

    gain_db: float
    phase_deg: float

    @classmethod
    def of(cls, loop: Complex, *, stable: bool = True) -> "Margins":
        if not stable:
            return cls(0.0, 0.0)
        real = _where_zero(loop, loop.imag).real
        gains = np.abs(20 * np.log10(-real[real < 0]))
        phases = 180 - np.abs(np.degrees(np.angle(_where_zero(loop, np.abs(loop) - 1))))
        return cls(float(gains.min(initial=inf)), float(phases.min(initial=inf)))

    def reach(self, wanted: "Margins") -> bool:
        return self.gain_db >= wanted.gain_db and self.phase_deg >= wanted.phase_deg

    @property
    def keep_out(self) -> tuple[float, float]:
        """The centre and radius of a disc. A loop that stays outside it has both margins.

        This is the disc margin (Seiler, Packard and Gahinet 2020), which also covers a change of
        gain and of phase at once.
        """
        half = tan(radians(self.phase_deg) / 2)
        factor = max(10 ** (self.gain_db / 20), (1 + half) / (1 - half))
        return -(factor + 1 / factor) / 2, (factor - 1 / factor) / 2


def _where_zero(loop: Complex, values: Array) -> Complex:
    before = np.flatnonzero((values[:-1] > 0) != (values[1:] > 0))
    share = values[before] / (values[before] - values[before + 1])
    return np.asarray(loop[before] + share * (loop[before + 1] - loop[before]))


def is_stable(difference: Complex, unstable_poles: int) -> bool:
    """Nyquist's criterion, on a return difference that is finite from no frequency upwards."""
    turned = np.angle(difference[1:] / difference[:-1]).sum()
    return bool(abs(turned - pi * unstable_poles) < pi / 2)


def search(
    cost: Callable[[Array], float],
    start: Array,
    bounds: Sequence[tuple[float, float]],
    loops: Sequence[tuple[Complex, Margins]],
) -> Array:
    """The gains of least cost, for loops that are linear in them: a row for each gain.

    Each round keeps each frequency behind a tangent to the disc, on the side where it now lies
    (Karimi and Galdos 2010). So a stable start cannot jump to an unstable answer.
    """
    from scipy.optimize import minimize

    rows = np.hstack([loop for loop, _ in loops])
    discs = [np.full((loop.shape[1], 2), wanted.keep_out) for loop, wanted in loops]
    (centres, radii), gains, last = np.vstack(discs).T, start, inf
    for _ in range(MOST_ROUNDS):
        away = gains @ rows - centres
        outwards = (away / np.abs(away)).conj()
        slopes, least = (rows * outwards).real.T, centres * outwards.real + radii
        scale = np.maximum(np.abs(away), 1.0)
        slopes, least = slopes / scale[:, None], least / scale
        tangents = {
            "type": "ineq",
            "fun": lambda at, slopes=slopes, least=least: slopes @ at - least,
            "jac": lambda _, slopes=slopes: slopes,
        }
        found = minimize(cost, gains, method="SLSQP", bounds=bounds, constraints=tangents, tol=1e-4)
        if not (slopes @ found.x - least).min() > -TRESPASS:
            if last < inf:
                break
            gains = np.maximum(GENTLER * gains, [low for low, _ in bounds])
            continue
        gains, is_settled, last = found.x, last - found.fun < SETTLED * found.fun, found.fun
        if is_settled:
            break
    return np.asarray(gains)
