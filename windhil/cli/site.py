"""Commands on a site: `init` and `run`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from firmware_config.errors import InputError
from windhil.cli.options import Force, Site, Supervised


def init(
    folder: Annotated[Path, Argument(help="Where to write site.toml.")], force: Force = False
) -> None:
    """Write a commented site file that runs as it is."""
    from firmware_config.setup import DEFAULT_SITE
    from firmware_config.writing import write_file

    if folder.is_file():
        raise InputError(f"{folder} is a file; give the folder in which to write site.toml")
    path = folder / "site.toml"
    write_file(path, DEFAULT_SITE.read_text(encoding="utf-8"), replace=force)
    print(f"Wrote {path}. Try: windhil hil {path}")


def run(
    site: Site,
    reset: Annotated[
        bool, Option("--reset", help="Reset alarms that wait for the operator.")
    ] = False,
    supervised: Supervised = False,
) -> None:
    """Control whatever answers at the site file's addresses."""
    import asyncio

    from firmware_config.setup import load_setup
    from windhil.realtime import run_controller

    asyncio.run(run_controller(load_setup(site), reset=reset, supervised=supervised))
