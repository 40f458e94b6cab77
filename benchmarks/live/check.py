"""One line of a verdict."""

from typing import NamedTuple


class Check(NamedTuple):
    holds: bool
    text: str
