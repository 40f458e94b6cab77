"""`windhil turbine`: making, tuning and examining turbine files."""

import csv
import io
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Exit, Option, Typer

from windhil.cli.options import Force, Json, Result, say
from windhil.firmware_config.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from windhil.firmware_config.turbine import Turbine

app = Typer(help="Design, import, fit, tune and examine turbines.")


TurbineName = Annotated[str, Argument(metavar="NAME|FILE", help="A shipped turbine, or a file.")]
Folder = Annotated[Path, Option(metavar="DIR", help="Where to write the plot and its table.")]


@app.command("import")
def import_(
    source: Annotated[
        Path, Argument(help="An OpenFAST .fst or folder, a windIO .yaml, or a blade's .csv.")
    ],
    out: Annotated[Path, Option(metavar="FILE.toml", help="The turbine file to write.")],
    rated_power_kw: Annotated[float | None, Option(help="Rated electrical power.")] = None,
    rated_rpm: Annotated[float | None, Option(help="Rated rotor speed.")] = None,
    control: Annotated[
        str | None,
        Option(
            metavar="vsvp|csvp|active_stall|stall",
            help="The kind of control, if not the source's own.",
        ),
    ] = None,
    polar: Annotated[
        Path | None, Option(metavar="FILE", help="The polar, if a blade table names none.")
    ] = None,
    blades: Annotated[
        int | None, Option(min=2, max=3, help="For a blade table. Default: 3.")
    ] = None,
    radius_m: Annotated[
        float | None, Option(help="For a blade table that ends short of the tip.")
    ] = None,
    hub_height_m: Annotated[float | None, Option(help="For a blade table.")] = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Make a tuned turbine file from an OpenFAST deck, a windIO file or a table of the blade."""
    from windhil.cli.text_output.tuning import describe_tuning
    from windhil.firmware_config.files.writing import to_toml, write_file
    from windhil.hil.importing.choice import import_turbine
    from windhil.hil.importing.draft import Options

    options = Options(rated_power_kw, rated_rpm, control, polar, blades, radius_m, hub_height_m)
    turbine, notes = import_turbine(source, options)
    write_file(out, to_toml(turbine, [f"Imported from {source.name!a}.", *notes]), replace=force)
    if json:
        result = {"turbine": turbine.name, "out": str(out), "floating": turbine.floating}
        Result.print_once(result | {"assumed": notes})
    else:
        print(*notes, describe_tuning(turbine), f"Wrote {out}.", sep="\n")
    if turbine.floating:
        say(f"Warning: {turbine.name} is a floating turbine, but was tuned as a fixed one.")


@app.command()
def tune(
    turbine: TurbineName,
    site: Annotated[
        Path | None, Option(metavar="FILE", help="Use this site's control laws.")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="Where to write plots and a table.")
    ] = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Choose all gains, store them in the file's [tuning], and report the loops' margins."""
    from windhil.cli.text_output.tuning import describe_tuning, margin_text
    from windhil.firmware_config.files.writing import make_folder, refuse_to_replace, store_tuning
    from windhil.firmware_config.loading import read_site
    from windhil.firmware_config.schema import DATA, locate
    from windhil.hil.tuning import report, survey, tuning

    file, laws = locate("turbines", turbine, Path()), read_site(site, {}).laws
    loaded = _load(turbine)
    if out:
        refuse_to_replace([] if force else result_files(out, turbine, "margins"))
        make_folder(out)
    tuned = tuning.tune(loaded)
    findings = survey.survey(tuned, laws)
    rows, objectives_met = report.margin_rows(findings), not survey.shortfalls(tuned, findings)
    stored = False
    if not all(finding.loop.margins.gain_db for finding in findings):
        lines = ["Not stored: a loop would be unstable."]
    elif DATA in file.parents:
        lines = ["Not stored: a shipped turbine stays as it is."]
    else:
        store_tuning(file, tuned.gains)
        stored, lines = True, [f"Stored in {file}."]
    files = []
    if out and rows:
        table = {key: [row[key] for row in rows] for key in rows[0]}
        plot = report.margins_plot(tuned, findings)
        files = save_plot_and_table(result_files(out, turbine, "margins"), plot, table, force=True)
        lines.append(f"Wrote {' and '.join(files)}.")
    elif rows:
        lines.append("For plots, add --out DIR.")
    if json:
        Result.print_once(
            {"stored": stored, "aims_met": objectives_met, "files": files, "margins": rows}
        )
    else:
        print(describe_tuning(tuned), margin_text(tuned, findings), *lines, sep="\n")
    raise Exit(0 if objectives_met else 1)


@app.command()
def cp(
    turbine: TurbineName,
    tsr: Annotated[float, Option(metavar="X", help="Tip speed ratio.")],
    pitch: Annotated[float, Option(metavar="DEG", help="Pitch angle.")] = 0.0,
    json: Json = False,
) -> None:
    """Power and thrust coefficients of the bare rotor: no cone or tilt."""
    from windhil.firmware_config.units import DEG
    from windhil.hil.turbines.steady import SteadyRotor

    if not (0 <= tsr <= 50 and -180 <= pitch <= 180):
        raise InputError(
            f"--tsr must be 0 to 50 and --pitch -180 to 180, not {tsr:g} and {pitch:g}"
        )
    rotor = SteadyRotor(_load(turbine), bare=True)
    power, thrust = (round(value, 5) for value in rotor.coefficients(tsr, pitch * DEG))
    if json:
        Result.print_once({"cp": power, "ct": thrust})
    else:
        print(f"Cp {power:.4f}  Ct {thrust:.4f}")


@app.command()
def campbell(
    turbine: TurbineName, out: Folder = Path(), force: Force = False, json: Json = False
) -> None:
    """Draw the natural frequencies over rotor speed, and name the resonances."""
    from windhil.hil.turbines import charts

    loaded = _tuned(turbine)
    table = charts.campbell_table(loaded)
    plot = charts.campbell_plot(loaded, table)
    files = save_plot_and_table(result_files(out, turbine, "campbell"), plot, table, force=force)
    found = charts.crossings(loaded, table)
    if json:
        keys = ("mode", "harmonic", "rotor_rpm")
        resonances = [dict(zip(keys, crossing, strict=True)) for crossing in found]
        Result.print_once({"files": files, "resonances": resonances})
        return
    lines = [f"The {mode} mode meets {harmonic}P at {rpm:g} rpm." for mode, harmonic, rpm in found]
    none = f"No mode meets 1P or {loaded.rotor.blades}P while it generates."
    print(*lines or [none], f"Wrote {' and '.join(files)}.", sep="\n")


@app.command()
def curves(
    turbine: TurbineName, out: Folder = Path(), force: Force = False, json: Json = False
) -> None:
    """Draw the steady power, thrust and Cp curves."""
    from windhil.hil.turbines import charts

    loaded = _tuned(turbine)
    table = charts.curves_table(loaded)
    plot = charts.curves_plot(loaded, table)
    files = save_plot_and_table(result_files(out, turbine, "curves"), plot, table, force=force)
    if json:
        Result.print_once({"files": files, **table})
    else:
        print(f"Wrote {' and '.join(files)}.")


def _load(name: str) -> "Turbine":
    from windhil.firmware_config.schema import locate
    from windhil.firmware_config.turbine import load_turbine

    return load_turbine(locate("turbines", name, Path()))


def _tuned(name: str) -> "Turbine":
    from windhil.hil.tuning import tuning

    turbine = _load(name)
    has_curves = turbine.is_tuned and turbine.gains.power_curve.thrust_kn
    return turbine if has_curves else tuning.tune(turbine)


def result_files(folder: Path, name: str, what: str) -> list[Path]:
    return [folder / f"{Path(name).stem}-{what}.{kind}" for kind in ("png", "csv")]


def save_plot_and_table(
    files: list[Path], figure: "Figure", table: dict[str, list[Any]], *, force: bool
) -> list[str]:
    from windhil.firmware_config.files.writing import whole_file

    plot, csv_file = files
    rows = io.StringIO()
    csv.writer(rows, lineterminator="\n").writerows([table, *zip(*table.values(), strict=True)])
    with whole_file(plot, replace=force) as image, whole_file(csv_file, replace=force) as text:
        figure.savefig(image, format="png", dpi=100)
        text.write(rows.getvalue().encode())
    return [str(plot), str(csv_file)]
