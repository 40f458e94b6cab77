"""The controller in real time, behind the devices on the site's buses."""

import asyncio
import time
from collections.abc import Callable
from contextlib import AsyncExitStack
from math import inf, nan
from pathlib import Path
from typing import Any

from windhil.controller.commands import (
    AnyCommand,
    Command,
    SetLoggerHealth,
    SetPowerLimit,
    SetReactivePower,
    command_text,
)
from windhil.controller.core import Controller
from windhil.controller.events import Event
from windhil.controller.gate import safe_demands
from windhil.controller.supervisor import RUNNING, State
from windhil.drivers.grid.trip_records import TripRecords
from windhil.firmware_config.errors import InputError
from windhil.firmware_config.latches import Latches
from windhil.firmware_config.setup import Setup
from windhil.firmware_config.signals import Ambient, Demands, Measurements
from windhil.logger.grid_records import save_record
from windhil.logger.turbine_facts import facts_of
from windhil.monitoring import requests
from windhil.monitoring.requests import Reply, Request, after_storing
from windhil.nacelle.contact_watch import ContactWatch
from windhil.nacelle.latch_store import LatchStore
from windhil.nacelle.local_page.page import LocalPage
from windhil.nacelle.runtime import Runtime
from windhil.nacelle.status import live_values, status_of
from windhil.processes.clock import utc_now
from windhil.processes.interrupts import Interrupts
from windhil.processes.priority import pool_below_tick
from windhil.processes.reporter import Reporter

FINAL_DEMANDS_S = 0.3  # time for the last, safe demands to reach the drives
AMBIENT_EVERY_S = 0.1  # how often the date and the weather are read for the rules
YEAR_2026_S = 1_767_225_600  # a clock that reads earlier than this has never been set
STILL_MANUAL = (
    "windhil manual did not end cleanly, so the turbine stays stopped; once nobody is at work on "
    "it, start once with --reset"
)


