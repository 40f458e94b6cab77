"""The pitch gain schedule: at each wind speed, the gains of lowest cost that keep the margins.

The law is a weighted sum of five signals, so each loop is linear in the gains:

    pitch = kp * e + ki * e / s + k_wind * v + k_tower * a + k_lagging * a_lagging

pitch is in rad. e is the error in rotor speed (rad/s), and v the estimated wind (m/s), which only
feed-forward uses. a is the tower's fore-aft acceleration, band-passed at the tower's frequency
(m/s²), and a_lagging is the same a quarter of a period later.

`search` minimises the cost of `cost`, subject to a disc margin at each condition and over the range
of lags. The choice of constraints is our own.
"""

from collections.abc import Sequence

import numpy as np

from windhil.controller.blocks import interpolate
from windhil.firmware_config.laws import Laws
from windhil.firmware_config.turbine import Turbine
from windhil.firmware_config.units import DEG, TURN
from windhil.hil.plant.jit import Array
from windhil.hil.tuning.cost import pitch_cost
from windhil.hil.tuning.draft import Gains
from windhil.hil.tuning.laws import PITCHING, gains_at, pitch_signals, torque_law, weighted_sum
from windhil.hil.tuning.linear import PITCH, SPEED, TORQUE, WIND, Complex
from windhil.hil.tuning.loops import Condition, LoopModel, close_loop
from windhil.hil.tuning.margins import Margins
from windhil.hil.tuning.search import Constraint, search
from windhil.hil.turbines.rounding import rounded

COLUMNS = ("kp_s", "ki", "wind_radspm", "tower_rads2pm", "tower_lagging_rads2pm")
# The range of each column, as multiples of its scale. A negative wind gain cancels the fast part of
# the estimator's speed, which keeps the drivetrain's mode out of the loop near rated wind.
BOUNDS = ((0.05, 10), (0.05, 10), (-1, 1.2), (-10, 10), (-10, 10))
# The columns that act with the tower damper on, and with it off. The margins must hold in both.
TOWER_DAMPER_ON_AND_OFF = np.array([[1, 1, 1, 1, 1], [1, 1, 1, 0, 0]])

# Slack is added to the target margins, so that they also hold between the rows of the schedule.
SLACK = Margins(gain_db=0.3, phase_deg=0.8)
# The worst corner of the assumed ranges changes between the rows too.
RANGE_SLACK = Margins(gain_db=0.6, phase_deg=1.0)
# The pitch loop's slack, with the tower damper on and off. That loop touches its disc between the
# two crossovers, so it has more phase margin than the disc guarantees. Switching the damper off
# changes little at gain crossover.
PITCH_SLACKS = (Margins(gain_db=0.3, phase_deg=0.0), Margins(gain_db=0.3, phase_deg=-1.5))
# The gains change most between the first rows, so those rows need more slack.
STEEP_ROWS = 2
STEEP_SLACKS = (Margins(gain_db=0.3, phase_deg=0.0), Margins(gain_db=0.3, phase_deg=-0.5))
# Pitch angles, and the slack in the torque loop's phase margin at each. A structural mode sets that
# margin, and the mode varies most at low pitch.
TORQUE_SLACK_DEG = ([5.0, 12.0], [5.0, 1.5])
JUST_STABLE = Margins(gain_db=0.5, phase_deg=3.0)  # for a loop that need only be stable


def aimed(turbine: Turbine) -> Margins:
    """The target margins of the turbine file's `[objectives]`."""
    objectives = turbine.objectives
    return Margins(gain_db=objectives.gain_margin_db, phase_deg=objectives.phase_margin_deg)


def with_slack(turbine: Turbine, slack: Margins = SLACK) -> Margins:
    """The target margins plus the slack."""
    parts = [aimed(turbine), slack, *[RANGE_SLACK] * bool(turbine.tuned_over)]
    return Margins(*map(sum, zip(*parts, strict=True)))


def models_over_lag_range(turbine: Turbine, conditions: Sequence[Condition]) -> list[LoopModel]:
    """A model for each condition, corner of the assumed ranges, and set of lags.

    The first has the values of the turbine file.
    """
    return [
        model
        for condition in conditions
        for machine in (condition, *condition.at_corners)
        for model in LoopModel(turbine, machine).over_lag_range()
    ]


def pitch_schedule(
    turbine: Turbine, groups: Sequence[Sequence[Condition]], laws: Laws, *, feed_forward: bool
) -> Gains:
    """A row of gains for each group of conditions.

    The row keeps the margins in all of its group. The group's first condition is at rated power,
    and the cost is evaluated there.
    """
    rows = []
    for number, group in enumerate(groups):
        slacks = STEEP_SLACKS if number < STEEP_ROWS else PITCH_SLACKS
        rows.append(_row(models_over_lag_range(turbine, group), slacks, laws, feed_forward))
    columns = zip(COLUMNS, np.transpose(rows).tolist(), strict=True)
    gains = {name: [rounded(gain) for gain in column] for name, column in columns if any(column)}
    return {"pitch_deg": [round(group[0].point.pitch / DEG, 2) for group in groups]} | gains


