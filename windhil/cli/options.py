"""What several commands share."""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

if TYPE_CHECKING:
    from rich.progress import Progress

Site = Annotated[Path, Argument(help="A site file, or its folder.")]
Force = Annotated[bool, Option("--force", help="Replace what an earlier command wrote there.")]
Json = Annotated[bool, Option("--json", help="Print the result as one JSON object.")]
Supervised = Annotated[bool, Option("--supervised", hidden=True)]


class Result:
    """With --json there is exactly one object on standard output, however the command ends."""

    printed = False

    @classmethod
    def print_once(cls, result: dict[str, Any]) -> None:
        if not cls.printed:
            print(json.dumps(result))
        cls.printed = True

    @classmethod
    def show(
        cls, result: dict[str, Any], sheet: Callable[[dict[str, Any]], str], as_json: bool
    ) -> None:
        if as_json:
            cls.print_once(result)
        else:
            print(sheet(result))


def progress_bar(*, counting: bool = True) -> "Progress":
    """On standard error, and only if that is a terminal."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(stderr=True)
    columns = list(Progress.get_default_columns())
    if counting:
        columns.append(MofNCompleteColumn())
    return Progress(*columns, console=console, transient=True, disable=not console.is_terminal)


def say(text: str) -> None:
    """Remarks go to standard error, which leaves standard output to the result."""
    print(text, file=sys.stderr, flush=True)
