"""The search for the gains of lowest cost that keep a set of disc margins.

Each open loop is linear in the gains k:  L(j w) = k . rows(j w).  It must stay outside a disc with
centre c and radius r. That constraint is not convex, so each round replaces it, at each frequency,
with the tangent to the disc on the side where the last round's loop L0 lies:

    Re[(L - c) conj(n)] >= r,   n = (L0 - c) / |L0 - c|

These constraints are linear in k, and a stable start cannot jump across the disc to an unstable
answer. The method is that of Karimi and Galdos (2010).
"""

from collections.abc import Callable, Sequence
from math import inf

import numpy as np
from numpy.typing import NDArray

from windhil.firmware_config.units import TURN
from windhil.hil.plant.jit import Array
from windhil.hil.tuning.linear import Complex
from windhil.hil.tuning.margins import Margins, at_zero_crossings

MAX_ROUNDS = 16
TOLERANCE = 1e-3  # how far a loop may cross a tangent
RESTART_FACTOR = 0.7  # if no gains keep the first tangents, the search restarts with lower gains
TANGENTS_AT_ONCE = 400
ROLLED_OFF_GAIN = 0.4  # once a loop's gain is below this, only a resonance can raise it again
MIN_SHARE, MAX_SHARE = -100.0, 1.02  # of the discs, in the search for the widest margins
CONVERGED = 0.01  # a round that lowers the cost by a smaller share is the last

# An open loop, with a row for each gain and a column for each frequency, and the margins it needs.
Constraint = tuple[Complex, Margins]


def search(
    cost: Callable[[Array], float],
    start: Array,
    bounds: Sequence[tuple[float, float]],
    constraints: Sequence[Constraint],
    second_start: Callable[[], Array] | None = None,
) -> Array:
    """The gains of lowest cost, within `bounds`, that keep the constraints.

    At the start, a resonance may encircle -1. So the first round keeps all resonances to the right
    of the disc. Later rounds do the same for any resonance that is sharp enough to skip over the
    disc between two frequencies. If that fails, the search first widens the margins, from
    `second_start` if there is one. If no gains keep the constraints, the result comes nearest.
    """
    if (gains := _descend(cost, start, bounds, constraints)) is not None:
        return gains
    nearest = _widest_margins(second_start() if second_start else start, bounds, constraints)
    gains = _descend(cost, nearest, bounds, constraints, restarts=False)
    return nearest if gains is None else gains


def _stacked(constraints: Sequence[Constraint]) -> tuple[Complex, Array, Array]:
    """All the loops side by side, with the centre and the radius of the disc at each column."""
    discs = [np.full((loop.shape[1], 2), margins.disc) for loop, margins in constraints]
    centres, radii = np.vstack(discs).T
    return np.hstack([loop for loop, _ in constraints]), centres, radii


def _widest_margins(
    start: Array, bounds: Sequence[tuple[float, float]], constraints: Sequence[Constraint]
) -> Array:
    """The gains whose loops stay outside the largest discs, if all are shrunk by the same share."""
    (rows, centres, radii), gains, last_share = _stacked(constraints), start, -inf
    for _ in range(MAX_ROUNDS):
        from_centre = gains @ rows - centres
        normals = (from_centre / np.abs(from_centre)).conj()
        normals[np.hstack([_past_crossover(gains @ loop) for loop, _ in constraints])] = 1.0
        scale = np.maximum(np.abs(from_centre), 1.0)
        slopes = np.column_stack([(rows * normals).real.T, -radii]) / scale[:, None]
        minima, limits = centres * normals.real / scale, [*bounds, (MIN_SHARE, MAX_SHARE)]
        *found, share = _minimise(lambda x: -x[-1], np.append(gains, 1.0), limits, slopes, minima)
        if _lost_stability(start, np.array(found), constraints):
            break
        gains = np.array(found)
        if share >= MAX_SHARE - TOLERANCE or abs(share - last_share) < CONVERGED:
            break
        last_share = share
    return gains


