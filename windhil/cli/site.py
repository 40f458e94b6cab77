"""Commands on a site: `init`, `check`, `probe`, `run`, `manual` and `service`."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from windhil.cli.options import Force, Json, Result, Site, Supervised, say
from windhil.firmware_config.errors import InputError, suggest

Reset = Annotated[
    bool,
    Option("--reset", help="Reset alarms that wait for the operator. With run, end manual mode."),
]


def init(
    folder: Annotated[Path, Argument(help="Where to write site.toml.")],
    logger: Annotated[bool, Option("--logger", help="A site that only measures.")] = False,
    force: Force = False,
    example: Annotated[
        str | None,
        Option(metavar="NAME", help="A whole machine: refit, tip-brakes or direct-drive."),
    ] = None,
) -> None:
    """Write a commented site file that runs as it is."""
    from windhil.firmware_config.files.writing import write_file
    from windhil.firmware_config.loading import DEFAULT_SITE

    if folder.is_file():
        raise InputError(f"{folder} is a file; give the folder in which to write site.toml")
    if example is not None:
        if logger:
            raise InputError("--logger and --example each choose a site; leave one out")
        _write_example(example, folder, force)
        return
    path, shipped = folder / "site.toml", DEFAULT_SITE.with_stem("logger" if logger else "default")
    # A file that names no grid code gets G59/3, but new connections are made under G99.
    text = shipped.read_text(encoding="utf-8").replace('code = "g59-3"', 'code = "g99"  ', 1)
    write_file(path, text, replace=force)
    next_step = (
        f"windhil plant {path}, and beside it windhil run {path}"
        if logger
        else f"windhil hil {path}"
    )
    print(f"Wrote {path}. Try: {next_step}")


def _write_example(name: str, folder: Path, force: bool) -> None:
    from windhil.firmware_config.files.writing import refuse_to_replace, write_file
    from windhil.firmware_config.schema import DATA

    examples = {path.name: path for path in (DATA / "examples").iterdir()}
    if name.lower() not in examples:
        raise InputError(f"--example: no example '{name:.40}'; {suggest(name, examples)}")
    files = {folder / path.name: path for path in sorted(examples[name.lower()].glob("*.toml"))}
    refuse_to_replace([] if force else list(files))
    for path, shipped in files.items():
        write_file(path, shipped.read_bytes(), replace=force)
    print(f"Wrote {', '.join(map(str, files))}. Try: windhil check {folder / 'site.toml'}")


def check(site: Site, json: Json = False) -> None:
    """Check a whole site file: its keys and limits, its buses' load, and its grid protection."""
    from windhil.cli.text_output.site import check_text
    from windhil.firmware_config.loading import load_setup, site_file
    from windhil.nacelle.checking import check_site, refuse_unsafe

    setup = load_setup(site, allow_logger=True)
    refuse_unsafe(setup, site_file(site))
    _report(check_site(setup), check_text, json)


def probe(
    site: Site,
    real: Annotated[bool, Option("--real", help="Probe the real devices of a mixed rig.")] = False,
    json: Json = False,
    watchdogs: Annotated[
        bool, Option("--watchdogs", help="Also enable each drive at rest, and time its watchdog.")
    ] = False,
) -> None:
    """Read every device, without writing, and show values, raw bytes and likely causes."""
    import asyncio

    from windhil.cli.text_output.site import probe_text
    from windhil.firmware_config.loading import load_setup
    from windhil.nacelle.probing import probe_site

    setup = load_setup(site, allow_logger=True)
    _report(asyncio.run(probe_site(setup, real=real, watchdogs=watchdogs)), probe_text, json)


def run(
    site: Site,
    reset: Reset = False,
    start: Annotated[
        bool, Option("--start", help="Give a local start, which ends maintenance or a stop.")
    ] = False,
    supervised: Supervised = False,
    ahead: Annotated[float, Option("--supervised-ahead", hidden=True)] = 0.0,
) -> None:
    """Control the turbine, or the plant, at the site file's addresses."""
    import asyncio

    from windhil.nacelle.process import run_site

    if not supervised:  # under `hil` it runs against the plant, and `hil` has given its own notes
        check_before_start(site, allow_logger=True)
    asyncio.run(run_site(site, reset=reset, start=start, supervised=supervised, ahead_s=ahead))


def manual(site: Site, reset: Reset = False) -> None:
    """Stop and brake the rotor, then jog a blade or the nacelle by typed commands."""
    import asyncio

    from windhil.nacelle.process import run_site

    check_before_start(site, allow_logger=False)
    asyncio.run(run_site(site, reset=reset, supervised=False, manual=True))


def service(
    site: Site,
    user: Annotated[str, Option(metavar="NAME", help="The account that runs it.")] = "windhil",
) -> None:
    """Print a systemd unit that runs this site."""
    from windhil.firmware_config.loading import load_setup
    from windhil.nacelle.service import unit_for

    print(unit_for(load_setup(site, allow_logger=True), site, user), end="")


def check_before_start(site: Path, *, allow_logger: bool) -> None:
    from windhil.firmware_config.loading import load_setup, site_file
    from windhil.nacelle.checking import start_warnings

    for line in start_warnings(load_setup(site, allow_logger=allow_logger), site_file(site)):
        say(line)


def _report(result: dict[str, Any], to_text: Callable[[dict[str, Any]], str], json: bool) -> None:
    Result.show(result, to_text, json)
    if not result["passed"]:
        raise Exit(1)
