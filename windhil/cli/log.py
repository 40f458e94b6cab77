"""`windhil log`: import, summary, export and report."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from windhil.cli.options import Force, Json, Result
from windhil.firmware_config.errors import InputError

app = typer.Typer(help="Import, export and analyse logged records.")
Db = Annotated[Path, Option("--db", help="The database file.")]
OneSource = Annotated[str | None, Option("--source", help="Only this mast, turbine or instrument.")]


def _option(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text)


@app.command("import")
def import_(
    files: Annotated[list[Path], Argument(help="Tables, captures, status logs, flags and masts.")],
    db: Db,
    date_order: Annotated[str | None, _option("dmy|mdy|ymd", "For dates like 09/01/2016.")] = None,
    zone: Annotated[str | None, _option("ZONE", "UTC, +01:00 or Europe/Paris.")] = None,
    stamps: Annotated[
        str | None, _option("start|end", "Which end of an interval its time stamp marks.")
    ] = None,
    speed_unit: Annotated[
        str | None, _option("m/s|mph|knots|km/h", "The unit of speed, if the file gives none.")
    ] = None,
    decimal: Annotated[str | None, _option("point|comma", "For numbers like 1,200.")] = None,
    missing: Annotated[list[str] | None, _option("CODE", "A code for a missing value.")] = None,
    column: Annotated[
        list[str] | None, _option("NAME=FACTS", "What a column is, such as A1=speed,mph,80m.")
    ] = None,
    date: Annotated[str | None, _option("DATE", "The first day, if times have no date.")] = None,
    source: Annotated[str | None, _option("NAME", "The mast or turbine that it is from.")] = None,
    skip_bad_rows: Annotated[
        bool, Option("--skip-bad-rows", help="Leave out rows that are cut off or have no time.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Add files to a database. The format is detected; what is unclear is asked for."""
    from windhil.cli.text_output.log import import_text
    from windhil.records.answers import Answers
    from windhil.records.importing import import_files

    answers = Answers(
        date_order=date_order,
        zone=zone,
        stamps=stamps,
        speed_unit=speed_unit,
        decimal=decimal,
        date=date,
        source=source,
        missing=tuple(missing or ()),
        column=tuple(column or ()),
        skip_bad_rows=skip_bad_rows,
    )
    can_ask = sys.stdin.isatty() and sys.stderr.isatty() and not as_json
    results = import_files(files, db, answers, _ask if can_ask else None)
    Result.show({"files": results}, import_text, as_json)


def _ask(question: str, default: str | None) -> str:
    return str(typer.prompt(question, default, err=True))


@app.command()
def summary(db: Db, source: OneSource = None, as_json: Json = False) -> None:
    """Show the sources in a database, and each channel's count and mean."""
    from windhil.cli.text_output.log import summary_text
    from windhil.records.database import opened
    from windhil.records.summary import summarise

    with opened(db) as connection:
        result = summarise(connection, source)
    Result.show(result, summary_text, as_json)


@app.command()
def export(
    db: Db,
    out: Annotated[Path, Option(metavar="FILE", help="A new .csv or .parquet file.")],
    source: OneSource = None,
    start: Annotated[str | None, Option("--from", metavar="UTC", help="The first time.")] = None,
    end: Annotated[str | None, Option("--to", metavar="UTC", help="Up to this time.")] = None,
    names: Annotated[str, _option("own|iec", "The columns' own names, or IEC 61400-25's.")] = "own",
    events: Annotated[bool, Option("--events", help="The events, and not the records.")] = False,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Write the records to CSV or Parquet, with times in UTC and speeds in m/s."""
    from windhil.analysis.export import export as write
    from windhil.analysis.frames import event_frame, period_of, record_frames
    from windhil.records.database import opened
    from windhil.records.sources import chosen_sources

    with opened(db) as connection:
        if out.exists() and out.samefile(db):
            raise InputError(f"{out} is the database itself; choose another --out")
        sources, period = chosen_sources(connection, source), period_of(start, end)
        frames = record_frames(sources, period, names)
        if events:
            frames = iter([event_frame(connection, source and sources[0].name, period)])
        rows = write(frames, out, force=force)
    if as_json:
        Result.print_once({"file": str(out), "rows": rows})
    else:
        print(f"Wrote {rows} rows to {out}.")


@app.command()
def report(
    db: Db,
    out: Annotated[Path, Option(metavar="DIR", help="Write the report to this new folder.")],
    source: OneSource = None,
    start: Annotated[str | None, Option("--from", metavar="DATE", help="The first time.")] = None,
    end: Annotated[str | None, Option("--to", metavar="DATE", help="Up to this time.")] = None,
    zone: Annotated[
        str | None, _option("ZONE", "Of months, --from and --to. Default: UTC.")
    ] = None,
    wind_channel: Annotated[
        str | None, _option("NAME", "The anemometer. Default: the highest.")
    ] = None,
    turbine: Annotated[str | None, _option("NAME|FILE", "The turbine for the yield.")] = None,
    rated_power_kw: Annotated[
        float | None,
        Option(metavar="KW", min=0.01, max=1e6, help="The rating, if no turbine is named."),
    ] = None,
    reference: Annotated[
        str | None, _option("SOURCE", "A long record in the database, for MCP.")
    ] = None,
    elevation: Annotated[
        float | None,
        Option(metavar="M", min=-500, max=6000, help="The site's elevation, for air density."),
    ] = None,
    loss: Annotated[list[str] | None, _option("NAME=PCT", "A loss of energy.")] = None,
    uncertainty: Annotated[
        list[str] | None, _option("NAME=PCT", "An uncertainty of energy.")
    ] = None,
    keep_flagged: Annotated[bool, Option("--keep-flagged", help="Use flagged values too.")] = False,
    force: Force = False,
    as_json: Json = False,
) -> None:
    """Check the records, and report on the wind and the turbine, as HTML and JSON."""
    from windhil.analysis.page import PAGE, write_report
    from windhil.analysis.period import Period
    from windhil.analysis.report import ReportOptions, make_report, named_facts, percentages
    from windhil.hil.results.folder import check_folder
    from windhil.records.database import opened

    check_folder(out, force=force)
    given = {"elevation_m": elevation, "rated_kw": rated_power_kw}
    facts = named_facts(turbine) | {key: value for key, value in given.items() if value is not None}
    options = ReportOptions(
        source=source,
        wind_channel=wind_channel,
        reference=reference,
        keep_flagged=keep_flagged,
        period=Period.from_options(start, end, zone),
        facts=facts,
        losses=percentages(loss or [], "--loss"),
        uncertainties=percentages(uncertainty or [], "--uncertainty"),
    )
    with opened(db) as connection:
        figures, flagged = make_report(connection, options)
    write_report(out, figures, flagged)
    if as_json:
        Result.print_once(figures)
    else:
        print(f"Report: {out / PAGE}")
