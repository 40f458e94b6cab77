"""When Python looks for garbage. Left alone, that takes a third of a command's start and end."""

import gc

_USUAL = gc.get_threshold()
SELDOM = 50_000  # new objects


def collect_seldom() -> None:
    gc.set_threshold(SELDOM)


def collect_briefly() -> None:
    """For a real-time loop: one look through many objects would cost a tick."""
    gc.freeze()
    gc.set_threshold(*_USUAL)


def collect_no_more() -> None:
    gc.freeze()
