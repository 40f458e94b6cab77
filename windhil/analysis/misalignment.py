"""Finds a vane's fixed offset: the reading at which the turbine gives most power for its wind.

    ln P = f(ln v) + n ln cos(vane − offset)

This is fitted by least squares below rated power, where f is a cubic. It generalises the cos³ law
(Anderson, Wind Turbines: Theory and Practice, 3.8); the fit is our own. A turbine that yaws well
shows only a small part of the cosine, so a prior pulls n towards its usual value.

Behind a rotor, yaw error changes the anemometer's reading as much as it changes the power. If the
log says how the rotor affects its sensors, that effect is removed first.
"""

from math import cos, radians

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from windhil.analysis.downtime import Downtime
from windhil.analysis.formulas import DEVIATION_OVER_MAD, Array
from windhil.analysis.performance import running_normally
from windhil.analysis.records import MissingDataError, Records
from windhil.analysis.turbine_power import BIN_MPS, normalised, rated_power
from windhil.records.model import Facts

USUAL_EXPONENT, EXPONENT_SD = 2.5, 0.5  # measured ones lie from about 2 to 3
POWER_RANGE_PU = (0.1, 0.7)
MAX_VANE_DEG, MIN_SPREAD_DEG, BIN_DEG = 25.0, 1.5, 2.0
ITERATIONS, MAX_OFFSET_DEG = 4, 45.0
MIN_RECORDS, MIN_IN_BIN = 50, 5
OUTLIER_LIMIT = 4.0  # robust standard deviations
MIN_PROPOSED_DEG, MAX_PROPOSED_DEG, MAX_UNCERTAINTY_DEG = 2.0, 15.0, 5.0
PLAUSIBLE_EXPONENTS = (1.5, 4.0)
MIN_NOISE = 1e-3
BOUNDS = ([-MAX_OFFSET_DEG, 0.5], [MAX_OFFSET_DEG, 6])  # of the offset and the exponent
RECORDS_IN_A_BLOCK = 12  # weather makes the errors of neighbouring records correlated


def _usable(records: Records, downtime: Downtime) -> tuple[pd.DataFrame, str]:
    table, rated = normalised(records), rated_power(records)
    if (vane := records.first("vane")) is None:
        raise MissingDataError("This section needs the power, and the nacelle vane's reading.")
    table["bin"], table["vane"] = table.speed // BIN_MPS, (vane + 180) % 360 - 180
    table = table[running_normally(records, downtime, table, allow_yaw_rules=True)].dropna()
    usual = table.power.groupby(table["bin"]).transform("median") / rated
    table = table[
        usual.between(*POWER_RANGE_PU) & (table.power > 0) & (abs(table.vane) < MAX_VANE_DEG)
    ]
    if len(table) < MIN_RECORDS:
        raise MissingDataError(
            f"The fit needs {MIN_RECORDS} records of normal running below rated power."
        )
    if table.vane.std() < MIN_SPREAD_DEG:
        raise MissingDataError(
            "The vane's readings vary too little; steer a few degrees to each side."
        )
    return table, str(vane.name)


def _in_free_wind(table: pd.DataFrame, facts: Facts, offset: float) -> pd.DataFrame:
    """Return the table with the free wind and the yaw error, for a vane that is off by `offset`.

    The controller corrects speed and angle separately, which is exact only at zero yaw error. Here
    the rotor adds a velocity vector, which shrinks with its power as cos³ of the yaw error.
    """
    if not (wake := facts.get("wake")):
        return table.assign(vane=table.vane - offset)
    speed, angle = table.speed.to_numpy(), np.radians(table.vane.to_numpy() - offset)
    reading, swirl = (
        np.interp(speed, wake["wind_mps"], wake[key]) for key in ("anemometer_mps", "swirl_deg")
    )
    in_line = reading * np.exp(1j * np.radians(swirl))
    free = speed * np.exp(1j * angle)
    for _ in range(ITERATIONS):
        free = in_line * np.exp(1j * angle) + (speed - in_line) * np.cos(np.angle(free)) ** 3
    return table.assign(speed=abs(free), vane=np.degrees(np.angle(free)))


