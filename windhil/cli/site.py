"""Commands on a site: `init`, `check`, `probe`, `run`, `manual` and `service`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from firmware_config.errors import InputError
from windhil.cli.options import Force, Json, Result, Site, Supervised

Reset = Annotated[bool, Option("--reset", help="Reset alarms that wait for the operator.")]


def init(
    folder: Annotated[Path, Argument(help="Where to write site.toml.")],
    logger: Annotated[bool, Option("--logger", help="A site that only measures.")] = False,
    force: Force = False,
) -> None:
    """Write a commented site file that runs as it is."""
    from firmware_config.files.writing import write_file
    from firmware_config.setup import DEFAULT_SITE

    if folder.is_file():
        raise InputError(f"{folder} is a file; give the folder in which to write site.toml")
    path, shipped = folder / "site.toml", DEFAULT_SITE.with_stem("logger" if logger else "default")
    write_file(path, shipped.read_text(encoding="utf-8"), replace=force)
    step = (
        f"windhil plant {path}, and beside it windhil run {path}"
        if logger
        else f"windhil hil {path}"
    )
    print(f"Wrote {path}. Try: {step}")


def check(site: Site, json: Json = False) -> None:
    """Check a site file whole: its keys, the load on each bus, and its grid protection."""
    from firmware_config.setup import load_setup
    from windhil.cli.sheets.site import check_sheet
    from windhil.nacelle.checking import check_site

    _report(check_site(load_setup(site, allow_logger=True)), check_sheet, json)


def probe(
    site: Site,
    real: Annotated[bool, Option("--real", help="The real devices of a mixed rig.")] = False,
    json: Json = False,
) -> None:
    """Read every device, without writing, and show values, raw bytes and likely causes."""
    import asyncio

    from firmware_config.setup import load_setup
    from windhil.cli.sheets.site import probe_sheet
    from windhil.nacelle.probing import probe_site

    setup = load_setup(site, allow_logger=True)
    _report(asyncio.run(probe_site(setup, real=real)), probe_sheet, json)


def run(
    site: Site,
    reset: Reset = False,
    supervised: Supervised = False,
    ahead: Annotated[float, Option("--supervised-ahead", hidden=True)] = 0.0,
) -> None:
    """Control whatever answers at the site file's addresses."""
    import asyncio

    from windhil.nacelle.process import run_site

    asyncio.run(run_site(site, reset=reset, supervised=supervised, ahead_s=ahead))


def manual(site: Site, reset: Reset = False) -> None:
    """Stop and brake the rotor, then jog a blade or the nacelle by typed commands."""
    import asyncio

    from windhil.nacelle.process import run_site

    asyncio.run(run_site(site, reset=reset, supervised=False, manual=True))


def service(
    site: Site, user: Annotated[str, Option(metavar="NAME", help="Who runs it.")] = "windhil"
) -> None:
    """Print a systemd unit that runs this site."""
    from firmware_config.setup import load_setup
    from windhil.nacelle.service import unit_for

    print(unit_for(load_setup(site, allow_logger=True), site, user), end="")


def _report(result: dict[str, Any], sheet: Callable[[dict[str, Any]], str], json: bool) -> None:
    Result.show(result, sheet, json)
    if not result["passed"]:
        raise Exit(1)
