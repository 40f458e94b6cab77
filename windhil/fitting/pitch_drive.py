"""The pitch drives' lag and rate limit, from their demands and their angles.

    dθ/dt = clip((demand - θ) / τ, ±rate),    reading(t) = θ(t - delay)

The model is run on the recorded demands, and its output error is minimised. The delay of the bus
and the encoder is fitted too, so that it is not mistaken for lag.
"""

from collections.abc import Sequence
from math import exp
from typing import NamedTuple

import numpy as np
from numba import njit
from scipy.optimize import least_squares

from windhil.firmware_config.turbine import Turbine
from windhil.firmware_config.units import DEG
from windhil.fitting.finding import Finding, NotShownError, Trace, half_widths, judged
from windhil.fitting.record import PITCH_DEMANDS, PITCHES, Array, Record

LAG, RATE = "pitch.lag_s", "pitch.rate_dps"
PIECE_S, MIN_PIECE_S, SETTLING_S = 30.0, 5.0, 1.0
MAX_PIECES = 200  # those that move most are used
MIN_MOVE = 0.3 * DEG  # the range of a piece's demand
MAX_STEP_S, MAX_LAG_S, MAX_DELAY_S = 0.21, 2.0, 0.5
NO_LIMIT = 1e3  # rad/s
RATE_OVER_S = 0.2  # the time over which the fastest move is measured
LIMIT_GAIN = 0.5  # a rate limit must cut the squared error to this share
MAX_MISFIT = 0.25  # the RMS error, over the RMS of the movement
LAG_ERROR_STEPS, RATE_ERROR_PU = 0.1, 0.01
USEFUL_LAG_S, USEFUL_RATE_PU = 0.03, 0.1


class Piece(NamedTuple):
    demand: Array
    angle: Array
    step: float


def fit_pitch(turbine: Turbine, records: Sequence[Record]) -> list[Finding]:
    pieces = _pieces(turbine, records)
    step, fastest = max(piece.step for piece in pieces), max(map(_fastest_move, pieces))

    def errors(values: Array) -> Array:
        return np.concatenate([_error(piece, *values) for piece in pieces])

    start = [float(np.clip(turbine.pitch.lag_s, step, 1.0)), step / 3]
    low, high = [1e-3, -step, 0.2 * fastest], [MAX_LAG_S, MAX_DELAY_S, 3 * fastest]
    free = least_squares(errors, start, bounds=(low[:2], high[:2]), x_scale=0.1)
    limited = least_squares(
        errors, [*start, 0.9 * fastest], bounds=(low, high), x_scale=[0.1, 0.1, fastest]
    )
    is_limited = limited.cost < LIMIT_GAIN * free.cost
    found = limited if is_limited else free
    movement = sum(piece.angle.var() * len(piece.angle) for piece in pieces)
    if 2 * found.cost >= MAX_MISFIT**2 * movement or found.x[0] > 0.99 * MAX_LAG_S:
        raise NotShownError("The angles do not follow their demands as a lag would.")
    lag, delay = found.x[:2]
    model_error = [LAG_ERROR_STEPS * step, 0.0, RATE_ERROR_PU * fastest][: len(found.x)]
    widths = half_widths(found.jac * found.fun[:, None], found.jac.T @ found.jac, model_error)
    basis = f"From demands and angles, beside a delay of {max(delay, 0) * 1000:.0f} ms."
    findings = [judged(turbine, LAG, lag, widths[0], USEFUL_LAG_S, basis)]
    if not is_limited:
        reason = (
            "No demand took the drives to their limit, which is therefore at least their fastest "
            f"move, {fastest / DEG:.1f} deg/s."
        )
        return [*findings, Finding(RATE, reason)]
    rate = found.x[2] / DEG
    basis = "From the moves in which the drives could not keep up with their demands."
    useful = USEFUL_RATE_PU * rate
    return [
        *findings,
        judged(turbine, RATE, rate, widths[2] / DEG, useful, basis),
    ]


def pitch_trace(turbine: Turbine, records: Sequence[Record]) -> Trace:
    """The error between demand and angle, which shows the lag far better than the angle does."""
    piece = max(_pieces(turbine, records), key=_fastest_move)
    delay = turbine.sensor(PITCHES[0]).delay_s
    error = _error(piece, turbine.pitch.lag_s, delay, turbine.pitch.rate_dps * DEG)
    behind = (piece.demand - piece.angle)[-len(error) :]
    time = np.arange(len(error)) * piece.step
    labels = ("Pitch drive", "Time (s)", "Demand less angle (°)")
    return Trace(*labels, time, behind / DEG, (behind - error) / DEG)


def _pieces(turbine: Turbine, records: Sequence[Record]) -> list[Piece]:
    drive = turbine.pitch
    if drive.is_on_off:
        raise NotShownError("Nothing measures the angle of tip brakes on a solenoid.")
    if drive.has_valve:
        raise NotShownError("The controller closes the valve's loop, so the lag is a setting.")
    blades = 1 if drive.collective else turbine.rotor.blades
    low, high = sorted((drive.min_deg * DEG, drive.feather_deg * DEG))
    pieces, has_columns = [], False
    for record in (record for record in records if record.step <= MAX_STEP_S):
        pairs = list(zip(PITCH_DEMANDS, PITCHES, strict=True))[:blades]
        pairs = [pair for pair in pairs if record.has(*pair)] or [("pitch_demand_deg", "pitch_deg")]
        obeys = record["safety_chain_closed"] != 0  # an open chain feathers, whatever the demand
        for pair in pairs:
            has_columns |= record.has(*pair)
            for stretch in record.stretches(*pair, where=obeys):
                count = max(round(stretch.shape[1] * record.step / PIECE_S), 1)
                pieces += [
                    Piece(np.clip(demand, low, high), np.ascontiguousarray(angle), record.step)
                    for demand, angle in np.array_split(stretch, count, axis=1)
                    if len(angle) * record.step >= MIN_PIECE_S and np.ptp(demand) >= MIN_MOVE
                ]
    if not has_columns:
        raise NotShownError("It needs a pitch demand and a pitch angle, at 5 Hz or faster.")
    moves = np.array([np.ptp(piece.angle) for piece in pieces])
    if not np.any(moves >= MIN_MOVE):
        raise NotShownError("The blades hardly move in the records.")
    return [pieces[index] for index in sorted(np.argsort(-moves)[:MAX_PIECES])]


def _fastest_move(piece: Piece) -> float:
    rows = max(round(RATE_OVER_S / piece.step), 1)
    rates = abs(piece.angle[rows:] - piece.angle[:-rows]) / (rows * piece.step)
    # One wrong reading makes two fast moves.
    return max(float(np.sort(rates)[-3]), MIN_MOVE / PIECE_S)


def _error(piece: Piece, lag: float, delay: float, rate: float = NO_LIMIT) -> Array:
    """The model less the reading, after the start has settled and without their mean offset."""
    angles = _follow(
        piece.demand, piece.angle[0], 1 - exp(-piece.step / max(lag, 1e-6)), rate * piece.step
    )
    rows = np.arange(len(angles))
    error = (np.interp(rows - delay / piece.step, rows, angles) - piece.angle)[
        round(SETTLING_S / piece.step) :
    ]
    return np.asarray(error - error.mean())


@njit  # type: ignore[untyped-decorator]
def _follow(demands: Array, angle: float, share: float, max_move: float) -> Array:
    angles = np.empty(len(demands))
    for row in range(len(demands)):
        angles[row] = angle
        angle += min(max((demands[row] - angle) * share, -max_move), max_move)
    return angles