class ControlLoop(Runtime):
    def __init__(
        self, setup: Setup, reporter: Reporter, store: LatchStore, ahead_s: float = 0.0
    ) -> None:
        """On the bench, the curtailment rules' clock runs `ahead_s` ahead of the computer's."""
        self._ahead_s, self._latch_checkpoint = ahead_s, object()
        self._records = TripRecords(setup, Path(setup.site.grid.records), self._save_record)
        super().__init__(setup, reporter, self._records.block)
        self.controller, self._store = Controller(setup), store
        self._began_manual, self._needs_ambient = False, setup.site.needs_ambient
        self._confirming: set[asyncio.Task[None]] = set()
        self._disk = pool_below_tick(setup.site.control.priority, 1)
        self._ambient, self._ambient_due = Ambient(), -inf
        self.controller.restore_latches(store.found)
        self._machine, self._alarm_times = (
            facts_of(setup.turbine),
            dict(store.found.alarm_since_utc),
        )
        self._contacts = ContactWatch(setup.site)
        if self.logger:
            self.logger.follow(self.controller)

    def execute(self, command: AnyCommand) -> None:
        self.controller.execute(command)
        self._store.keep_if_changed(self._latches())  # there may be no other tick
        if self.logger:
            self.logger.command(command)

    def _latches(self) -> Latches:
        latches, times = self.controller.latches(), self._alarm_times
        kept = {name: times[name] for name in (*latches.latched, *latches.active) if name in times}
        return latches.model_copy(update={"alarm_since_utc": kept})

    def begin(self, *, reset: bool, manual: bool, start: bool = False) -> None:
        """Manual mode lasts until `manual` ends cleanly, or until a start with `reset`."""
        self._began_manual = manual
        if reset:
            self.execute(Command.RESET)
        if start:
            self.execute(Command.START)
        if manual:
            self.execute_locally(Command.MANUAL)
        elif self._store.found.manual and reset:
            self.execute(Command.AUTOMATIC)
        elif self._store.found.manual:
            self.report_event(Event("manual", "kept", {"description": STILL_MANUAL}))

    def execute_locally(self, command: AnyCommand) -> None:
        """Execute a command that has no reply. If it cannot be stored, an event says so."""

        def report(fault: str) -> None:
            if fault:
                text = f"{command_text(command)} is in force, but a restart may forget it: {fault}"
                self.report_event(Event("controller", "not_stored", {"description": text}))

        self.execute(command)
        sets_limit = isinstance(command, SetPowerLimit) and command.power_kw is not None
        sets_kvar = isinstance(command, SetReactivePower) and command.reactive_kvar is not None
        if command in (Command.STOP, Command.MANUAL) or sets_limit or sets_kvar:
            self._once_stored(report)

    def handle_request(self, request: Request, respond: Callable[[Reply], None]) -> None:
        """Execute a remote command at once. Only its reply waits for the disk."""
        reply = self.execute_request(request)
        if reply.outcome == "done" and request.command not in ("check", "acknowledge"):
            self._once_stored(lambda fault: respond(after_storing(request, reply, fault)))
        else:
            respond(reply)

    def _once_stored(self, then: Callable[[str], None]) -> None:
        """Call `then` once the latches are stored: with "", or with the reason why they are not."""

        async def wait() -> None:
            then(await self._store.wait_until_stored())

        self._confirming.add(task := asyncio.create_task(wait()))
        task.add_done_callback(self._confirming.discard)

    def adopt(self, setup: Setup) -> None:
        self.controller = Controller(setup).continuing(self.controller)
        self._needs_ambient = setup.site.needs_ambient
        super().adopt(setup)
        if self.logger:
            self.logger.follow(self.controller, same_run=True)

    def status(self) -> dict[str, Any]:
        return status_of(self.controller.status(), self.setup, self._alarm_times) | {
            "machine": self._machine
        }

    def execute_request(self, request: Request) -> Reply:
        """Even a command that is refused shows contact with its source."""
        for command in self._contacts.heard(request.source, self.controller.status()):
            self.execute(command)
        return requests.execute(request, self.controller, self.setup, self.execute)

    def live_values(self) -> dict[str, Any]:
        return live_values(self.controller, self.setup.catalogue)

    def faults(self) -> dict[str, str]:
        return super().faults() | ({"state_file": self._store.fault} if self._store.fault else {})

    def watch_faults(self) -> None:
        super().watch_faults()
        if (checkpoint := self.controller.latch_checkpoint()) != self._latch_checkpoint:
            self._latch_checkpoint = checkpoint
            self._store.keep(self._latches())
        status, failed = self.controller.status(), bool(self.logger and self.logger.faults())
        if failed != status.logger_failed:
            self.execute(SetLoggerHealth(failed=failed))
        for command in self._contacts.newly_lost(status):
            self.execute(command)

    async def run(self, interrupts: Interrupts) -> None:
        async with AsyncExitStack() as stack:
            await self._open_local_page(stack)
            await super().run(interrupts)

    async def _open_local_page(self, stack: AsyncExitStack) -> None:
        """The turbine runs without its page, if the port is taken."""
        if settings := self.setup.site.local_page:
            try:
                address = await stack.enter_async_context(LocalPage(self).served(settings.port))
            except InputError as error:
                self.report_event(Event("local_page", "failed", {"description": str(error)}))
            else:
                self.reporter.report("local_page", address, f"The local page is at {address}")

    async def work(self, interrupts: Interrupts) -> None:
        try:
            while not interrupts.stop.is_set():
                await self._tick()
            self.notifier.send("STOPPING=1")
            await self._stop_normally(interrupts)
            if self._began_manual:  # after the last tick, so that the brake stays on
                self.execute(Command.AUTOMATIC)
                self._report_controller_events()
        finally:
            self.reporter.report("timing", self.timer.figures())
            self._records.flush()
            await self._send_safe_demands()
            self._store.keep(self._latches())
            await asyncio.gather(*self._confirming)
            await asyncio.to_thread(self._disk.shutdown)

    async def _tick(self) -> None:
        now = await self.timer.wait()
        controller, image = self.controller, self.image
        measurements = image.measurements(now)
        if self._needs_ambient:
            measurements = measurements._replace(ambient=self._read_ambient(now))
        demands = controller.step(measurements := self._for_controller(measurements))
        image.tick(demands, self.setup.catalogue.named_outputs(controller.aux_outputs))
        if self.logger:
            self.logger.tick(measurements, demands)
        self._records.tick(now, controller.measured, controller.grid_trip_cause)
        self._report_controller_events()
        self.after_tick(now)
        self._after_demands(demands)

    def _for_controller(self, measurements: Measurements) -> Measurements:
        """A subclass may look at each tick's measurements, or withhold some."""
        return measurements

    def _after_demands(self, demands: Demands | None) -> None:
        """A subclass may act at the end of each tick."""

    def _report_controller_events(self) -> None:
        if events := self.controller.take_events():
            self._alarm_times |= {
                event.name: utc_now() for event in events if event.kind == "alarm"
            }
            self.gateway.status(self.status())
            if any(event.kind != "command" for event in events):  # `execute` has stored those
                self._store.keep(self._latches())
            for event in events:
                self.report_event(event)

    def _read_ambient(self, now: float) -> Ambient:
        """Return the time and weather for the rules, which are read every AMBIENT_EVERY_S.

        In the self-check they are read at each tick, since the rules begin at its last tick.
        """
        if now >= self._ambient_due or self.controller.state is State.SELF_CHECK:
            wall = time.time()
            utc = wall + self._ahead_s if wall >= YEAR_2026_S else nan
            self._ambient, self._ambient_due = (
                self.image.ambient(now, utc),
                now + AMBIENT_EVERY_S,
            )
        return self._ambient

    async def _stop_normally(self, interrupts: Interrupts) -> None:
        """Tick through a normal stop, in which the generator brakes, until it is safe to end."""
        if interrupts.stop_now.is_set() or not self._is_under_way():
            return
        self.reporter.report(
            "stopping", text="Stopping the turbine. A second signal cuts this short."
        )
        self.execute(Command.SHUT_DOWN)
        limit = self.controller.status().time + self.setup.site.control.stop_timeout_s
        while self._is_under_way() and not interrupts.stop_now.is_set():
            if self.controller.status().time > limit:
                return
            await self._tick()

    def _is_under_way(self) -> bool:
        """The contactor is closed, or the rotor is fast and the brake would apply without us."""
        if self.image.named_demands.get("close_contactor"):
            return True
        couplers = (device for device in self.setup.devices if device.profile.latching_watchdog)
        drops_brake = any("release_brake" in device.demands for device in couplers)
        is_fast = self.controller.state in (*RUNNING, State.NORMAL_STOP, State.FAST_STOP)
        return is_fast and (drops_brake or self.setup.turbine.pitch.collective)

    def _save_record(self, write: Callable[[], Path]) -> None:
        saving = asyncio.get_running_loop().run_in_executor(self._disk, save_record, write)
        saving.add_done_callback(lambda done: self.report_event(done.result()))

    async def _send_safe_demands(self) -> None:
        """Demand feather and an open contactor, for long enough to reach every drive."""
        if (last := self.image.demands) is None:
            return
        self.reporter.report("parting", text="Feathering, and opening the contactor.")
        slowest = max(device.entry.period_s for device in self.setup.devices if device.demands)
        outputs = self.setup.catalogue.named_outputs(self.setup.safe_outputs)
        for _ in self.image.final_ticks(
            FINAL_DEMANDS_S + slowest, 1 / self.setup.site.control.rate_hz
        ):
            self.image.tick(last := safe_demands(self.setup.turbine, last), outputs)
            await self.timer.wait()
