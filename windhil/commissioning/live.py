"""The procedure in real time: the control loop of `windhil run`, with a step after each tick."""

import time
from collections.abc import Callable, Collection, Iterator
from concurrent.futures import Future
from contextlib import AsyncExitStack, ExitStack, contextmanager
from math import nan
from pathlib import Path

from windhil.commissioning import files
from windhil.commissioning.dialogue import Dialogue
from windhil.commissioning.procedure import Procedure
from windhil.commissioning.record import Record
from windhil.commissioning.session import Session
from windhil.controller.commands import Command
from windhil.controller.events import Event
from windhil.firmware_config.errors import InputError
from windhil.firmware_config.latches import Latches
from windhil.firmware_config.setup import Setup
from windhil.firmware_config.signals import Demands, Measurements
from windhil.firmware_config.units import si_factor
from windhil.firmware_config.wiring import Device
from windhil.firmware_config.wiring_checks import without_devices
from windhil.monitoring.requests import Reply, Request, own_command, refusal
from windhil.nacelle.control_loop import ControlLoop
from windhil.nacelle.latch_store import LatchStore
from windhil.nacelle.locks import lock_site
from windhil.nacelle.run_marker import marked_as_running
from windhil.processes.interrupts import Interrupts
from windhil.processes.priority import give_way_to_tick, raise_priority, run_below_tick
from windhil.processes.reporter import Reporter

SHOWN_EVENTS = ("alarm", "link_down", "controller", "local_page")


class StoppedStore(LatchStore):
    """It always stores a stop, so that a turbine whose commissioning died does not start."""

    def keep(self, latches: Latches) -> None:
        super().keep(latches.model_copy(update={"operator_stop": True}))

    def keep_if_changed(self, latches: Latches) -> None:
        super().keep_if_changed(latches.model_copy(update={"operator_stop": True}))


class Console(Reporter):
    """It shows only the events that a technician needs. The log has them all."""

    def __init__(self, priority: int, *, to_stderr: bool) -> None:
        super().__init__(
            supervised=False, prepare=lambda: run_below_tick(priority), to_stderr=to_stderr
        )

    def report(self, kind: str, data: object = None, text: str = "") -> None:
        if kind != "event" or (isinstance(data, list) and data[1]["kind"] in SHOWN_EVENTS):
            super().report(kind, data, text)

    def show(self, text: str) -> None:
        self.report("commissioning", text=text)


class CommissioningLoop(ControlLoop):
    def __init__(
        self,
        setup: Setup,
        console: Console,
        store: LatchStore,
        record: Record,
        by: str,
        only: Collection[str],
        folder: Path | None,
    ) -> None:
        super().__init__(setup, console, store)
        self._folder, self._began_manual = folder, True  # so a clean end also ends manual mode
        self.dialogue = Dialogue(console.show)
        self.session = Session(self, record.limits, self.dialogue)
        self.procedure = Procedure(self.session, record, by, only, self._write_record)
        self.each_tick: list[Callable[[], None]] = []  # for whoever answers the questions

    def silence(self, device: Device, seconds: float) -> None:
        self.image.silent_until[device.name] = time.monotonic() + seconds

    def last_reply(self, signal: str) -> float:
        device = self.setup.source_of(signal)
        value = self.image.value(device, signal, time.monotonic()) if device else nan
        return value / si_factor(signal)

    def raw_counts(self, device: Device) -> dict[str, float]:
        return self.image.raw_counts(device)

    def execute_request(self, request: Request) -> Reply:
        is_own = own_command(request, self.setup) is not None  # a grid operator's limits still rule
        if not is_own and request.command not in ("stop", "acknowledge", "check"):
            return refusal("maintenance", "it is being commissioned")
        reply = super().execute_request(request)
        if request.command == "stop" and reply.outcome == "done":
            self.procedure.interrupt(f"{request.sender} sent a stop")
        return reply

    def report_event(self, event: Event) -> None:
        self.session.events.append(event)
        super().report_event(event)

    async def run(self, interrupts: Interrupts) -> None:
        with marked_as_running(Path(self.setup.site.state_file)) as crash:
            if crash:
                self.report_event(crash)
            await super().run(interrupts)

    async def work(self, interrupts: Interrupts) -> None:
        try:
            while not (self.procedure.is_over or interrupts.stop_now.is_set()):
                if interrupts.stop.is_set():
                    self.procedure.end("the program was told to end")
                await self._tick()
        finally:  # the last demands keep the brake as it is, so one more tick must end any force
            self.procedure.is_over = True
            self.image.silent_until.clear()
            for command in (Command.HALT, Command.FEATHER, Command.STOP):
                self.execute(command)
            interrupts.stop.set()
            await self._tick()
            await super().work(interrupts)

    async def _open_local_page(self, stack: AsyncExitStack) -> None:
        """The site's own page could start the turbine, so only the procedure's is served."""

    def _for_controller(self, measurements: Measurements) -> Measurements:
        return self.session.readings.take(measurements)

    def _after_demands(self, demands: Demands | None) -> None:
        self.procedure.tick(demands)
        for action in self.each_tick if not self.procedure.is_over else ():
            action()

    def _write_record(self, record: Record) -> None:
        def report(writing: Future[None]) -> None:
            if error := writing.exception():
                self.reporter.report("commissioning", text=f"The record is not saved: {error}")

        if self._folder:
            small_steps, self.session.small_steps = self.session.small_steps, None
            writing = self._disk.submit(files.write, self._folder, record, small_steps)
            writing.add_done_callback(report)


@contextmanager
def commissioning_loop(
    setup: Setup,
    record: Record,
    by: str,
    only: Collection[str],
    folder: Path | None,
    *,
    to_stderr: bool,
) -> Iterator[CommissioningLoop]:
    """Take the site's locks and its state file, as `windhil run` does."""
    if reason := without_devices(setup) or setup.tuning_fault:
        raise InputError(reason)
    state_file, priority = Path(setup.site.state_file), setup.site.control.priority
    with ExitStack() as stack:
        stack.enter_context(lock_site(setup))
        stack.callback((console := Console(priority, to_stderr=to_stderr)).close)
        give_way_to_tick(priority)
        stack.callback((store := StoppedStore(state_file, discard_damaged=False)).close)
        loop = CommissioningLoop(setup, console, store, record, by, only, folder)
        raise_priority(priority)
        yield loop
