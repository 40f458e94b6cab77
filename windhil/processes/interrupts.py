"""How a real-time process learns that it should end, reload or obey."""

import asyncio
import os
import signal
import sys
from collections.abc import Callable


class Requests:
    """Ctrl-C or SIGTERM asks for a stop, and a second for one at once.

    With `reloads`, SIGHUP asks for the settings to be read again, unless it means that the
    process's terminal has gone.
    """

    def __init__(self, *, reloads: bool = False) -> None:
        self.stop, self.at_once, self.reload = asyncio.Event(), asyncio.Event(), asyncio.Event()
        loop = asyncio.get_running_loop()
        for number in (signal.SIGINT, signal.SIGTERM):
            loop.add_signal_handler(number, self._asked_to_stop)
        under_nohup = signal.getsignal(signal.SIGHUP) == signal.SIG_IGN
        if reloads and (under_nohup or not os.isatty(0)):
            loop.add_signal_handler(signal.SIGHUP, self.reload.set)
        elif not under_nohup:
            loop.add_signal_handler(signal.SIGHUP, self.stop.set)

    def listen(self, obey: Callable[[str], None] = lambda _: None) -> asyncio.Event:
        """To a supervisor's lines on standard input. Its closing that, or dying, is a stop."""
        rest = b""

        def read_input() -> None:
            nonlocal rest
            data = os.read(sys.stdin.fileno(), 4096)
            *words, rest = (rest + data).split(b"\n")
            for word in filter(None, words):
                obey(word.decode().strip())
            if not data:
                asyncio.get_running_loop().remove_reader(sys.stdin)
                self.stop.set()
                self.at_once.set()

        asyncio.get_running_loop().add_reader(sys.stdin, read_input)
        return self.stop

    def _asked_to_stop(self) -> None:
        (self.at_once if self.stop.is_set() else self.stop).set()
