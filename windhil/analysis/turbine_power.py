"""A turbine's logged power: its rating, its range of winds, and its normalisation for density."""

import numpy as np
import pandas as pd

from windhil.analysis.climate import density_of
from windhil.analysis.formulas import Array
from windhil.analysis.records import MissingDataError, Records, Series
from windhil.analysis.stops import runs

BIN_MPS, MIN_IN_BIN = 0.5, 3  # IEC 61400-12-1: half an hour in each
NO_POWER_PU = 0.005
USUAL_CUT_OUT_MPS = 25.0


def power_of(records: Records) -> Series:
    power = records.first("power")
    if power is None or not (power.notna() & records.speed.notna()).any():
        raise MissingDataError("This section needs a turbine's power as well as the wind speed.")
    return power


def rated_power(records: Records) -> float:
    """Return the rated power in kW. If none is given, the 99.9th percentile of what was given."""
    if rated := records.facts.get("rated_kw"):
        return float(rated)
    power = power_of(records)
    if not (power > 0).any():
        raise MissingDataError("The turbine never gave power.")
    return float(power[power > 0].quantile(0.999))


def has_power(records: Records) -> Array:
    return np.asarray(power_of(records) > NO_POWER_PU * rated_power(records))


def operating_winds(records: Records) -> tuple[float, float]:
    """Return cut-in and cut-out. With no turbine named, they are found from the records.

    Cut-in is the least wind in which the turbine mostly gave power. An outage would hide that, so
    spells with no power are left out if they have a wind in which it often ran.
    """
    if "cut_in_mps" in records.facts:
        return records.facts["cut_in_mps"], records.facts["cut_out_mps"]
    known = (power_of(records).notna() & records.speed.notna()).to_numpy()
    speed, working = records.speed.to_numpy()[known], has_power(records)[known]
    if not working.any():
        return np.inf, np.inf
    kept, usual = np.ones(len(speed), bool), np.quantile(speed[working], 0.25)
    for rows in runs(~working):
        kept[rows] = speed[rows].max() < usual
    share_with_power = pd.Series(working[kept]).groupby(speed[kept] // BIN_MPS).mean()
    cut_in = share_with_power.index[share_with_power > 0.5].min() * BIN_MPS
    return float(cut_in), max(USUAL_CUT_OUT_MPS, float(speed[working].max()))


def density_factors(records: Records) -> tuple[Series, Series]:
    """Return the factors for air density on wind speed and on power, by IEC 61400-12-1.

        a stall turbine: P = P₀(v) ρ/ρ₀
        one that controls its power, by pitch or active stall: P = P₀(v (ρ/ρ₀)^⅓)

    So the second kind reaches its rated power in any air.
    """
    ratio = density_of(records)[0] / records.curve_density
    one = pd.Series(1.0, ratio.index)
    return (one, ratio) if records.is_stall_regulated else (ratio ** (1 / 3), one)


def normalised_speed(records: Records) -> Series:
    return records.speed * density_factors(records)[0]


def normalised(records: Records) -> pd.DataFrame:
    """Return each record's speed and power, normalised to the power curve's air density."""
    power = power_of(records) / density_factors(records)[1]
    return pd.DataFrame({"speed": normalised_speed(records), "power": power})


def bin_of(speed: Series) -> Series:
    return (speed / BIN_MPS + 0.5) // 1
