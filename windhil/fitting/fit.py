"""Refines a turbine from its records, one group of keys after another.

Each step works on the turbine that the steps before it have left. The inertia comes late, because
its model needs the losses, the tower and the shaft.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial

from windhil.firmware_config.assumptions import Assumption
from windhil.firmware_config.errors import InputError
from windhil.firmware_config.turbine import Turbine
from windhil.fitting import anemometer, cp_level, drivetrain, inertia, losses, pitch_drive, tower
from windhil.fitting.finding import Finding, NotShownError, with_values
from windhil.fitting.mean_power import USUAL_TURBULENCE_PU, correction_of, with_steady_curves
from windhil.fitting.record import Record, Wind
from windhil.fitting.shaft import with_shaft
from windhil.fitting.witnesses import INERTIA
from windhil.hil.turbines.rounding import rounded

Step = Callable[[Turbine, Sequence[Record]], list[Finding]]
MASS_MOMENT = "rotor.blade_mass_moment_kgm"
OF_THE_CURVES = {cp_level.LEVEL, cp_level.DENSITY, losses.EFFICIENCY, *losses.SHARES}
STILL_ASSUMED_PU = 0.1  # an assumed key whose half width is above this keeps its entry, narrowed


@dataclass
class Fit:
    """`turbine` has its new steady curves, but its gains are not yet designed."""

    turbine: Turbine
    findings: list[Finding] = field(default_factory=list)
    turbulence: float = USUAL_TURBULENCE_PU
    anemometer_bins: list[dict[str, float]] = field(default_factory=list)


def refine(turbine: Turbine, records: Sequence[Record], elevation_m: float | None = None) -> Fit:
    fit = Fit(with_steady_curves(turbine))

    def level(turbine: Turbine, records: Sequence[Record]) -> list[Finding]:
        periods = cp_level.periods_of(turbine, records, elevation_m)
        findings, fit.turbulence = cp_level.fit_level(turbine, periods)
        return findings

    def correction(turbine: Turbine, records: Sequence[Record], by_rotor: bool) -> list[Finding]:
        found = anemometer.fit_anemometer(turbine, records, trusts_rotor=by_rotor)
        fit.turbine, fit.anemometer_bins = with_values(turbine, found.table), found.bins
        return [found.finding]

    _run(fit, records, losses.fit_losses, losses.EFFICIENCY, *losses.SHARES)
    # A correction from a mast comes before the level, which may need it; the rotor's comes after.
    has_mast = _run(fit, records, partial(correction, by_rotor=False))
    _run(fit, records, level, cp_level.LEVEL)
    if not has_mast:
        has_free_wind = any(r.wind == Wind.FREE and r.has("wind_mps", "power_kw") for r in records)
        has_level = any(f.key == cp_level.LEVEL and f.is_applied for f in fit.findings)
        by_rotor = (has_free_wind and has_level) or correction_of(fit.turbine) is None
        _run(fit, records, partial(correction, by_rotor=by_rotor), anemometer.CORRECTION)
    _run(fit, records, tower.fit_tower, tower.FREQUENCY, tower.DAMPING)
    _run(fit, records, drivetrain.fit_drivetrain, drivetrain.STIFFNESS, drivetrain.DAMPING)
    _run(fit, records, inertia.fit_inertia, INERTIA)
    _run(fit, records, pitch_drive.fit_pitch, pitch_drive.LAG, pitch_drive.RATE)
    return fit


def _run(fit: Fit, records: Sequence[Record], step: Step, *keys: str) -> bool:
    """Run a step and apply what it finds. If it can show nothing, its `keys` get the reason."""
    try:
        findings = step(fit.turbine, [with_shaft(record, fit.turbine) for record in records])
        fit.turbine = _applied(fit.turbine, findings)
    except NotShownError as reason:
        fit.findings += [Finding(key, str(reason)) for key in keys]
        return False
    fit.findings += findings
    return True


def _applied(turbine: Turbine, findings: Sequence[Finding]) -> Turbine:
    values, assumed = {}, dict(turbine.assumed)
    for finding in findings:
        if finding.is_applied and finding.value is not None:
            if finding.key == anemometer.CORRECTION:
                continue  # a table, which its step has set
            values[finding.key] = value = rounded(finding.value)
            if assumed.pop(finding.key, None) and finding.half_width > STILL_ASSUMED_PU * value:
                low, high = (rounded(end) for end in finding.interval)
                high = min(high, 1.0) if finding.key in losses.SHARES else high
                assumed[finding.key] = Assumption(value=value, low=low, high=high)
            if finding.key == INERTIA and (moment := turbine.rotor.blade_mass_moment_kgm):
                # The blade keeps its distribution of mass.
                values[MASS_MOMENT] = rounded(moment * value / turbine.rotor.blade_inertia_kgm2)
                assumed.pop(MASS_MOMENT, None)
    if not values:
        return turbine
    try:
        changed = with_values(turbine.model_copy(update={"assumed": assumed}), values)
        return with_steady_curves(changed) if values.keys() & OF_THE_CURVES else changed
    except InputError as error:
        raise NotShownError(
            f"The turbine file would not be valid with the result: {error}"
        ) from None
