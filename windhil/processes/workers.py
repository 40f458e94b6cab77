"""Work spread over this machine's cores. A worker that dies or hangs costs only its own item."""

import multiprocessing
import os
import signal
import time
from collections import deque
from collections.abc import Callable, Generator, Sequence
from contextlib import suppress
from math import inf
from multiprocessing.connection import Connection, wait
from threading import Thread
from typing import Generic, NamedTuple, TypeVar

from windhil.processes.garbage import collect_seldom

Item = TypeVar("Item")
Answer = TypeVar("Answer")


class Lost(NamedTuple):
    """In place of an answer that will never come."""

    hung: bool
    reason: str


def local_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_each(
    task: Callable[[Item], Answer],
    items: Sequence[Item],
    jobs: int,
    allowed_s: Callable[[Item], float] = lambda _: inf,
) -> Generator[tuple[int, Answer | Lost], None, None]:
    """Each item's index and answer, as they finish. Closing the generator ends the workers.

    Items that are allowed longest go first, so that the workers finish together. `task` must be
    importable, and returns its errors: one that it raises ends its worker.
    """
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle threads would spin on others' cores
    waiting = deque(sorted(range(len(items)), key=lambda index: -allowed_s(items[index])))
    busy: dict[_Worker[Item, Answer], int] = {}

    def employ(worker: _Worker[Item, Answer]) -> None:
        busy[worker] = index = waiting.popleft()
        worker.give(items[index], allowed_s(items[index]))

    try:
        while waiting or busy:
            # All are started first: a large item cannot be given until its worker is up.
            for worker in [_Worker(task) for _ in range(min(jobs - len(busy), len(waiting)))]:
                employ(worker)
            wait([worker.pipe for worker in busy], timeout=1)
            for worker, index in list(busy.items()):
                if not worker.is_done:
                    continue
                answer = worker.collect()
                if waiting and not isinstance(answer, Lost):
                    employ(worker)
                else:
                    worker.end()
                    del busy[worker]
                yield index, answer
    finally:
        for worker in busy:
            worker.end()


class _Worker(Generic[Item, Answer]):
    def __init__(self, task: Callable[[Item], Answer]) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, task), daemon=True)
        self._process.start()
        theirs.close()
        self._deadline = inf

    def give(self, item: Item, allowed_s: float) -> None:
        self._deadline = time.monotonic() + allowed_s
        with suppress(OSError):  # if it has died, `collect` finds out
            self.pipe.send(item)

    @property
    def is_done(self) -> bool:
        """It has answered, died, or run out of time."""
        return self.pipe.poll() or time.monotonic() >= self._deadline

    def collect(self) -> Answer | Lost:
        if not self.pipe.poll():
            return Lost(hung=True, reason="it did not finish, and was ended")
        try:
            answer: Answer = self.pipe.recv()
        except (EOFError, OSError):
            self.end()
            return Lost(hung=False, reason=f"its process died with status {self._process.exitcode}")
        return answer

    def end(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()


def _serve(pipe: Connection, task: Callable[[Item], Answer]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent
    Thread(target=_end_with_the_parent, daemon=True).start()
    collect_seldom()
    with suppress(EOFError, ConnectionError):  # the parent has no more work, or has gone
        while True:
            pipe.send(task(pipe.recv()))


def _end_with_the_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
