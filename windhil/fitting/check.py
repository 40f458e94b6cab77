"""Holds a fit against records that it did not see."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from windhil.firmware_config.turbine import Turbine
from windhil.firmware_config.units import KILO, RPM
from windhil.fitting import anemometer, drivetrain, inertia, losses, pitch_drive, tower
from windhil.fitting.cp_level import periods_of
from windhil.fitting.finding import NotShownError, Trace
from windhil.fitting.fit import Fit
from windhil.fitting.mean_power import mean_power, with_steady_curves
from windhil.fitting.record import GENERATING, Array, Record
from windhil.fitting.shaft import with_shaft
from windhil.fitting.witnesses import INERTIA

HELD_OUT_SHARE = 0.25
TRACES: dict[str, Callable[[Turbine, Sequence[Record]], Trace]] = {
    losses.EFFICIENCY: losses.loss_trace,
    anemometer.CORRECTION: anemometer.anemometer_trace,
    tower.FREQUENCY: tower.sway_trace,
    drivetrain.STIFFNESS: drivetrain.twist_trace,
    INERTIA: inertia.witness_trace,
    pitch_drive.LAG: pitch_drive.pitch_trace,
}
OTHER_SPEED_PU, OTHER_POWER_PU = 0.15, 0.03  # differences from the file that earn a note


class PowerCheck(NamedTuple):
    """By period. The powers are in W."""

    wind: Array
    seconds: Array
    measured: Array
    before: Array
    after: Array
    is_normal: Array

    def summary(self) -> dict[str, float]:
        """The energies in normal operation, in kWh, and the hours in it and outside it."""
        hours = self.seconds / 3600
        powers = {"measured": self.measured, "before": self.before, "after": self.after}
        energies = {name: power * hours / KILO for name, power in powers.items()}
        found = {f"{name}_kwh": energy[self.is_normal].sum() for name, energy in energies.items()}
        found |= {"hours": hours[self.is_normal].sum(), "other_hours": hours[~self.is_normal].sum()}
        return {name: float(f"{value:.6g}") for name, value in found.items()}


@dataclass(frozen=True)
class Check:
    power: PowerCheck | None
    traces: list[tuple[Trace, Trace]]  # by the file before the fit, and after it


def split(records: Sequence[Record], at: float | None) -> tuple[list[Record], list[Record]]:
    """The rows before `at` and the rest. By default, the last quarter of generating is held out."""
    fitted, held_out = [], []
    for record in records:
        generates = record[GENERATING] > 0
        times = record.time[generates] if generates.any() else record.time
        is_early = record.time < (np.quantile(times, 1 - HELD_OUT_SHARE) if at is None else at)
        fitted += [record.rows(is_early)] if is_early.sum() > 1 else []
        held_out += [record.rows(~is_early)] if (~is_early).sum() > 1 else []
    return fitted, held_out


def check(before: Turbine, fit: Fit, records: Sequence[Record], elevation_m: float | None) -> Check:
    before, after = with_steady_curves(before), fit.turbine
    records = [with_shaft(record, after) for record in records]
    measured = {finding.key for finding in fit.findings if finding.value is not None}
    traces, power = [], None
    for key in (key for key in TRACES if key in measured):
        with suppress(NotShownError):
            traces.append((TRACES[key](before, records), TRACES[key](after, records)))
    with suppress(NotShownError):
        old, new = (periods_of(turbine, records, elevation_m) for turbine in (before, after))
        if new.means.power[new.is_normal].sum() > 0:
            power = PowerCheck(
                wind=new.means.wind,
                seconds=new.means.seconds,
                measured=new.means.power,
                before=mean_power(before, old.means, fit.turbulence),
                after=mean_power(after, new.means, fit.turbulence),
                is_normal=new.is_normal,
            )
    return Check(power, traces)


def other_machine(turbine: Turbine, records: Sequence[Record]) -> list[str]:
    """Notes on how the machine's control differs from the file's. The fit changes no rating."""
    try:
        periods = periods_of(turbine, [with_shaft(record, turbine) for record in records])
    except NotShownError:
        return []
    means, curve, notes = periods.means.rows(periods.is_normal), turbine.gains.power_curve, []
    ratios = means.speed / RPM / np.interp(means.wind, curve.wind_mps, curve.rotor_rpm)
    ratios = ratios[np.isfinite(ratios)]
    if len(ratios) and abs((ratio := float(np.median(ratios))) - 1) > OTHER_SPEED_PU:
        notes.append(
            f"The rotor turns at {ratio:.0%} of the file's speed for the same wind. The Cp level "
            "gives the measured power at the file's speeds; check [rating]."
        )
    highest = max(curve.power_kw)
    at_the_top = means.power[np.interp(means.wind / 1.3, curve.wind_mps, curve.power_kw) >= highest]
    if (
        len(at_the_top) >= 10
        and abs((top := np.median(at_the_top) / KILO) / highest - 1) > OTHER_POWER_PU
    ):
        notes.append(
            f"In strong wind the power is {top:.4g} kW, and the file's is {highest:.4g} kW. Check "
            "rating.power_kw, or whether the turbine was derated."
        )
    return notes
