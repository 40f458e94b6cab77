"""The report's sections on the wind climate. Sources are named as in `formulas`."""

from math import ceil

import numpy as np
import pandas as pd

from windhil.analysis import formulas
from windhil.analysis.checks import BREEZE_MPS, angle_between
from windhil.analysis.formulas import Gumbel
from windhil.analysis.records import MissingDataError, Records, Series
from windhil.drivers.air import air_density
from windhil.hil.wind.iec import GUST_OVER_MEAN
from windhil.hil.wind.weibull import Weibull
from windhil.records.choice import means_of
from windhil.records.model import Channel, Facts

SECTORS = 12
ROSE_EDGES = (0, 4, 8, 12, 16, np.inf)
MIN_RECORDS, MIN_IN_BIN = 30, 10
STORMS_A_YEAR, MIN_STORMS, STORMS_APART = 5, 10, pd.Timedelta(days=3)


def sector_of(direction: Series) -> Series:
    """Return the centre of each direction's sector, in degrees."""
    return (direction + 180 / SECTORS) % 360 // (360 / SECTORS) * (360 / SECTORS)


def density_of(records: Records) -> tuple[Series, str]:
    """Return each record's air density in kg/m³, and a text that says how it was found.

    A record with no density gets the mean of the others.
    """
    density, method = records.first("density"), "as logged"
    if density is None and (temperature := records.first("temperature")) is not None:
        pressure, humidity = records.first("pressure"), records.first("humidity")
        names = [column.name for column in (temperature, pressure, humidity) if column is not None]
        method = f"from {' and '.join(names)}"
        if pressure is None:
            elevation = records.facts.get("elevation_m", 0.0)
            pressure = formulas.pressure_at(elevation + (records.anemometer.height_m or 0))
            method = f"{method}, at the standard pressure of a site {elevation:g} m high"
        humidity_pct = 0.0 if humidity is None else humidity.fillna(0)
        density = pd.Series(air_density(temperature, pressure, humidity_pct), records.frame.index)
    if density is None or not density.notna().any():
        assumed = pd.Series(records.curve_density, records.frame.index)
        return assumed, "assumed, because there is no temperature"
    return density.fillna(density.mean()), method


def wind(records: Records) -> Facts:
    """Mean speeds, and the power density mean(½ ρ v³) in W/m² (Jain)."""
    speed, (density, method), cup = records.speed, density_of(records), records.anemometer
    return {
        "channel": cup.name,
        "height_m": cup.height_m,
        "mean_mps": speed.mean(),
        "density_kgpm3": density.mean(),
        "density_is": method,
        "power_density_wpm2": (density * speed**3 / 2).mean(),
        "means_mps": {
            c.name: records.frame[c.name].mean() for c in means_of(records.channels, "speed")
        },
    }


def rose(records: Records) -> Facts:
    """Each 30° sector's share of the time, and of the energy, which goes as Σ v³."""
    both = pd.DataFrame({"speed": records.speed, "sector": sector_of(records.direction)}).dropna()
    if both.empty:
        raise MissingDataError("No record has both a speed and a direction.")
    sectors, energy = [], max((both.speed**3).sum(), 1e-9)
    for centre in np.arange(SECTORS) * 360 / SECTORS:
        speeds = both.speed[both.sector == centre]
        sectors.append(
            {
                "direction_deg": centre,
                "time_pct": 100 * len(speeds) / len(both),
                "energy_pct": 100 * (speeds**3).sum() / energy,
                "mean_mps": speeds.mean(),
                "by_speed_pct": list(100 * np.histogram(speeds, ROSE_EDGES)[0] / len(both)),
            }
        )
    vane = records.vane
    return {"channel": vane.name, "from_north": vane.kind == "direction", "sectors": sectors}


def weibull(records: Records) -> Facts:
    """Fit P(V > v) = exp(−(v / A)^k) by maximum likelihood, without the calms (Anderson 2.5)."""
    all_speeds = records.speed.dropna().to_numpy()
    speeds = all_speeds[all_speeds > 0]
    if len(speeds) < MIN_RECORDS or np.ptp(speeds) == 0:
        raise MissingDataError(f"A fit needs {MIN_RECORDS} records with winds that differ.")
    fit, counts = Weibull.fitted(speeds), np.bincount((speeds + 0.5).astype(int))
    return {
        "scale_mps": fit.scale,
        "shape": fit.shape,
        "mean_mps": fit.mean,
        "calm_pct": 100 * (1 - len(speeds) / len(all_speeds)),
        "histogram_pct": list(100 * counts / len(speeds)),
    }


def profiles(records: Records) -> Facts:
    """The mean speed by hour of the day and by month, in local time."""
    if records.years * formulas.HOURS_A_YEAR < 23:
        raise MissingDataError("Profiles need a day of records.")
    (local, clock), speed = records.local_times(), records.speed
    hours = speed.groupby(local.hour).mean() if records.step_s < 86_400 else pd.Series()
    months = speed.groupby(local.year * 100 + local.month).agg(["mean", "count"])
    return {
        "clock": clock,
        "daily": [{"hour": hour, "mean_mps": mean} for hour, mean in hours.items()],
        "monthly": [
            {
                "month": f"{n // 100}-{n % 100:02}",
                "mean_mps": mean,
                "days": count * records.step_s / 86_400,
            }
            for n, mean, count in months.itertuples()
        ],
    }


def _one_cup_per_height(records: Records) -> list[Channel]:
    """Choose an anemometer for each height, on the same side of the mast where possible."""
    main, by_height = records.anemometer, dict[float, Channel]()
    cups = [c for c in means_of(records.channels, "speed") if records.frame[c.name].notna().any()]
    for cup in sorted(
        cups, key=lambda c: (c is not main, angle_between(c.boom_deg or 0, main.boom_deg or 0))
    ):
        if cup.height_m and all(abs(cup.height_m / height - 1) > 0.1 for height in by_height):
            by_height[cup.height_m] = cup
    return [by_height[height] for height in sorted(by_height)]


