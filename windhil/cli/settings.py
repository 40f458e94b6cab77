"""`windhil settings`: a site's settings over its life."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option, Typer

from windhil.cli.options import Force, Json, Result, Site

app = Typer(help="Back up, restore and compare a site's settings, and list their history.")
Full = Annotated[bool, Option("--full", help="Print long tables whole.")]


@app.command()
def history(
    site: Site,
    key: Annotated[str, Option(metavar="TEXT", help="Only the keys that hold this text.")] = "",
    start: Annotated[str | None, Option("--from", metavar="UTC", help="The first time.")] = None,
    full: Full = False,
    json: Json = False,
) -> None:
    """List every change of a site's settings, with its old and new value."""
    from windhil.cli.text_output.settings import history_text
    from windhil.records.model import SECOND
    from windhil.records.timeline import read_utc
    from windhil.settings.comparing import list_history
    from windhil.settings.snapshot import stamp

    since_utc = stamp(read_utc(start, "--from") / SECOND) if start else ""
    Result.show(list_history(site, key, since_utc), partial(history_text, full=full), json)


@app.command()
def diff(
    old: Annotated[Path, Argument(help="A site, a backup, or a log's database.")],
    new: Annotated[
        Path | None, Argument(help="Another. With none, OLD is compared with what it last ran.")
    ] = None,
    full: Full = False,
    json: Json = False,
) -> None:
    """Compare settings by their meaning. Exit with status 1 if they differ."""
    from windhil.cli.text_output.settings import diff_text
    from windhil.settings import comparing

    result = comparing.diff(old, new)
    Result.show(result, partial(diff_text, full=full), json)
    if not result["same"]:
        raise Exit(1)


@app.command()
def note(
    site: Site, text: Annotated[str, Argument(help="Why you changed them.")], json: Json = False
) -> None:
    """Put your account's name and a reason to the changes that you have made in a site's files."""
    from windhil.cli.text_output.settings import entry_text
    from windhil.settings.comparing import LISTED, add_note

    Result.show(add_note(site, text).model_dump(include=LISTED), entry_text, json)


@app.command()
def backup(
    site: Site,
    out: Annotated[Path, Option(metavar="FILE", help="A new .zip file.")],
    no_log: Annotated[bool, Option("--no-log", help="Leave out the log's database.")] = False,
    no_secrets: Annotated[
        bool, Option("--no-secrets", help="Leave out keys and passwords.")
    ] = False,
    force: Force = False,
    json: Json = False,
) -> None:
    """Pack a site, the files that it names, its state, history and log. It may be running."""
    from windhil.cli.text_output.settings import backup_text
    from windhil.settings.backup import make_backup

    result = make_backup(site, out, log=not no_log, secrets=not no_secrets, force=force)
    Result.show(result, backup_text, json)


@app.command()
def restore(
    backup: Annotated[Path, Argument(help="A file that `settings backup` made.")],
    site: Site,
    dry_run: Annotated[bool, Option("--dry-run", help="Only show what would change.")] = False,
    roll_back: Annotated[
        bool, Option("--roll-back", help="Prepare for the version that ran before the backup.")
    ] = False,
    secrets: Annotated[
        bool, Option("--secrets", help="Also bring back keys and passwords that have changed.")
    ] = False,
    outside: Annotated[
        bool, Option("--outside", help="Allow a state file or a log outside the site's folder.")
    ] = False,
    force: Annotated[bool, Option("--force", help="Replace a site that has another id.")] = False,
    json: Json = False,
) -> None:
    """Bring back a site's files from a backup. A stop stays in force, and nothing is deleted."""
    from windhil.cli.text_output.settings import restore_text
    from windhil.nacelle import restoring

    choices = restoring.Choices(
        roll_back=roll_back, secrets=secrets, outside=outside, force=force, dry_run=dry_run
    )
    Result.show(restoring.restore(backup, site, choices), restore_text, json)
