"""Joins a running site to the history of its settings."""

import asyncio

from windhil.controller.commands import AnyCommand, SetPowerLimit, SetReactivePower, SetSourceLimit
from windhil.controller.events import Event
from windhil.firmware_config.setup import Setup
from windhil.monitoring.requests import Reply, Request
from windhil.nacelle.control_loop import ControlLoop
from windhil.nacelle.latch_store import LatchStore
from windhil.nacelle.runtime import Runtime
from windhil.processes.reporter import Reporter
from windhil.settings.recorder import Recorder
from windhil.settings.values import Values

REPORT_EVERY_S = 0.1
LINK = "settings_history"


class RecordedLoop(ControlLoop):
    """A control loop that tells the history of each command that changes a set-point."""

    def __init__(
        self,
        setup: Setup,
        reporter: Reporter,
        store: LatchStore,
        recorder: Recorder,
        ahead_s: float = 0.0,
    ) -> None:
        super().__init__(setup, reporter, store, ahead_s)
        self._recorder = recorder
        self._sender: str | None = None
        recorder.found_set_points(self._set_points())

    def execute_request(self, request: Request) -> Reply:
        self._sender = request.sender
        try:
            return super().execute_request(request)
        finally:
            self._sender = None

    def execute(self, command: AnyCommand) -> None:
        is_set_point = isinstance(command, SetPowerLimit | SetSourceLimit | SetReactivePower)
        old = self._set_points() if is_set_point else None
        super().execute(command)
        if old is not None and (new := self._set_points()) != old:
            self._recorder.commanded(old, new, self._sender)

    def _set_points(self) -> Values:
        status = self.controller.status()
        return {
            "operator.power_limit_kw": status.power_limit_kw,
            "operator.reactive_setpoint_kvar": status.reactive_setpoint_kvar,
            **{
                f"operator.{each.source}.power_limit_kw": each.requested_kw
                for each in status.source_limits
                if each.requested_kw is not None
            },
        }


async def report_history(recorder: Recorder, runtime: Runtime) -> None:
    """Pass on the recorder's events and faults, a few at a time so that no tick waits."""
    reported = ""
    while True:
        await asyncio.sleep(REPORT_EVERY_S)
        while recorder.events:
            runtime.report_event(recorder.events.popleft())
            await asyncio.sleep(0)
        if bool(fault := recorder.fault) != bool(reported):
            down = Event("link_down", LINK, {"description": fault})
            runtime.report_event(down if fault else Event("link_up", LINK))
        reported = fault