def _descend(
    cost: Callable[[Array], float],
    start: Array,
    bounds: Sequence[tuple[float, float]],
    constraints: Sequence[Constraint],
    *,
    restarts: bool = True,
) -> Array | None:
    """The rounds of the search. The result is None if no round keeps its tangents."""
    (rows, centres, radii), gains, last_cost = _stacked(constraints), start, inf
    kept_right = np.zeros(len(radii), bool)
    for _ in range(MAX_ROUNDS):
        from_centre = gains @ rows - centres
        normals = (from_centre / np.abs(from_centre)).conj()
        resonances = np.hstack([_past_crossover(gains @ loop) for loop, _ in constraints])
        normals[resonances if last_cost == inf else kept_right] = 1.0
        slopes, minima = (rows * normals).real.T, centres * normals.real + radii
        scale = np.maximum(np.abs(from_centre), 1.0)
        slopes, minima = slopes / scale[:, None], minima / scale
        solution = _minimise(cost, gains, bounds, slopes, minima)
        if not (slopes @ solution - minima).min() > -TOLERANCE:
            if last_cost < inf or not restarts:
                break
            gains = np.maximum(RESTART_FACTOR * gains, [low for low, _ in bounds])
            continue
        skipping = resonances & _skips_disc(solution @ rows, centres + radii) & ~kept_right
        if skipping.any():
            kept_right |= skipping
            continue
        gains, new_cost = solution, cost(solution)
        if last_cost - new_cost < CONVERGED * new_cost:
            break
        last_cost = new_cost
    is_found = last_cost < inf and not _lost_stability(start, gains, constraints)
    return np.asarray(gains) if is_found else None


def _past_crossover(loop: Complex) -> NDArray[np.bool_]:
    return np.logical_or.accumulate(np.abs(loop) < ROLLED_OFF_GAIN)


def _lost_stability(start: Array, gains: Array, constraints: Sequence[Constraint]) -> bool:
    """A rotor at constant power is unstable by itself, so too little gain is unstable too."""
    return any(_turns(gains @ loop) < _turns(start @ loop) - 0.75 for loop, _ in constraints)


def _turns(loop: Complex) -> float:
    """Anticlockwise turns round -1 below the roll-off, counting negative frequencies too."""
    angles = np.unwrap(np.angle(1 + loop[~_past_crossover(loop)]))
    return 2 * float(angles[-1] - angles[0]) / TURN if len(angles) else 0.0


def _skips_disc(loop: Complex, right_edges: Array) -> NDArray[np.bool_]:
    """Marks both ends of each step that crosses the real axis left of its disc's right edge."""
    before = np.flatnonzero((loop.imag[:-1] > 0) != (loop.imag[1:] > 0))
    before = before[at_zero_crossings(loop, loop.imag).real < right_edges[before] - TOLERANCE]
    return np.isin(np.arange(len(loop)), [before, before + 1])


def _minimise(
    cost: Callable[[Array], float],
    start: Array,
    bounds: Sequence[tuple[float, float]],
    slopes: Array,
    minima: Array,
) -> Array:
    """The gains of lowest cost with `slopes @ gains >= minima`.

    Few of the many thousand tangents are active. So the solver gets the nearest ones first, and
    then those that its solution crosses, until it crosses none.
    """
    from scipy.optimize import minimize

    included, solution = np.zeros(len(minima), bool), start
    while True:
        room = np.where(included, inf, slopes @ solution - minima)
        if included.any() and not room.min() < -TOLERANCE / 10:
            return solution
        count = min(TANGENTS_AT_ONCE, len(room))
        included[np.argpartition(room, count - 1)[:count]] = True
        tangents = {
            "type": "ineq",
            "fun": lambda gains, rows=slopes[included], low=minima[included]: rows @ gains - low,
            "jac": lambda _, rows=slopes[included]: rows,
        }
        options = {"method": "SLSQP", "bounds": bounds, "constraints": tangents, "tol": 1e-4}
        solution = np.asarray(minimize(cost, start, **options).x)
        if not (slopes[included] @ solution - minima[included]).min() > -TOLERANCE:
            return solution  # no gains keep even these tangents
