"""Cases on this machine's cores. A worker that dies or hangs costs only the case that it had."""

import multiprocessing
import signal
import time
from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait

from hil.validation.case import Case
from hil.validation.outcome import Outcome
from windhil.garbage import collect_seldom
from windhil.validation.running import run_case

PATIENCE_S = 300  # beyond twice its own duration, a case that takes this long has hung

Runner = Callable[[Case, bool], Outcome]


def _serve(pipe: Connection, runner: Runner, realtime: bool) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    collect_seldom()
    with suppress(EOFError, OSError):  # the campaign has ended, one way or another
        while True:
            pipe.send(runner(pipe.recv(), realtime))


class Worker:
    def __init__(self, runner: Runner, realtime: bool) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, runner, realtime), daemon=True)
        self._process.start()
        theirs.close()
        self.index, self.deadline = -1, 0.0

    def give(self, index: int, case: Case, patience: float) -> None:
        self.index = index
        self.deadline = time.monotonic() + patience + 2 * case.scenario.duration_s
        with suppress(OSError):  # if it has died, `collect` finds out
            self.pipe.send(case)

    def collect(self) -> Outcome | None:
        """The case's outcome, or None while it runs."""
        try:
            if self.pipe.poll():
                return Outcome.model_validate(self.pipe.recv())
        except (EOFError, OSError):
            self.end()
            return Outcome(
                verdict="error", message=f"its process died with status {self._process.exitcode}"
            )
        if time.monotonic() < self.deadline:
            return None
        self.end()
        return Outcome(verdict="timeout", message="it did not finish, and was ended")

    def end(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()


def run_locally(
    cases: Sequence[Case],
    jobs: int,
    realtime: bool,
    runner: Runner = run_case,
    patience: float = PATIENCE_S,
) -> Generator[tuple[int, Outcome], None, None]:
    """Each case's index and outcome, as they finish."""
    waiting = deque(sorted(enumerate(cases), key=lambda each: -each[1].scenario.duration_s))
    busy: list[Worker] = []
    try:
        while waiting or busy:
            while waiting and len(busy) < jobs:
                busy.append(Worker(runner, realtime))
                busy[-1].give(*waiting.popleft(), patience)
            wait([worker.pipe for worker in busy], timeout=1)
            for worker in list(busy):
                if (outcome := worker.collect()) is None:
                    continue
                finished = worker.index
                if waiting and not worker.pipe.closed:
                    worker.give(*waiting.popleft(), patience)
                else:
                    worker.end()
                    busy.remove(worker)
                yield finished, outcome
    finally:
        for worker in busy:
            worker.end()
