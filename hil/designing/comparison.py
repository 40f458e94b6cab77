"""The new turbine beside the datasheet's curve: in each bin, in yearly energy, and in a plot."""

from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from windhil.firmware_config.turbine import Turbine
from windhil.firmware_config.units import KILO
from windhil.hil.designing.curve_file import Curve
from windhil.hil.designing.energy import ten_minute_means, yearly_energy_kwh
from windhil.hil.designing.fit import MEAN_WINDS_MPS
from windhil.hil.plant.jit import Array
from windhil.hil.turbines.rounding import rounded

MAX_ENERGY_ERROR = 0.03


class YearlyEnergy(NamedTuple):
    mean_wind_mps: float
    turbine_mwh: float
    curve_mwh: float | None

    @property
    def error(self) -> float:
        return self.turbine_mwh / self.curve_mwh - 1 if self.curve_mwh else 0.0


def mean_power(turbine: Turbine, winds: Array, turbulence: float) -> Array:
    """Ten-minute means, from the steady curve that the turbine's file holds."""
    steady, rating = turbine.gains.power_curve, turbine.rating
    means = ten_minute_means(
        winds, np.array(steady.wind_mps), np.array(steady.power_kw), turbulence
    )
    return np.where(winds <= rating.cut_out_mps + 1e-6, means, 0.0)


def yearly_energies(turbine: Turbine, curve: Curve | None, turbulence: float) -> list[YearlyEnergy]:
    cut_out = turbine.rating.cut_out_mps
    winds = np.linspace(0, cut_out, 251)
    powers = mean_power(turbine, winds, turbulence)
    return [
        YearlyEnergy(
            mean,
            yearly_energy_kwh(winds, powers, cut_out, mean) / KILO,
            yearly_energy_kwh(curve.wind_mps, curve.power_kw, cut_out, mean) / KILO
            if curve
            else None,
        )
        for mean in MEAN_WINDS_MPS
    ]


def bins_table(turbine: Turbine, curve: Curve | None, turbulence: float) -> dict[str, list[float]]:
    winds = curve.wind_mps if curve else np.array(turbine.gains.power_curve.wind_mps)
    columns = {"wind_mps": winds, "turbine_kw": mean_power(turbine, winds, turbulence)}
    if curve:
        columns |= {"curve_kw": curve.power_kw, "error_kw": columns["turbine_kw"] - curve.power_kw}
    return {name: [rounded(x) for x in values] for name, values in columns.items()}


def fit_plot(turbine: Turbine, curve: Curve | None, turbulence: float) -> Figure:
    figure, steady = Figure(figsize=(12, 8), layout="constrained"), turbine.gains.power_curve
    figure.suptitle(f"{turbine.name}: the designed rotor", parse_math=False)
    (power, cp, shape), (error, ct, twist) = figure.subplots(2, 3)
    winds = np.linspace(turbine.rating.cut_in_mps, turbine.rating.cut_out_mps, 200)
    disc = turbine.aerodynamics.air_density_kgpm3 / 2 * np.pi * turbine.rotor.radius_m**2 / KILO
    series = [(np.array(steady.wind_mps), np.array(steady.power_kw), "C0:", "model, steady wind")]
    if curve:
        label = f"model, {turbulence:.0%} turbulence"
        series.append((winds, mean_power(turbine, winds, turbulence), "C0-", label))
        shown = curve.wind_mps > 0
        series.append((curve.wind_mps[shown], curve.power_kw[shown], "C1o", "power curve"))
        errors = mean_power(turbine, curve.wind_mps, turbulence) - curve.power_kw
        error.bar(curve.wind_mps, 100 * errors / turbine.rating.power_kw, 0.35)
        if curve.thrust_coefficient is not None:
            ct.plot(curve.wind_mps, curve.thrust_coefficient, "C1o", ms=4)
    else:
        error.set_visible(False)
    for speeds, powers, style, label in series:
        power.plot(speeds, powers, style, ms=4, label=label)
        cp.plot(speeds, np.maximum(powers, 0) / disc / speeds**3, style, ms=4)
    ct.plot(steady.wind_mps, turbine.thrust_coefficients, "C0:")
    power.legend(frameon=False)
    labels = ("Power (kW)", "Electrical Cp", "Model minus curve (% of rated)", "Ct")
    for axes, label in zip((power, cp, error, ct), labels, strict=True):
        axes.set(xlabel="Wind (m/s)", ylabel=label, xlim=(0, turbine.rating.cut_out_mps + 1))
    blade = turbine.blade
    for axes, values, label in (
        (shape, blade.chord_m, "Chord (m)"),
        (twist, blade.twist_deg, "Twist (°)"),
    ):
        axes.plot(blade.radius_m, values, "C0.-")
        axes.set(xlabel="Radius (m)", ylabel=label, xlim=(0, turbine.rotor.radius_m))
    shape.set_ylim(0)
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    return figure
