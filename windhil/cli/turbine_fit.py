"""`windhil turbine fit`: refining a turbine file from its records."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from windhil.cli.options import Force, Json, Result

app = Typer()


@app.command()
def fit(
    turbine: Annotated[str, Argument(metavar="TURBINE", help="A shipped turbine, or a file.")],
    records: Annotated[
        list[Path],
        Argument(
            metavar="RECORD...",
            help="A black box's file or folder, a log database, or a CSV with time_s.",
        ),
    ],
    out: Annotated[Path, Option(metavar="FILE.toml", help="The new turbine file to write.")],
    source: Annotated[
        str | None, Option(metavar="NAME", help="Only this turbine of a log database.")
    ] = None,
    start: Annotated[str | None, Option("--from", metavar="UTC", help="The first time.")] = None,
    end: Annotated[str | None, Option("--to", metavar="UTC", help="Up to this time.")] = None,
    hold_out_from: Annotated[
        str | None,
        Option(metavar="UTC", help="Fit only the records before this time, and predict the rest."),
    ] = None,
    elevation_m: Annotated[
        float | None,
        Option(min=-400, max=5000, help="Of the ground, for records with no air pressure."),
    ] = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Refine a turbine from its records, tune it again, and write it to a new file."""
    from windhil.cli.text_output.fitting import fit_text
    from windhil.fitting.job import Options, fit_files

    options = Options(source, start, end, hold_out_from, elevation_m, force)
    Result.show(fit_files(turbine, records, out, options), fit_text, json)
