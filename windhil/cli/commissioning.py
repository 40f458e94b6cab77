"""`windhil commissioning`: the guided check-out of a turbine, and its rehearsal on the bench."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option, Typer

from windhil.cli.options import Force, Json, Result, Site, say
from windhil.firmware_config.errors import InputError

if TYPE_CHECKING:
    from windhil.commissioning.record import Record
    from windhil.commissioning.rehearsal.job import Rehearsal

app = Typer(help="Check a turbine's wiring and prove its protection, step by step.")

Only = Annotated[
    list[str] | None, Option(metavar="STEP", help="Do only these steps; separate them by commas.")
]
LimitsFile = Annotated[
    Path | None, Option("--limits", metavar="FILE", help="A TOML file of other tolerances.")
]
Out = Annotated[Path | None, Option(metavar="DIR", help="The folder for the record.")]


@app.command()
def run(
    site: Site,
    by: Annotated[str, Option(metavar="NAME", help="Who does it. The record names this person.")],
    out: Out = None,
    page: Annotated[
        int | None,
        Option(metavar="PORT", min=0, max=65535, help="Ask on a local page; 0 is any free port."),
    ] = None,
    resume: Annotated[
        bool, Option("--resume", help="Go on with the record in --out, and keep its passes.")
    ] = False,
    only: Only = None,
    limits: LimitsFile = None,
    note: Annotated[str, Option(help="For the record, such as the instruments used.")] = "",
    json: Json = False,
) -> None:
    """Lead through the commissioning of the site's turbine, and write its record."""
    import asyncio

    from windhil.cli.site import check_before_start
    from windhil.commissioning import files
    from windhil.commissioning.limits import load_limits
    from windhil.commissioning.process import commission
    from windhil.commissioning.steps.order import checked_names
    from windhil.firmware_config.loading import load_setup, site_file

    check_before_start(site, allow_logger=False)
    setup, steps = load_setup(site), checked_names(only or ())
    folder = out or files.dated_folder(site_file(site).parent)
    record = files.first_record(setup, load_limits(limits), folder, by, note, resume=resume)
    record = asyncio.run(
        commission(setup, site_file(site), record, by, steps, folder, port=page, to_stderr=json)
    )
    _report(record, folder, json)


@app.command()
def rehearse(
    site: Annotated[Path | None, Argument(help="A site file, or its folder.")] = None,
    mistake: Annotated[
        str | None,
        Option(metavar="NAME", help="Plant this wiring mistake; or each in turn, with all."),
    ] = None,
    only: Only = None,
    real_time: Annotated[
        bool, Option("--real-time", help="Use the real drivers, and emulated devices.")
    ] = False,
    wind: Annotated[float | None, Option(metavar="MPS", help="The mean wind speed.")] = None,
    seed: Annotated[int | None, Option(help="For the wind, and the sensors' noise.")] = None,
    limits: LimitsFile = None,
    out: Out = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Run the same procedure on the bench, with a simulated technician."""
    from windhil.extras import require_bench

    require_bench("`commissioning rehearse`")
    from windhil.commissioning.limits import load_limits
    from windhil.commissioning.record import JSON_NAME
    from windhil.commissioning.rehearsal.job import Rehearsal, on_a_good_day
    from windhil.commissioning.steps.order import checked_names
    from windhil.firmware_config.files.writing import make_folder, refuse_to_replace

    steps = tuple(checked_names(only or ()))
    if mistake == "all" and (real_time or out or steps):
        raise InputError("--mistake all takes no --real-time, --only or --out; name one mistake")
    setup, series = on_a_good_day(site, wind, seed, say)
    rehearsal = Rehearsal(setup, series, load_limits(limits), mistake, steps)
    if mistake == "all":
        _try_every_mistake(rehearsal, json)
        return
    if out:
        refuse_to_replace([] if force else [out / JSON_NAME])
        make_folder(out)
    _report(_rehearse(rehearsal, out, real_time=real_time, json=json), out, json)


def _rehearse(rehearsal: "Rehearsal", out: Path | None, *, real_time: bool, json: bool) -> "Record":
    import asyncio

    from windhil.commissioning import files
    from windhil.commissioning.rehearsal.real_time import rehearse_in_real_time
    from windhil.commissioning.rehearsal.simulated import SimulatedTurbine

    if real_time:
        record, small_steps = (
            asyncio.run(rehearse_in_real_time(rehearsal, out, to_stderr=json)),
            None,
        )
    else:
        (turbine := SimulatedTurbine(rehearsal)).run()
        record, small_steps = turbine.procedure.record, turbine.session.small_steps
    if out:
        files.write(out, record, small_steps)
    return record


def _try_every_mistake(rehearsal: "Rehearsal", json: bool) -> None:
    from windhil.commissioning.rehearsal.trial import try_every_mistake

    result = try_every_mistake(rehearsal, say if json else lambda text: print(text, flush=True))
    Result.show(result, "Caught {caught} of {planted} planted mistakes.".format_map, json)
    if not result["passed"]:
        raise Exit(1)


def _report(record: "Record", folder: Path | None, json: bool) -> None:
    from windhil.commissioning.record import HTML_NAME
    from windhil.commissioning.wording import summary

    where = f"\nThe record is {folder / HTML_NAME}." if folder else ""
    Result.show(record.as_json(), lambda _: summary(record) + where, json)
    if record.verdict != "passed":
        raise Exit(1)
