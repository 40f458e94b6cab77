"""The generator's and the converter's losses, from torque, speed and electrical power.

    x - p = a w + b (x / w)² + c x

x is the power into the generator and p the power out, over rated power. w is the speed over rated.
With no converter, x is the power across the air gap and w is 1. The terms are the fixed, the copper
and the other losses of the plant's generator. No wind is needed.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import least_squares

from windhil.firmware_config.turbine import Turbine
from windhil.firmware_config.units import KILO
from windhil.fitting.finding import Finding, NotShownError, Trace, half_widths, judged
from windhil.fitting.record import MEANS_FROM_S, Array, Record
from windhil.fitting.shaft import SPEED, is_generating, measured_gear_ratio

EFFICIENCY = "generator.efficiency"
SHARES = ("generator.fixed_loss_share", "generator.copper_loss_share")
AVERAGE_S, MIN_MEANS, MIN_LOAD_PU = 5.0, 12, 0.03
MIN_EFFICIENCY = 0.5
ROBUST_PU = 0.002  # larger residuals count less
MAX_SCATTER_PU = 0.03  # of the residuals; above it, the torque and the power do not belong together
MODEL_ERROR = (0.0005, 0.02, 0.02)
USEFUL_EFFICIENCY, USEFUL_SHARE = 0.01, 0.15
BASIS = "From the generator's torque and speed against its power; it rests on those transducers."


def fit_losses(turbine: Turbine, records: Sequence[Record]) -> list[Finding]:
    load, speed, power = _means(turbine, records)
    generator = turbine.generator
    before = np.array([generator.efficiency, *_shares(turbine)])

    def fit(count: int) -> tuple[Array, Array]:
        """Fit the first `count` of the efficiency and the two shares."""

        def residuals(values: Array) -> Array:
            model = _output(turbine, np.append(values, before[count:]), load, speed)
            return np.asarray(model - power)

        bounds = ([0.1, -5, -5][:count], 5)
        found = least_squares(
            residuals, before[:count], bounds=bounds, loss="soft_l1", f_scale=ROBUST_PU
        )
        if not MIN_EFFICIENCY < found.x[0] < 1 or np.median(abs(found.fun)) > MAX_SCATTER_PU:
            raise NotShownError(
                f"Torque times speed does not agree with the power, which is "
                f"{power.sum() / load.sum():.0%} of it; check their scales and the gear ratio."
            )
        # scipy returns the Jacobian times the root of the loss's curvature, (1 + z)^(-3/4).
        pulls = found.fun * (1 + (found.fun / ROBUST_PU) ** 2) ** 0.25
        scores = found.jac * pulls[:, None]
        return found.x, half_widths(scores, found.jac.T @ found.jac, MODEL_ERROR[:count])

    values, widths = fit(1)
    reason = "The records' range of load and speed cannot tell the kinds of loss apart."
    shares = [Finding(key, reason) for key in SHARES]
    try:
        all_values, all_widths = fit(3)
    except NotShownError:
        all_values, all_widths = before, np.full(3, np.inf)
    if all_widths[1:].max() <= USEFUL_SHARE:
        fitted = np.clip(all_values[1:], 0, 1)
        fitted = np.floor(fitted / max(fitted.sum(), 1) * 1000) / 1000
        if np.all(abs(fitted - all_values[1:]) <= USEFUL_SHARE):
            values, widths = all_values, all_widths
            rows = zip(SHARES, fitted.tolist(), widths[1:].tolist(), strict=True)
            shares = [Finding(key, BASIS, x, width, is_applied=True) for key, x, width in rows]
    efficiency = judged(turbine, EFFICIENCY, values[0], widths[0], USEFUL_EFFICIENCY, BASIS)
    return [efficiency, *shares]


def loss_trace(turbine: Turbine, records: Sequence[Record]) -> Trace:
    load, speed, power = _means(turbine, records)
    model = _output(
        turbine, np.array([turbine.generator.efficiency, *_shares(turbine)]), load, speed
    )
    x, measured, model = (
        turbine.rated_power / KILO * v for v in (load, load - power, load - model)
    )
    order = np.argsort(x)
    labels = ("Generator losses", "Power into the generator (kW)", "Loss (kW)")
    return Trace(*labels, x[order], measured[order], model[order])


def _shares(turbine: Turbine) -> tuple[float, float]:
    return turbine.generator.fixed_loss_share, turbine.generator.copper_loss_share


def _output(turbine: Turbine, values: Array, load: Array, speed: Array) -> Array:
    efficiency, fixed, copper = values
    if turbine.generator.is_direct:  # the slip loss never crosses the air gap
        efficiency *= turbine.rated_speed / turbine.synchronous_speed
    load_pu = load * efficiency
    current_squared = (load_pu / speed) ** 2
    if turbine.generator.is_direct:  # by Kloss's curve, it is the torque times the relative slip
        share = np.clip(load_pu / turbine.generator.pull_out_pu, -1, 1)
        slip = share / (1 + np.sqrt(1 - share**2))
        current_squared = load_pu * slip / turbine.generator.rated_relative_slip
    loss_pu = fixed * speed + copper * current_squared + (1 - fixed - copper) * load_pu
    return np.asarray(load - (1 / efficiency - 1) * loss_pu)


def _means(turbine: Turbine, records: Sequence[Record]) -> Array:
    """Short means of x, w and p. On a second winding, they are over that winding's rating."""
    usable = [r for r in records if r.has("gen_torque_knm", SPEED, "power_kw")]
    if not usable:
        raise NotShownError(
            "It needs gen_torque_knm, a speed and power_kw. Without them, the Cp level stands for "
            "the losses too."
        )
    found, low = [], turbine.generator.low_speed
    for record in (record for record in usable if record.step < MEANS_FROM_S):
        speed, size = record[SPEED], np.full(len(record.time), turbine.rated_power)
        speed_pu = speed / turbine.rated_speed
        if turbine.generator.is_direct:
            is_low = (speed < (turbine.min_speed + turbine.synchronous_speed) / 2) & bool(low)
            size[is_low] = low.power_kw * KILO if low else np.nan
            speed = np.where(is_low, turbine.min_speed, turbine.synchronous_speed)
            speed_pu = np.where(np.isnan(speed_pu), np.nan, 1.0)
        load = record["gen_torque_knm"] * speed * measured_gear_ratio(record, turbine) / size
        table = np.array([load, speed_pu, record["power_kw"] / size])
        table = table[:, is_generating(record, turbine) & np.isfinite(table).all(axis=0)]
        rows = max(round(AVERAGE_S / record.step), 1)
        whole = table.shape[1] // rows
        found.append(table[:, : whole * rows].reshape(3, whole, rows).mean(axis=2))
    if not found:
        raise NotShownError(
            "It needs samples: the product of a mean torque and a mean speed is not the mean power."
        )
    means = np.hstack(found)
    means = means[:, (means[2] > MIN_LOAD_PU) & (means[1] > 0.1)]
    if means.shape[1] < MIN_MEANS:
        raise NotShownError("The records hold less than a minute of generating.")
    return means
