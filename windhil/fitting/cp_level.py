"""The Cp level: the factor on the rotor's torque with which the file gives the measured energy.

    Σ t (P_measured - P_model(level)) = 0

The sum is over the periods of normal operation, each of length t. It compares the wind's whole
distribution with the power's, and not gust with gust. So a mast that is poorly correlated with the
rotor widens the interval, but does not bias the level as a regression would.

The level stands for all that the records cannot tell from it: the gearbox's loss, dirt on the
blades, and an error of the anemometer, of which 1% makes 3%.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from math import pi
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from windhil.firmware_config.airframe import CP_LEVEL_PU
from windhil.firmware_config.errors import InputError
from windhil.firmware_config.turbine import Turbine
from windhil.fitting.finding import (
    NORMAL_FACTOR,
    Finding,
    NotShownError,
    half_widths,
    judged,
    with_values,
)
from windhil.fitting.mean_power import (
    USUAL_TURBULENCE_PU,
    correction_of,
    in_free_wind,
    mean_power,
    with_steady_curves,
)
from windhil.fitting.means import Means, is_curtailed, is_outlier, is_stuck, means_of
from windhil.fitting.record import Array, Record, Wind
from windhil.hil.designing.curve_facts import BETZ

LEVEL, DENSITY = "aerodynamics.cp_level_pu", "aerodynamics.air_density_kgpm3"
MAX_USUAL_CP = 0.52
MIN_PERIODS, MIN_PERIODS_AT_KNEE = 8, 100
MIN_POWER_PU, AT_RATED_PU = 0.03, 0.95
KNEE_PU, MAX_TURBULENCE_PU = (0.7, 0.99), 0.2
TURBULENCE_ERROR_PU = 0.04  # a standard deviation of the intensity, where it is not measured
MIN_SENSITIVITY = 0.15  # the relative change of the energy for each of the level
SETTLED_PU = 0.01  # so near, the curve of the last round can be scaled
MIN_CORRELATION = 0.3
MODEL_ERROR_PU = {Wind.FREE: 0.015, Wind.SCADA: 0.015, Wind.NACELLE: 0.025}  # of the energy
STALL_ERROR_PU = 0.02  # in gusts, stall is not what the steady curve says
# A guessed blade's level has little standing. Nor has any, against many hours that scatter little.
USEFUL_PU, USEFUL_AGAINST_LITTLE_PU = 0.03, 0.1
MANY_HOURS_S, LITTLE_SCATTER_PU = 3 * 3600.0, 0.03
SITE_AIR_FROM_S = 7 * 86_400.0  # the mean density of a shorter record is only the weather
PRESSURE_ERROR_PU = 0.025  # where it is assumed
RESTS_ON = {
    Wind.FREE: "the free wind",
    Wind.SCADA: "the SCADA's wind, taken as free wind",
    Wind.NACELLE: "the nacelle's anemometer, with the file's correction",
}


@dataclass(frozen=True)
class Periods:
    """The periods that have a wind and a power. Their wind is the free wind, as far as is known."""

    means: Means
    is_normal: Array  # not stopped, curtailed or faulty
    wind: Wind
    has_pressure: bool


class LevelFit(NamedTuple):
    findings: list[Finding]
    turbulence: float  # the intensity for the periods that have no measured spread


def periods_of(
    turbine: Turbine, records: Sequence[Record], elevation_m: float | None = None
) -> Periods:
    """The periods of the records with the best kind of wind."""
    usable = [record for record in records if record.has("wind_mps", "power_kw")]
    if not usable:
        raise NotShownError("It needs wind_mps and power_kw.")
    kinds = {record.wind for record in usable}
    wind = next(kind for kind in (Wind.FREE, Wind.SCADA, Wind.NACELLE) if kind in kinds)
    usable = [record for record in usable if record.wind == wind]
    means = Means.joined([means_of(record, turbine, elevation_m) for record in usable])
    means = means.rows(np.isfinite(means.wind + means.power))
    means = in_free_wind(turbine, means) if wind == Wind.NACELLE else means
    has_pressure = all(r.has("pressure_hpa") or r.has("air_density_kgpm3") for r in usable)
    return Periods(means, _is_normal(turbine, means), wind, has_pressure)


def fit_level(turbine: Turbine, periods: Periods) -> LevelFit:
    if periods.wind == Wind.NACELLE and correction_of(turbine) is None:
        raise NotShownError(
            "The only wind is that of the nacelle's anemometer, and the file has no correction "
            "for it. The level needs a free wind."
        )
    means, findings = periods.means.rows(periods.is_normal), _density(periods)
    model = with_values(turbine, {finding.key: finding.value for finding in findings})
    level, factor, turbulence = turbine.aerodynamics.cp_level_pu, 1.0, USUAL_TURBULENCE_PU
    for _ in range(4):
        model = _at_level(model, level := level * factor)
        used = means.rows(_is_telling(model, means, turbulence))
        factor = _energy_factor(model, used, turbulence)
        last, turbulence = turbulence, _turbulence(model, means, factor)
        if abs(factor - 1) < SETTLED_PU and abs(turbulence - last) < SETTLED_PU:
            break
    level *= factor
    expected, raised = (mean_power(model, used, turbulence, factor * k) for k in (1, 1.02))
    slopes = used.seconds * (raised - expected) / 0.02
    if (sensitivity := slopes.sum() / (used.seconds @ expected)) < MIN_SENSITIVITY:
        raise NotShownError("The wind was mostly above rated, where the power does not show it.")
    _check_wind(model, used, expected, factor)
    scores = (used.seconds * (used.power - expected))[np.argsort(used.time, kind="stable"), None]
    by_turbulence = _energy_factor(model, used, turbulence + TURBULENCE_ERROR_PU) / factor - 1
    in_energy = np.hypot(
        MODEL_ERROR_PU[periods.wind], STALL_ERROR_PU * turbine.kind.is_stall_regulated
    )
    error = np.hypot(in_energy / min(sensitivity, 1), by_turbulence)
    (share,) = half_widths(scores, np.array([[slopes.sum()]]), error)
    basis = (
        f"From the energy in {len(used):,} periods ({used.seconds.sum() / 3600:,.1f} h) against "
        f"{RESTS_ON[periods.wind]}. An error of 1% in that wind is 3% here."
    )
    if np.isnan(used.spread).any():
        basis += f" The turbulence intensity is taken as {turbulence:.0%}."
    if turbulence > 0.99 * MAX_TURBULENCE_PU:
        basis += " The measured curve's knee is rounder still, which no level can give."
    if (cp := factor * model.gains.power_coefficient) > MAX_USUAL_CP:
        basis += f" A Cp of {cp:.2f} is more than rotors reach, so that wind probably reads low."
    (scatter,) = half_widths(scores, np.array([[slopes.sum()]]))
    is_settled = used.seconds.sum() >= MANY_HOURS_S and scatter <= LITTLE_SCATTER_PU
    is_guessed = "blade.chord_m" in turbine.assumptions
    useful = USEFUL_AGAINST_LITTLE_PU if is_settled or is_guessed else USEFUL_PU
    found = judged(turbine, LEVEL, level, share * level, useful * level, basis)
    return LevelFit([found, *(findings if found.is_applied else [])], turbulence)


def _at_level(turbine: Turbine, level: float) -> Turbine:
    try:
        return with_steady_curves(with_values(turbine, {LEVEL: float(level)}))
    except InputError:
        side = "low" if level < 1 else "high"
        raise NotShownError(
            f"The power is too {side} for this rotor in that wind: the level would be about "
            f"{level:.2g}. Check the units, the anemometer and the rotor's size."
        ) from None


def _is_normal(turbine: Turbine, means: Means) -> Array:
    """The file's curve is first scaled to the records, so that a poor file rejects no good data."""
    rating = turbine.rating
    is_normal = means.is_running & (means.wind > 0.5 * rating.cut_in_mps)
    is_normal &= means.wind < rating.cut_out_mps
    if is_normal.sum() < MIN_PERIODS:
        return np.asarray(is_normal)
    running = means.rows(is_normal)

    def misfit(level: float) -> float:
        errors = running.power - mean_power(turbine, running, USUAL_TURBULENCE_PU, level)
        return float(np.sqrt(abs(errors)).sum())  # the majority decides, and not the outliers

    level = min(np.geomspace(*CP_LEVEL_PU, 25), key=misfit)
    expected = mean_power(turbine, means, USUAL_TURBULENCE_PU, level)
    is_normal &= ~is_curtailed(means, expected, turbine) & ~is_stuck(means, turbine)
    if is_normal.any():
        is_normal[is_normal] = ~is_outlier(means.rows(is_normal), expected[is_normal], turbine)
    return np.asarray(is_normal)


