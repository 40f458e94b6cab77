"""Fits the blade and the losses to a power curve, by least squares. The method is our own.

The plant's own rotor gives the steady power. That is smoothed by turbulence, and compared with the
curve in each bin and in yearly energy. A curve cannot tell drag from electrical losses, so each
unknown also pays for its distance from a typical value. With no curve, only the rating is fitted.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares, minimize_scalar

from windhil.firmware_config.schema import overlay, validate
from windhil.firmware_config.turbine import Turbine
from windhil.firmware_config.units import DEG, KILO
from windhil.hil.designing import curve_facts
from windhil.hil.designing.blade import Shape, blade_tables
from windhil.hil.designing.datasheet import SOURCE, Datasheet
from windhil.hil.designing.energy import ten_minute_means, yearly_energy_kwh
from windhil.hil.plant.jit import Array
from windhil.hil.tuning import set_points
from windhil.hil.tuning.first_guess import provisional_tuning
from windhil.hil.turbines.assumed import assumed_table
from windhil.hil.turbines.operation import operating_point
from windhil.hil.turbines.power_curve import electrical_power
from windhil.hil.turbines.rounding import rounded
from windhil.hil.turbines.steady import SteadyRotor

MEAN_WINDS_MPS = (6.0, 8.0)
# The errors that count as one standard deviation: of a bin's power, as shares of it and of the
# rating; of yearly energy; of Ct; and of the rotor's peak torque.
BIN_ERROR, BIN_FLOOR, ENERGY_ERROR, THRUST_ERROR, PEAK_ERROR = 0.03, 0.008, 0.004, 0.1, 0.01
# At fine pitch, a rotor that pitches must be able to give this multiple of rated torque.
MIN_RESERVE = 1.2
MAX_ROUNDS, MAX_EVALUATIONS, STEP = 4, 15, 0.05
IN_THE_FILE = {
    "efficiency": ("generator", "efficiency"),
    "fixed_loss_share": ("generator", "fixed_loss_share"),
    "blade_angle_deg": ("pitch", "min_deg"),
}


class Unknown(NamedTuple):
    typical: float
    spread: float  # one standard deviation
    low: float
    high: float


class Steady(NamedTuple):
    winds: Array
    power_kw: Array
    thrust_coefficient: Array
    peak_torque_pu: float  # at rated speed and fine pitch


def fit_rotor(turbine: Turbine, sheet: Datasheet) -> tuple[Turbine, float]:
    """The turbine with the fitted blade and losses, and the turbulence that the curve holds."""
    unknowns = _unknowns(turbine, sheet)
    typical, spread, low, high = np.array(list(unknowns.values())).T
    # The solver works in standard deviations. It starts at 1, as that sets its first step's size.
    scaled, bounds = np.ones(len(unknowns)), (np.array([low, high]) - typical) / spread + 1

    def values_of(trial: Array) -> dict[str, float]:
        values = dict(zip(unknowns, (typical + (trial - 1) * spread).tolist(), strict=True))
        return {"turbulence": sheet.turbulence or 0.0} | values

    def residuals(trial: Array, fine_pitch: float) -> Array:
        values = values_of(trial)
        machine = _with_values(turbine, values)
        steady = steady_curve(machine, fine_pitch)
        return np.concatenate([trial - 1, _errors(machine, steady, sheet, values["turbulence"])])

    def slopes(trial: Array, fine_pitch: float) -> Array:
        here, steps = residuals(trial, fine_pitch), np.where(trial + STEP > bounds[1], -STEP, STEP)
        rows = [residuals(trial + step, fine_pitch) - here for step in np.diag(steps)]
        return np.asarray(np.transpose(rows) / steps)

    tried: list[float] = []
    for _ in range(MAX_ROUNDS):  # the tuning chooses fine pitch, so fit again if that has moved
        if (fine_pitch := _fine_pitch(_with_values(turbine, values_of(scaled)))) in tried:
            break
        tried.append(fine_pitch)
        options = {"max_nfev": MAX_EVALUATIONS, "ftol": 1e-3, "args": (fine_pitch,)}
        scaled = least_squares(residuals, scaled, slopes, bounds, **options).x
    values = values_of(scaled)
    return _with_values(turbine, values), values["turbulence"]


def _unknowns(turbine: Turbine, sheet: Datasheet) -> dict[str, Unknown]:
    rows = {name: Unknown(*row) for name, row in assumed_table("design")["unknowns"].items()}
    generator, curve = turbine.generator, sheet.curve
    ratio = rows["tip_speed_ratio"]
    if not turbine.kind.variable_speed:
        if curve:  # the wind of best Cp; the weights keep one noisy bin from deciding it
            cp = curve_facts.power_coefficients(curve, turbine.rotor.radius_m, sheet.density)
            wind = np.average(curve.wind_mps, weights=np.maximum(cp - 0.9 * cp.max(), 0))
        else:
            wind = assumed_table("design")["best_cp_wind_mps"]
        best = turbine.rated_speed * turbine.rotor.radius_m / wind
        rows["tip_speed_ratio"] = ratio._replace(typical=best)
    # An induction generator loses at least its slip.
    slip_pu = turbine.synchronous_speed / turbine.rated_speed if generator.is_direct else 1.0
    rows["efficiency"] = rows["efficiency"]._replace(
        typical=generator.efficiency, high=min(rows["efficiency"].high, 0.99 * slip_pu)
    )
    fixed = rows["fixed_loss_share"]
    rows["fixed_loss_share"] = fixed._replace(high=max(0.99 - generator.copper_loss_share, 0.01))
    known = {name for name, key in IN_THE_FILE.items() if sheet.get(*key) is not None}
    known |= set() if turbine.kind.fixed_pitch else {"blade_angle_deg"}
    known |= set() if curve else {"efficiency", "fixed_loss_share", "turbulence"}
    known |= set() if sheet.turbulence is None else {"turbulence"}
    return {
        name: row._replace(typical=float(np.clip(row.typical, row.low + 1e-3, row.high - 1e-3)))
        for name, row in rows.items()
        if name not in known
    }


def _with_values(turbine: Turbine, values: dict[str, float]) -> Turbine:
    shape, rotor = Shape(*(values[name] for name in Shape._fields)), turbine.rotor
    soft_stall = turbine.kind.is_stall_regulated
    changes = blade_tables(shape, rotor.radius_m, rotor.blades, soft_stall=soft_stall)
    for name, (table, key) in IN_THE_FILE.items():
        if name in values:
            changes.setdefault(table, {})[key] = rounded(values[name])
    return validate(Turbine, overlay(turbine.model_dump(), changes), SOURCE)


def _fine_pitch(turbine: Turbine) -> float:
    """The fine pitch that the tuning would choose, or 0 for fixed blades, whose angle is fitted."""
    if turbine.kind.fixed_pitch:
        return 0.0
    rotor = SteadyRotor(turbine)
    if turbine.generator.is_direct:
        return set_points.fixed_speed_pitch(turbine, rotor)
    return set_points.best_point(turbine, rotor)[0]


def steady_curve(turbine: Turbine, fine_pitch: float) -> Steady:
    """The steady power from 2 m/s up. It needs no tuning, and so suits a rotor that is too weak."""
    rotor, pitches = SteadyRotor(turbine), not turbine.kind.fixed_pitch
    fine_pitch = fine_pitch if pitches else turbine.pitch.min_deg * DEG
    best = minimize_scalar(
        lambda ratio: -rotor.coefficients(ratio, fine_pitch)[0], bounds=(3, 14), method="bounded"
    )
    tuning = provisional_tuning(turbine, rotor, fine_pitch, float(best.x), -float(best.fun))
    turbine = turbine.model_copy(update={"tuning": tuning})
    cut_out, rated_kw = turbine.rating.cut_out_mps, turbine.rating.power_kw
    winds = np.append(np.arange(2, min(cut_out, 14), 0.5), np.arange(14, cut_out + 1))
    powers, thrusts = np.full(len(winds), rated_kw), np.full(len(winds), np.nan)
    disc = turbine.aerodynamics.air_density_kgpm3 / 2 * np.pi * turbine.rotor.radius_m**2
    for index, wind in enumerate(winds.tolist()):
        point = operating_point(turbine, wind, rotor)
        if pitches and abs(point.pitch - fine_pitch) > 0.01 * DEG:
            break
        powers[index] = electrical_power(turbine, point) / KILO
        rotor.torque(wind, point.speed, point.pitch)
        thrusts[index] = rotor.thrust / disc / wind**2
    peak = max(rotor.torque(wind, turbine.rated_speed, fine_pitch) for wind in winds[::2].tolist())
    return Steady(winds, powers, thrusts, peak / turbine.rated_torque)


def _errors(turbine: Turbine, steady: Steady, sheet: Datasheet, turbulence: float) -> Array:
    """Each error of the model, in standard deviations."""
    curve, rating = sheet.curve, turbine.rating
    if not turbine.kind.fixed_pitch:
        peak_error = min(steady.peak_torque_pu - MIN_RESERVE, 0.0)
    else:
        excess = float(steady.power_kw.max()) / rating.power_kw - 1
        peak_error = max(excess, 0.0) if curve else excess
    errors = [np.array([peak_error / PEAK_ERROR])]
    if curve is None:
        return errors[0]
    points = curve_facts.running(curve)
    winds, given = curve.wind_mps[points], curve.power_kw[points]
    modelled = ten_minute_means(winds, steady.winds, steady.power_kw, turbulence)
    # A curve with finer bins says no more, so each point counts for the width of its bin.
    weights = np.sqrt(np.gradient(curve.wind_mps)[points]) * (winds <= rating.cut_out_mps)
    errors.append(weights * (modelled - given) / (BIN_ERROR * given + BIN_FLOOR * rating.power_kw))
    means = ten_minute_means(steady.winds, steady.winds, steady.power_kw, turbulence)
    for mean in MEAN_WINDS_MPS:
        energy = yearly_energy_kwh(steady.winds, means, rating.cut_out_mps, mean)
        target = yearly_energy_kwh(curve.wind_mps, curve.power_kw, rating.cut_out_mps, mean)
        errors.append(np.array([(energy / target - 1) / ENERGY_ERROR]))
    if curve.thrust_coefficient is not None:
        thrusts = np.interp(winds, steady.winds, steady.thrust_coefficient)
        differences = np.nan_to_num(thrusts - curve.thrust_coefficient[points])
        is_rising = (0.1 * rating.power_kw < given) & (given < 0.8 * rating.power_kw)
        errors.append(weights * is_rising * differences / THRUST_ERROR)
    return np.concatenate(errors)
