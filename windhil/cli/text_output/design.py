"""The result of `turbine new`, as plain text."""

from collections.abc import Sequence

from windhil.cli.text_output.tuning import describe_tuning
from windhil.firmware_config.turbine import Turbine
from windhil.hil.designing.comparison import YearlyEnergy
from windhil.hil.designing.curve_file import Curve
from windhil.hil.designing.design import Design
from windhil.hil.importing.completion import UNCORRECTED
from windhil.hil.turbines.ranges import is_read_off
from windhil.text_table import table

OUR_BLADE = (
    "The blade and its airfoils are designed, and are not the maker's. The sensors' noise, "
    "resolution and delay are typical."
)


def header_of(design: Design, curve: Curve | None) -> list[str]:
    """The comments at the top of the new file."""
    origin = f"to the power curve {curve.path.name!a}" if curve else "from its rating alone"
    return [
        f"Designed by `windhil turbine new` {origin}.",
        OUR_BLADE,
        "[assumed] lists the guesses, with their ranges. Change a value once you know it, and it "
        "no longer counts as assumed. Then run `windhil turbine tune`.",
        *design.notes,
        UNCORRECTED,
    ]


def design_text(design: Design, energies: Sequence[YearlyEnergy]) -> str:
    lines = [*design.notes, OUR_BLADE, UNCORRECTED, describe_tuning(design.turbine)]
    for energy in energies:
        line = (
            f"In a mean wind of {energy.mean_wind_mps:g} m/s: {energy.turbine_mwh:.5g} MWh a year"
        )
        lines.append(
            f"{line}, {energy.error:+.1%} from the curve." if energy.curve_mwh else f"{line}."
        )
    return "\n\n".join([*assumption_tables(design.turbine), "\n".join(lines)])


def assumption_tables(turbine: Turbine) -> list[str]:
    titles = {
        False: "Assumed. `windhil validate --assumptions` shows which of these matter:",
        True: "Assumed, but the controller relies on them. Read them from the machine:",
    }
    tables = []
    for read_off, title in titles.items():
        rows = [
            (f"  {key}", _plain(row.value), f"{_plain(row.low)} to {_plain(row.high)}")
            for key, row in turbine.assumptions.items()
            if is_read_off(key) == read_off
        ]
        if rows:
            tables.append(f"{title}\n{table(('  key', 'value', 'plausible range'), rows)}")
    return tables


def _plain(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}".replace("1e+03", "1,000")
