"""The plot of model against measurement, on the records that were held out of the fit."""

from math import ceil

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from windhil.firmware_config.units import KILO
from windhil.fitting.check import Check, PowerCheck
from windhil.fitting.finding import Trace

MEASURED, LEFT_OUT, BEFORE, AFTER = "0.45", "#f0c8a0", "#d55e00", "#0072b2"
COLUMNS, MAX_DOTS, MAX_STEPS, BIN_MPS = 2, 5000, 150, 0.5


def check_plot(name: str, check: Check) -> Figure:
    count = len(check.traces) + 2 * (check.power is not None)
    rows = max(ceil(count / COLUMNS), 1)
    figure = Figure(figsize=(11, 0.6 + 3.1 * rows), layout="constrained")
    figure.suptitle(f"{name}: model against measurement, on records that were not fitted")
    panels = [figure.add_subplot(rows, COLUMNS, number + 1) for number in range(count)]
    if check.power:
        _curve(panels[0], check.power)
        _periods(panels[1], check.power)
    for axes, traces in zip(panels[::-1], check.traces[::-1], strict=False):
        _trace(axes, *traces)
    for axes in panels:
        axes.grid(alpha=0.3)
        axes.legend(fontsize="small")
    if not panels:
        figure.text(0.5, 0.5, "The held-out records are too short to show anything.", ha="center")
    return figure


def _curve(axes: Axes, power: PowerCheck) -> None:
    every, size = ceil(len(power.wind) / MAX_DOTS), 2 if len(power.wind) > 300 else 6
    for rows, colour, label in (
        (~power.is_normal, LEFT_OUT, "stopped, curtailed or faulty"),
        (power.is_normal, MEASURED, "measured"),
    ):
        if rows.any():
            dots = power.wind[rows][::every], power.measured[rows][::every] / KILO
            axes.plot(*dots, ".", color=colour, markersize=size, label=label)
    wind = power.wind[power.is_normal]
    _, bins, counts = np.unique(wind // BIN_MPS, return_inverse=True, return_counts=True)
    for values, colour, label in ((power.before, BEFORE, "before"), (power.after, AFTER, "after")):
        means = (np.bincount(bins, v) / counts for v in (wind, values[power.is_normal] / KILO))
        axes.plot(*means, color=colour, label=label)
    axes.set(title="Power curve", xlabel="Mean wind (m/s)", ylabel="Mean power (kW)")


def _periods(axes: Axes, power: PowerCheck) -> None:
    rows = np.flatnonzero(power.is_normal)[:MAX_STEPS]
    hours, energy = np.cumsum(power.seconds[rows]) / 3600, power.summary()
    axes.plot(hours, power.measured[rows] / KILO, ".-", color=MEASURED, label="measured")
    for name, values, colour in (("before", power.before, BEFORE), ("after", power.after, AFTER)):
        error = energy[f"{name}_kwh"] / energy["measured_kwh"] - 1
        axes.plot(hours, values[rows] / KILO, color=colour, label=f"{name}: energy {error:+.1%}")
    axes.set(title="Power", xlabel="Time in normal operation (h)", ylabel="Mean power (kW)")


def _trace(axes: Axes, before: Trace, after: Trace) -> None:
    is_series = after.is_spectrum or np.ptp(np.diff(after.x)) < 1e-9
    every = 1 if is_series else ceil(len(after.x) / MAX_DOTS)
    dots = after.x[::every], after.measured[::every]
    axes.plot(*dots, "-" if is_series else ".", color=MEASURED, linewidth=2, label="measured")
    axes.plot(before.x, before.model, color=BEFORE, linewidth=1, label="before")
    axes.plot(after.x, after.model, color=AFTER, linewidth=1, label="after")
    scale = "log" if after.is_spectrum else "linear"
    axes.set(title=after.title, xlabel=after.x_label, ylabel=after.y_label, yscale=scale)
