"""The errors that the command line reports without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input: exit status 2. The message names the file, the line or key, and the cure."""


class RunError(RuntimeError):
    """A run that began well and could not go on: exit status 1."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The cure for a name that is not among the known ones."""
    names = sorted(known)
    close = get_close_matches(word.lower(), names, n=1)
    return f"did you mean '{close[0]}'?" if close else f"use one of: {', '.join(names)}"