def _is_telling(turbine: Turbine, means: Means, turbulence: float) -> Array:
    """Leave out the ends of the curve. Model and measurement count alike, so no bias arises."""
    both = np.array([means.power, mean_power(turbine, means, turbulence)]) / turbine.rated_power
    is_telling = both.mean(axis=0) > MIN_POWER_PU
    if not turbine.kind.fixed_pitch:
        is_telling &= both.min(axis=0) < AT_RATED_PU
    if (count := is_telling.sum()) < MIN_PERIODS:
        raise NotShownError(
            f"It needs {MIN_PERIODS} periods, each of a minute or more, of normal operation below "
            f"rated power; the records have {count}."
        )
    return np.asarray(is_telling)


def _energy_factor(turbine: Turbine, means: Means, turbulence: float) -> float:
    """The factor on the file's level that balances the energy, as far as a factor of 10 can."""

    def excess(factor: float) -> float:
        return float(means.seconds @ (mean_power(turbine, means, turbulence, factor) - means.power))

    if excess(0.1) * excess(10.0) > 0:
        return 0.1 if excess(0.1) > 0 else 10.0
    return float(brentq(excess, 0.1, 10.0, xtol=1e-5))


def _turbulence(turbine: Turbine, means: Means, factor: float) -> float:
    """The intensity that best gives the rounding of the curve's knee, if the records show that."""
    power = mean_power(turbine, means, USUAL_TURBULENCE_PU, factor) / turbine.rated_power
    knee = means.rows(np.isnan(means.spread) & (power > KNEE_PU[0]) & (power < KNEE_PU[1]))
    if len(knee) < MIN_PERIODS_AT_KNEE or turbine.kind.fixed_pitch:
        return USUAL_TURBULENCE_PU
    found = minimize_scalar(
        lambda trial: np.sum((mean_power(turbine, knee, trial, factor) - knee.power) ** 2),
        bounds=(0.0, MAX_TURBULENCE_PU),
        method="bounded",
    )
    return float(found.x)


