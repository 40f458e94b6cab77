"""What several commands share."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Site = Annotated[Path, Argument(help="A site file, or its folder.")]
Force = Annotated[bool, Option("--force", help="Replace what an earlier command wrote there.")]
Json = Annotated[bool, Option("--json", help="Print the result as one JSON object.")]
Supervised = Annotated[bool, Option("--supervised", hidden=True)]


def say(text: str) -> None:
    """Remarks go to standard error, which leaves standard output to the result."""
    print(text, file=sys.stderr, flush=True)
