"""The threads beside the tick. While one has Python's lock, the tick must wait for it."""

import asyncio
import sys
from concurrent.futures import ThreadPoolExecutor

from windhil.nacelle.service import raise_priority

TURN_S = 0.0002  # Python's own 5 ms is half a tick at 100 Hz, and is owed after each system call


def run_below_tick(priority: int) -> None:
    """For the calling thread. Were another program to hold it up, the tick would wait as long."""
    raise_priority(max(priority - 1, 0))


def helpers(priority: int, most: int | None = None) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(most, initializer=run_below_tick, initargs=(priority,))


def give_way_to_tick(priority: int) -> None:
    """Any thread then hands the lock over soon after the running loop asks for it."""
    sys.setswitchinterval(TURN_S)
    asyncio.get_running_loop().set_default_executor(helpers(priority))
