"""A survey's margins, as a table and as a plot."""

from collections.abc import Sequence
from math import isfinite
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from windhil.firmware_config.turbine import Turbine
from windhil.firmware_config.units import TURN
from windhil.hil.tuning.design import aimed
from windhil.hil.tuning.survey import AS_SET, Finding

STYLES = ("o-", "+-.", "s--", "^:", "x:", "v-")  # one for each case
MAX_SHOWN_DB, CURVES = 40.0, 5


def margin_rows(findings: Sequence[Finding]) -> list[dict[str, Any]]:
    """A margin is None where no change of gain, or of phase, could make the loop unstable."""
    return [
        {
            "loop": finding.name,
            "case": finding.case,
            "wind_mps": round(finding.wind, 2),
            "pitch_deg": round(finding.pitch_deg, 2),
            "gain_margin_db": _finite(finding.loop.margins.gain_db),
            "phase_margin_deg": _finite(finding.loop.margins.phase_deg),
            "worst_lags": str(finding.lags),
        }
        for finding in findings
    ]


def _finite(value: float) -> float | None:
    return round(value, 2) if isfinite(value) else None


def margins_plot(turbine: Turbine, findings: Sequence[Finding]) -> Figure:
    """A row of panels for each loop: its margins against wind speed, and Bode and Nyquist plots."""
    names = sorted({finding.name for finding in findings}, key=len)
    figure = Figure(figsize=(15, 3.4 * len(names) + 0.6), layout="constrained")
    figure.suptitle(f"{turbine.name}: margins of the linearised loops", parse_math=False)
    for name, panels in zip(names, figure.subplots(len(names), 4, squeeze=False), strict=True):
        of_loop = [finding for finding in findings if finding.name == name]
        _draw_margins(panels[0], panels[1], of_loop, turbine)
        _draw_responses(
            panels[2],
            panels[3],
            [finding for finding in of_loop if finding.case == AS_SET] or of_loop,
            turbine,
        )
        panels[0].set_title(f"The {name} loop", loc="left")
        for axes in panels:
            axes.grid(alpha=0.3)
    return figure


def _draw_margins(gain: Axes, phase: Axes, findings: list[Finding], turbine: Turbine) -> None:
    for case, style in zip(
        dict.fromkeys(finding.case for finding in findings), STYLES, strict=False
    ):
        rows = np.array(
            [(finding.wind, *finding.loop.margins) for finding in findings if finding.case == case]
        )
        gain.plot(rows[:, 0], np.minimum(rows[:, 1], MAX_SHOWN_DB), style, ms=3, lw=1, label=case)
        phase.plot(rows[:, 0], np.minimum(rows[:, 2], 180), style, ms=3, lw=1)
    labels = (f"Gain margin (dB, up to {MAX_SHOWN_DB:g})", "Phase margin (deg)")
    for axes, target, label in zip((gain, phase), aimed(turbine), labels, strict=True):
        axes.axhspan(0, target, color="tab:red", alpha=0.12, lw=0)
        axes.set(xlabel="Wind (m/s)", ylabel=label, ylim=(0, None))
    gain.legend(frameon=False, fontsize="small")


def _draw_responses(bode: Axes, nyquist: Axes, findings: list[Finding], turbine: Turbine) -> None:
    for index in np.unique(np.linspace(0, len(findings) - 1, CURVES).astype(int)):
        (radps, response, _), wind = findings[index].loop, findings[index].wind
        hertz, magnitude = radps[radps > 0] / TURN, np.abs(response[radps > 0]) + 1e-9
        bode.semilogx(hertz, 20 * np.log10(magnitude), lw=1, label=f"{wind:.1f} m/s")
        near = np.where(np.abs(response) < 5, response, np.nan)
        nyquist.plot(near.real, near.imag, lw=1)
    rotor_hz = turbine.rated_speed / TURN
    bode.set(xlabel="Frequency (Hz)", ylabel="Loop gain (dB)", ylim=(-50, 40))
    bode.set_xlim(rotor_hz / 40, 30 * rotor_hz)
    bode.legend(frameon=False, fontsize="small")
    nyquist.plot(-1, 0, "+", color="tab:red", markersize=12)
    nyquist.set(xlabel="Real", ylabel="Imaginary", xlim=(-2.5, 1.5), ylim=(-2, 2), aspect="equal")
