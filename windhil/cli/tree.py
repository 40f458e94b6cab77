"""The tree of commands, and which of them need the bench's libraries."""

from collections.abc import Callable, Container
from functools import wraps
from typing import Annotated, Any

from typer import Exit, Option, Typer

from windhil.cli import (
    bench,
    commissioning,
    compare,
    discon,
    grid,
    log,
    remote,
    replay,
    rules,
    settings,
    site,
    turbine,
    turbine_fit,
    turbine_new,
    validate,
)
from windhil.version import __version__

Command = Callable[..., None]

COMMANDS: tuple[Command, ...] = (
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
    remote.alert,
    remote.send,
    remote.key,
    replay.replay,
    grid.relay,
    grid.commission,
)
GROUPS = {  # the first of each has the group's help
    "turbine": (turbine.app, turbine_new.app, turbine_fit.app),
    "commissioning": (commissioning.app,),
    "settings": (settings.app,),
    "log": (log.app,),
    "rules": (rules.app,),
    "discon": (discon.app,),
}


def _members(group: str) -> dict[str, Command]:
    return {
        f"{group} {member.name or member.callback.__name__}": member.callback
        for declared in GROUPS[group]
        for member in declared.registered_commands
        if member.callback
    }


# These work in a plain installation. Every other command first looks for the `bench` extra.
NACELLE_COMMANDS = (
    *("init", "check", "probe", "run", "manual", "service", "send", "key"),
    *("replay", "relay", "commission", "log import", "log summary"),
    *_members("commissioning"),
    *_members("settings"),
)


def make_app(arguments: Container[str] | None = None) -> Typer:
    """Build the command tree. With `arguments`, only the commands named there get options.

    typer reads every option of every command at each start, which is slower than starting Python.
    """
    app = Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_main_options)

    def add(parent: Typer, path: str, command: Command) -> None:
        name = path.split()[-1]
        callback = command if path in NACELLE_COMMANDS else _needing_bench(path, command)
        is_wanted = arguments is None or name in arguments
        parent.command(name, short_help=command.__doc__)(callback if is_wanted else lambda: None)

    for command in COMMANDS:
        add(app, command.__name__, command)
    for name, declared in GROUPS.items():
        group = Typer(no_args_is_help=True, help=declared[0].info.help)
        for path, command in _members(name).items():
            add(group, path, command)
        app.add_typer(group, name=name)
    return app


def _needing_bench(path: str, command: Command) -> Command:
    @wraps(command)
    def checked(**options: Any) -> None:
        from windhil.extras import require_bench

        require_bench(f"`{path}`")
        command(**options)

    return checked


def _show_version(requested: bool) -> None:
    if requested:
        from windhil.controller import IS_COMPILED

        print(f"windhil {__version__}")
        print(f"controller: {'compiled' if IS_COMPILED else 'pure Python'}")
        raise Exit


def _main_options(
    version: Annotated[
        bool, Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """A wind turbine controller, logger and hardware-in-the-loop bench. Try `windhil hil`."""
