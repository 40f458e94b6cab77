"""`windhil turbine`: making and questioning turbine files."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from firmware_config.errors import InputError
from windhil.cli.options import Force, Json, Result

app = Typer(no_args_is_help=True, help="Import, tune and question turbines.")


@app.command("import")
def import_(
    deck: Annotated[Path, Argument(help="An OpenFAST .fst file, or its folder.")],
    out: Annotated[Path, Option(metavar="FILE.toml", help="The turbine file to write.")],
    rated_power_kw: Annotated[float | None, Option(help="Electrical power.")] = None,
    rated_rpm: Annotated[float | None, Option(help="Rotor speed.")] = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Make a tuned turbine file from an OpenFAST deck."""
    from firmware_config.writing import to_toml, write_file
    from hil.turbines.openfast import import_deck
    from windhil.reports import describe_tuning

    turbine, notes = import_deck(deck, rated_power_kw, rated_rpm)
    write_file(out, to_toml(turbine, [f"Imported from {deck.name!a}.", *notes]), replace=force)
    if json:
        Result.print_once({"turbine": turbine.name, "out": str(out), "assumed": notes})
    else:
        print(*notes, describe_tuning(turbine), f"Wrote {out}.", sep="\n")


@app.command()
def tune(file: Annotated[Path, Argument(help="A turbine file.")]) -> None:
    """Work out a turbine file's [tuning] afresh, and store it there."""
    from firmware_config.turbine import load_turbine
    from firmware_config.writing import store_tuning
    from hil.turbines import tuning
    from windhil.reports import describe_tuning

    turbine = tuning.tune(load_turbine(file))
    store_tuning(file, turbine.gains)
    print(describe_tuning(turbine), f"Stored in {file}.", sep="\n")


@app.command()
def cp(
    turbine: Annotated[str, Argument(metavar="NAME|FILE", help="A shipped turbine, or a file.")],
    tsr: Annotated[float, Option(metavar="X", help="Tip speed ratio.")],
    pitch: Annotated[float, Option(metavar="DEG", help="Pitch angle.")] = 0.0,
    json: Json = False,
) -> None:
    """Power and thrust coefficients of the bare rotor: no cone or tilt."""
    from firmware_config.schema import locate
    from firmware_config.turbine import load_turbine
    from firmware_config.units import DEG
    from hil.turbines.steady import SteadyRotor

    if not (0 <= tsr <= 50 and -180 <= pitch <= 180):
        raise InputError(
            f"--tsr must be 0 to 50 and --pitch -180 to 180, not {tsr:g} and {pitch:g}"
        )
    rotor = SteadyRotor(load_turbine(locate("turbines", turbine, Path())), bare=True)
    power, thrust = (round(each, 5) for each in rotor.coefficients(tsr, pitch * DEG))
    if json:
        Result.print_once({"cp": power, "ct": thrust})
    else:
        print(f"Cp {power:.4f}  Ct {thrust:.4f}")