def _row(
    models: list[LoopModel], slacks: Sequence[Margins], laws: Laws, feed_forward: bool
) -> Array:
    nominal, turbine = models[0], models[0].turbine
    scales = _scales(nominal, feed_forward)
    signals = [
        pitch_signals(model, feed_forward=feed_forward) * scales[:, None, None] for model in models
    ]
    torque_laws = [torque_law(model, PITCHING, laws) for model in models]
    open_loops = [
        -close_loop(signal, TORQUE, law)[:, PITCH]
        for signal, law in zip(signals, torque_laws, strict=True)
    ]
    constraints = [
        (open_loop * acting[:, None], with_slack(turbine, slack))
        for acting, slack in zip(TOWER_DAMPER_ON_AND_OFF, slacks, strict=True)
        for open_loop in open_loops
    ]
    if turbine.gains.production:
        for model, signal in zip(models, signals, strict=True):
            constraints += _weak_damper_constraints(model, signal, laws)
        noise = pitch_signals(nominal, feed_forward=feed_forward, noise=True)
        cost = pitch_cost(nominal, signals[0], noise * scales[:, None, None], torque_laws[0])
    else:
        cost = distance_from_guess

    def on_filtered_speed() -> Array:
        """The estimator's speed can let in so much of a mode that no plain PI law suits it."""
        plain = [pitch_signals(m, feed_forward=False) * scales[:, None, None] for m in models]
        return stable_start(models, plain, torque_laws)

    start = stable_start(models, signals, torque_laws)
    return search(cost, start, BOUNDS, constraints, on_filtered_speed) * scales


def _scales(model: LoopModel, feed_forward: bool) -> Array:
    """A typical size of each gain. The search works in multiples of these, which are all near 1."""
    turbine = model.turbine
    assert turbine.gains.pitch
    scales = gains_at(turbine.gains.pitch, model.point.pitch)
    if production := turbine.gains.production:
        by_pitch, by_wind = np.abs(model.outputs[SPEED, [PITCH, WIND], len(model.radps) // 3])
        scales[2] = by_wind / by_pitch * feed_forward  # the wind gain
        scales[3:] = scales[0] / turbine.rotor.radius_m  # the two tower gains
        scales[3:] *= 2 * turbine.rated_speed / (production.tower_hz * TURN)
    return scales


def _weak_damper_constraints(model: LoopModel, signals: Complex, laws: Laws) -> list[Constraint]:
    """Constraints that keep the pitch loop stable when the drivetrain damper works badly.

    A large oscillation saturates that damper, so the loop must be stable without it. It must also
    be stable with the torque law's phase shifted by the phase margin, in both directions. That
    gives the torque loop its phase margin.
    """
    undamped = torque_law(model, PITCHING, laws.model_copy(update={"drivetrain_damper": False}))
    damped = torque_law(model, PITCHING, laws)
    slack = interpolate(model.point.pitch / DEG, *TORQUE_SLACK_DEG)
    shift = (aimed(model.turbine).phase_deg + slack) * DEG
    weakened = (undamped, damped * np.exp(1j * shift), damped * np.exp(-1j * shift))
    return [(-close_loop(signals, TORQUE, law)[:, PITCH], JUST_STABLE) for law in weakened]


def distance_from_guess(multiples: Array) -> float:
    """The cost for a loop with no cost function of its own. It is lowest at the first guess."""
    return 1 + float((np.log(multiples[:2]) ** 2).sum() + (multiples[2:] ** 2).sum())


def stable_start(
    models: Sequence[LoopModel], signals: Sequence[Complex], torque_laws: Sequence[Complex]
) -> Array:
    """Where the search starts: of a few plain PI laws, the stable one that stays farthest from -1.

    `signals` and `torque_laws` have an entry for each model.
    """
    pi_multiples = [(kp, kp * ratio) for kp in (1, 0.6, 0.3, 0.15) for ratio in (0.8, 0.3)]
    starts = [np.array([kp, ki, 0, 0, 0])[: len(signals[0])] for kp, ki in pi_multiples]

    def modulus_margin(start: Array) -> float:
        loops = (
            model.open_at(PITCH, (weighted_sum(start, signal), law))
            for model, signal, law in zip(models, signals, torque_laws, strict=True)
        )
        return float(
            min(np.abs(1 + loop.response).min() * (loop.margins.gain_db > 0) for loop in loops)
        )

    return max(starts, key=modulus_margin)