class _Fit:
    def __init__(self, table: pd.DataFrame) -> None:
        winds = np.log(table.speed.to_numpy())
        self._basis = np.linalg.qr(np.vander(winds - winds.mean(), 4))[0]
        self.vane, self._power = table.vane.to_numpy(), np.log(table.power.to_numpy())
        self._noise = max(float(self.residuals(0.0, USUAL_EXPONENT).std()), MIN_NOISE)
        found = least_squares(self._weighted_residuals, [0.0, USUAL_EXPONENT], bounds=BOUNDS)
        self._noise = max(float(self.residuals(*found.x).std()), MIN_NOISE)
        self._solution = least_squares(self._weighted_residuals, found.x, bounds=BOUNDS)
        self.offset, self.exponent = map(float, self._solution.x)

    def residuals(self, offset: float, exponent: float) -> Array:
        """Return the part of ln P that neither the yaw error nor the wind speed explains."""
        corrected = self._power - exponent * np.log(np.cos(np.radians(self.vane - offset)))
        return np.asarray(corrected - self._basis @ (self._basis.T @ corrected))

    def _weighted_residuals(self, guess: Array) -> Array:
        prior = (guess[1] - USUAL_EXPONENT) / EXPONENT_SD
        return np.append(self.residuals(*guess) / self._noise, prior)

    def uncertainty(self) -> float:
        """Return two standard errors of the offset: a sandwich estimate over blocks."""
        jacobian, residuals = self._solution.jac, self._solution.fun
        starts = np.arange(0, len(residuals) - 1, RECORDS_IN_A_BLOCK)
        scores = np.vstack(
            [np.add.reduceat(jacobian[:-1] * residuals[:-1, None], starts), jacobian[-1]]
        )
        inverse = np.linalg.pinv(jacobian.T @ jacobian)
        return 2 * float(np.sqrt((inverse @ scores.T @ scores @ inverse)[0, 0]))


def _objection(offset: float, exponent: float, uncertainty_deg: float) -> str | None:
    """Return the reason why no change should be proposed, or None."""
    if (
        not PLAUSIBLE_EXPONENTS[0] <= exponent <= PLAUSIBLE_EXPONENTS[1]
        or abs(offset) > MAX_PROPOSED_DEG
    ):
        return (
            "a rotor does not respond like this to a small yaw error, so yaw probably affects "
            "the anemometer too; check the vane with a lidar or a mast"
        )
    if uncertainty_deg > MAX_UNCERTAINTY_DEG:
        return "the offset is too uncertain; log for longer, or steer a few degrees to each side"
    return (
        "the offset is too small" if abs(offset) <= max(uncertainty_deg, MIN_PROPOSED_DEG) else None
    )


def misalignment(records: Records, downtime: Downtime) -> Facts:
    table, channel = _usable(records, downtime)
    fit = _Fit(_in_free_wind(table, records.facts, 0.0))
    residuals = fit.residuals(fit.offset, fit.exponent)
    deviations = np.abs(residuals - np.median(residuals))
    table = table[
        deviations <= max(OUTLIER_LIMIT * DEVIATION_OVER_MAD * np.median(deviations), MIN_NOISE)
    ]
    offset = 0.0
    for _ in range(ITERATIONS):
        fit = _Fit(_in_free_wind(table, records.facts, offset))
        offset = float(np.clip(offset + fit.offset, -MAX_OFFSET_DEG, MAX_OFFSET_DEG))
    uncertainty_deg, usual = fit.uncertainty(), float(np.median(fit.vane))
    objection = _objection(offset, fit.exponent, uncertainty_deg)
    shares = np.exp(fit.residuals(fit.offset, fit.exponent))
    shares *= np.cos(np.radians(fit.vane - fit.offset)) ** fit.exponent
    points = pd.DataFrame({"vane": table.vane.to_numpy(), "share": shares})
    groups = (group for _, group in points.groupby(points.vane // BIN_DEG))
    return {
        "channel": channel,
        "count": len(fit.vane),
        "offset_deg": offset,
        "uncertainty_deg": uncertainty_deg,
        "exponent": fit.exponent,
        "proposed_deg": None if objection else offset,
        "gain_pct": None if objection else 100 * (cos(radians(usual)) ** -fit.exponent - 1),
        "objection": objection,
        "bins": [
            {"vane_deg": s.vane.mean(), "power_pu": s.share.mean(), "error_pu": s.share.sem()}
            for s in groups
            if len(s) >= MIN_IN_BIN
        ],
    }