def _check_wind(turbine: Turbine, means: Means, expected: Array, factor: float) -> None:
    varies = means.power.std() > 0.15 * means.power.mean() and len(means) >= 3 * MIN_PERIODS
    if varies and not (
        expected.std() and np.corrcoef(means.power, expected)[0, 1] > MIN_CORRELATION
    ):
        raise NotShownError(
            "The power does not follow the wind; check the anemometer and the clocks."
        )
    density = np.nan_to_num(means.density, nan=turbine.aerodynamics.air_density_kgpm3)
    in_the_wind = density / 2 * pi * turbine.rotor.radius_m**2 * means.wind**3
    cp = max(factor * turbine.gains.power_coefficient, means.power.sum() / in_the_wind.sum())
    if cp > BETZ:
        raise NotShownError(
            f"The power would need a Cp of {cp:.2f}, which beats Betz's limit. The wind reads too "
            "low, or the rotor is larger than the file's."
        )


def _density(periods: Periods) -> list[Finding]:
    """The site's air, if the records are long enough to tell."""
    means = periods.means.rows(periods.is_normal & np.isfinite(periods.means.density))
    if not len(means) or np.ptp(means.time) < SITE_AIR_FROM_S:
        return []
    density = float(np.average(means.density, weights=means.seconds * np.maximum(means.power, 1)))
    error = 0.002 if periods.has_pressure else PRESSURE_ERROR_PU
    basis = "The mean while the records' energy was made, so that the file's curves are the site's."
    if not periods.has_pressure:
        basis += " The pressure is that of the standard atmosphere; see --elevation-m."
    return [Finding(DENSITY, basis, density, NORMAL_FACTOR * error * density, is_applied=True)]
