"""The command line. Each command imports what it needs when it runs, so `run` loads no plant."""

import sys
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

from firmware_config.errors import InputError, RunError
from windhil.cli import (
    bench,
    compare,
    discon,
    grid,
    log,
    remote,
    replay,
    rules,
    site,
    turbine,
    validate,
)
from windhil.cli.options import Result, say
from windhil.garbage import collect_no_more, collect_seldom
from windhil.version import __version__

# These work in a plain installation. Every other command first looks for the `bench` extra.
NACELLE_COMMANDS = (
    *("init", "check", "probe", "run", "manual", "service", "send", "key"),
    *("replay", "relay", "commission", "log import", "log summary"),
)

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    bench.hil,
    bench.sim,
    validate.validate,
    compare.compare,
    site.init,
    site.check,
    site.probe,
    bench.plant,
    site.run,
    site.manual,
    site.service,
    remote.dashboard,
    remote.send,
    remote.key,
    replay.replay,
    grid.relay,
    grid.commission,
):
    app.command()(command)
app.add_typer(turbine.app, name="turbine")
app.add_typer(log.app, name="log")
app.add_typer(rules.app, name="rules")
app.add_typer(discon.app, name="discon")


def _needing_bench(name: str, command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def checked(**options: Any) -> None:
        from windhil.extras import require_bench

        require_bench(f"`{name}`")
        command(**options)

    return checked


def _guard(group: typer.Typer, prefix: str = "") -> None:
    for each in group.registered_commands:
        assert each.callback
        if (name := prefix + (each.name or each.callback.__name__)) not in NACELLE_COMMANDS:
            each.callback = _needing_bench(name, each.callback)
    for inner in group.registered_groups:
        assert inner.typer_instance
        _guard(inner.typer_instance, f"{inner.name} ")


_guard(app)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"windhil {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """A wind turbine controller, logger and hardware-in-the-loop bench. Try `windhil hil`."""


def main() -> None:
    reason = "the command line was wrong, or the command was interrupted; see standard error"
    collect_seldom()
    try:
        app(prog_name="windhil")
    except (InputError, OSError, RunError) as error:
        reason = str(error)
        say(f"windhil: {reason}")
        sys.exit(1 if isinstance(error, RunError) else 2)
    finally:
        if "--json" in sys.argv and not {"-h", "--help"} & set(sys.argv):
            Result.print_once({"error": reason})
        collect_no_more()