def shear(records: Records) -> Facts:
    """Fit v ∝ h^α to the mean speeds: over all records, by day, by night and by sector (Jain).

    Only records with more than BREEZE_MPS at every height are used.
    """
    if len(cups_by_height := _one_cup_per_height(records)) < 2:
        raise MissingDataError("Shear needs wind speeds at two known heights.")
    heights = [float(cup.height_m or 0) for cup in cups_by_height]
    speeds = records.frame[[cup.name for cup in cups_by_height]]
    windy = (speeds > BREEZE_MPS).all(axis=1).to_numpy()

    def fit(chosen: Series) -> Facts:
        selected = speeds[windy & np.asarray(chosen)]
        exponent = formulas.shear_exponent(heights, selected.mean()) if len(selected) else None
        return {"exponent": exponent, "count": len(selected)}

    if not windy.any():
        raise MissingDataError(f"No record has more than {BREEZE_MPS:g} m/s at every height.")
    (local, clock), means = records.local_times(), speeds[windy].mean()
    by_day = (local.hour >= 6) & (local.hour < 18)
    sectors = sector_of(records.direction) if records.has_vane else None
    centres = np.arange(SECTORS if sectors is not None else 0) * 360 / SECTORS
    return fit(True) | {
        "roughness_m": formulas.roughness_length(heights, means),
        "heights": [
            {"channel": c.name, "height_m": c.height_m, "mean_mps": means[c.name]}
            for c in cups_by_height
        ],
        "clock": clock,
        "day": fit(by_day),
        "night": fit(~by_day),
        "sectors": [{"direction_deg": centre} | fit(sectors == centre) for centre in centres],
    }


def turbulence(records: Records) -> Facts:
    """The turbulence intensity I = σ / v in 1 m/s bins, and the category of IEC 61400-1.

    The representative intensity of a bin is its 90th percentile: mean(I) + 1.28 SD(I) (Jain).
    """
    speed, deviation = records.speed, records.statistic_of(records.anemometer, "sd")
    if deviation is None:
        raise MissingDataError(
            f"Turbulence needs the standard deviation of {records.anemometer.name}."
        )
    intensity = (deviation / speed)[speed >= BREEZE_MPS - 0.5].dropna()
    table = intensity.groupby((speed + 0.5) // 1).agg(["mean", "std", "count"]).query("count > 1")
    if table.empty:
        raise MissingDataError(f"Too few records have {BREEZE_MPS:g} m/s or more.")
    table["representative"] = table["mean"] + 1.28 * table["std"]
    judged = table[(table["count"] >= MIN_IN_BIN) & (table.index >= 8) & (table.index <= 25)]
    return {
        "category": formulas.turbulence_category(judged.index, judged.representative)
        if len(judged)
        else None,
        "at_15_mps_pu": judged.representative.get(15.0),
        "bins": [
            {"wind_mps": centre, "count": count, "mean_pu": mean, "representative_pu": high}
            for centre, mean, _, count, high in table.itertuples()
        ],
    }


def to_hub(records: Records, report: Facts) -> tuple[float, str]:
    """Return the factor (h_hub / h)^α from the anemometer to the hub, and a text that explains it.

    With no measured shear, α is 1/7 (Jain).
    """
    height, hub = records.anemometer.height_m, records.facts.get("hub_height_m")
    if not height or not hub or height == hub:
        return 1.0, "at the anemometer"
    measured = report["shear"].get("exponent")
    exponent = 1 / 7 if measured is None else measured
    method = f"at {hub:g} m, by {'an assumed' if measured is None else 'the measured'} shear"
    return formulas.by_power_law(height, hub, exponent), method


def extremes(records: Records, report: Facts) -> Facts:
    """The 50-year wind, from Gumbel's distribution of the peaks of separate storms (Jain).

        V50 = mode − spread ln(−ln(1 − 1 / (50 n)))

    Here n is the number of storms a year. The 50-year gust is 1.4 V50 (IEC 61400-1).
    """
    speed, years = records.speed.dropna(), records.years
    if records.step_s > 3600:
        raise MissingDataError("The 50-year wind needs means of an hour or less.")
    if years < 0.9:
        raise MissingDataError(
            f"The 50-year wind needs about a year of records, and there are {365.25 * years:.1f} "
            f"days. The highest mean in them is {speed.max():.1f} m/s."
        )
    (factor, where), peaks, remaining = to_hub(records, report), list[float](), speed
    while len(peaks) < max(MIN_STORMS, ceil(STORMS_A_YEAR * years)) and len(remaining):
        peaks.append(factor * remaining.max())
        remaining = remaining[abs(remaining.index - remaining.idxmax()) > STORMS_APART]
    fit, rate = Gumbel.fitted(np.array(peaks)), len(peaks) / years
    mean = factor * report["long_term"].get("mean_mps", speed.mean())
    fifty_year, category = fit.once_in(50, rate), report["turbulence"].get("category")
    name = formulas.wind_class(mean, fifty_year)
    return {
        "where": where,
        "mean_mps": mean,
        "fifty_year_mps": fifty_year,
        "fifty_year_gust_mps": GUST_OVER_MEAN * fifty_year,
        "class": "S" if "S" in (name, category) else name + (category or ""),
        "gumbel": {"spread_mps": fit.spread, "mode_mps": fit.mode, "peaks_a_year": rate},
        "peaks_mps": peaks,
    }
