"""What a step works with: the turbine, the technician, the clock, and its own checks."""

from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from functools import partial
from math import inf, nan
from typing import Protocol, TypeVar

from windhil.commissioning.checks import Checks
from windhil.commissioning.dialogue import DONE, SKIP, Dialogue, Question
from windhil.commissioning.limits import Limits
from windhil.commissioning.readings import Readings
from windhil.commissioning.trace import Trace
from windhil.controller.commands import AnyCommand
from windhil.controller.core import Controller
from windhil.controller.events import Event
from windhil.controller.gate import NO_DEMANDS
from windhil.firmware_config.setup import Setup
from windhil.firmware_config.wiring import Device

Result = TypeVar("Result")
Script = Generator[None, None, Result]  # it yields once for each tick that it waits


class Host(Protocol):
    """The program that ticks the controller: the real-time loop, or a simulation."""

    setup: Setup
    controller: Controller

    def execute(self, command: AnyCommand) -> None: ...

    def silence(self, device: Device, seconds: float) -> None:
        """Write nothing to this device for so long, as if the controller had died."""

    def last_reply(self, signal: str) -> float:
        """What its device last sent, even while the drivers withhold it from the controller."""

    def raw_counts(self, device: Device) -> dict[str, float]: ...


class CannotGoOnError(Exception):
    """Ends a step early. It has failed if a check has; otherwise it is incomplete."""


class Session:
    def __init__(self, host: Host, limits: Limits, dialogue: Dialogue) -> None:
        self.host, self.setup, self.turbine = host, host.setup, host.setup.turbine
        self.limits, self.dialogue = limits, dialogue
        self.readings = Readings(host.setup, host.raw_counts)
        self.demands = NO_DEMANDS
        self.checks = Checks(dialogue.say)
        self.events: list[Event] = []  # since the last command
        self.is_released = False  # the technician has said that the rotor may turn
        self.small_steps: Trace | None = None
        self._each_tick: list[Callable[[], None]] = []

    @property
    def now(self) -> float:
        return self.readings.time

    @property
    def controller(self) -> Controller:
        return self.host.controller

    def tick(self) -> None:
        for action in self._each_tick:
            action()

    def command(self, *commands: AnyCommand) -> None:
        self.events.clear()
        for command in commands:
            self.host.execute(command)

    def reported(self, kind: str, *names: str) -> str:
        """The description of the first such event since the last command, or "" if none came."""
        found = (event for event in self.events if event.kind == kind and event.name in names)
        return next((str(event.detail["description"]) for event in found), "")

    @contextmanager
    def at_each_tick(self, action: Callable[[], None]) -> Iterator[None]:
        self._each_tick.append(action)
        try:
            yield
        finally:
            self._each_tick.remove(action)

    @contextmanager
    def tracing(self, *inputs: str, **others: Callable[[], float]) -> Iterator[Trace]:
        trace = Trace({name: partial(self.readings.__getitem__, name) for name in inputs} | others)
        with self.at_each_tick(lambda: trace.sample(self.now)):
            yield trace

    def until(self, holds: Callable[[], object], timeout: float = inf) -> Script[bool]:
        """Wait for at least a tick, and return whether the condition came to hold in time."""
        deadline = self.now + timeout
        yield
        while not holds():
            if self.now >= deadline:
                return False
            yield
        return True

    def wait(self, seconds: float) -> Script[None]:
        yield from self.until(lambda: False, seconds)

    def ask(self, question: Question) -> Script[str | float]:
        self.dialogue.put(question)
        while (answer := self.dialogue.take()) is None:
            yield
        return answer

    def instruct(self, topic: str, text: str, subject: str = "") -> Script[None]:
        """Ask for something to be done, without which the step cannot go on."""
        if (yield from self.ask(Question(topic, text, subject=subject))) != DONE:
            raise CannotGoOnError(f"the technician skipped this: {text}")

    def choose(
        self,
        topic: str,
        text: str,
        choices: tuple[str, ...],
        subject: str = "",
        window: tuple[float, float] = (inf, inf),
    ) -> Script[str | None]:
        """Ask what was seen. The answer is None if the technician skips it."""
        answer = yield from self.ask(
            Question(topic, text, (*choices, SKIP), subject, window=window)
        )
        return None if answer == SKIP else str(answer)

    def reading(
        self, topic: str, text: str, subject: str = "", window: tuple[float, float] = (inf, inf)
    ) -> Script[float]:
        """Ask for an instrument's reading. The answer is NaN if the technician skips it."""
        question = Question(topic, text, (SKIP,), subject, is_number=True, window=window)
        answer = yield from self.ask(question)
        return nan if isinstance(answer, str) else answer
