"""`windhil run` and `windhil manual`: one process locks a site and runs it."""

import asyncio
import time
from contextlib import ExitStack
from pathlib import Path

from windhil.controller.commands import parse_command
from windhil.controller.events import Event
from windhil.firmware_config.errors import InputError
from windhil.firmware_config.loading import load_setup, site_file
from windhil.firmware_config.wiring_checks import without_devices
from windhil.monitoring.secrets import check_remote
from windhil.monitoring.seen_commands import SeenCommands, seen_commands_path
from windhil.nacelle.control_loop import ControlLoop
from windhil.nacelle.jogging import HELP, read_jogs
from windhil.nacelle.latch_store import LatchStore
from windhil.nacelle.locks import lock_site
from windhil.nacelle.recorded_loop import RecordedLoop, report_history
from windhil.nacelle.reloading import reload_on
from windhil.nacelle.run_marker import marked_as_running
from windhil.nacelle.runtime import Runtime
from windhil.processes.interrupts import Interrupts
from windhil.processes.priority import give_way_to_tick, raise_priority, run_below_tick
from windhil.processes.reporter import Reporter, first_of
from windhil.settings.recorder import Recorder


async def run_site(
    path: Path,
    *,
    reset: bool,
    supervised: bool,
    manual: bool = False,
    start: bool = False,
    ahead_s: float = 0.0,
) -> None:
    loaded_s = time.time()
    setup = load_setup(path, allow_logger=not manual)
    if reason := without_devices(setup) or setup.tuning_fault:
        raise InputError(reason)
    check_remote(setup.site)
    site, priority = setup.site, setup.site.control.priority
    with ExitStack() as stack:
        stack.enter_context(lock_site(setup))
        reporter = Reporter(supervised=supervised, prepare=lambda: run_below_tick(priority))
        stack.callback(reporter.close)
        interrupts = Interrupts(reloads=True)
        if setup.logs_only:
            recorder = Recorder(setup, site_file(path), loaded_s)
            runtime, start_text = (
                Runtime(setup, reporter),
                f"Measuring at {site.id}. Ctrl-C ends it.",
            )
        else:
            give_way_to_tick(priority)
            store = LatchStore(
                Path(site.state_file),
                discard_damaged=reset,
                priority=priority,
                has_service_switch="service_switch" in setup.wired,
            )
            stack.callback(store.close)
            recorder = Recorder(setup, site_file(path), loaded_s)
            ahead_s = ahead_s if supervised else 0.0
            runtime = loop = RecordedLoop(setup, reporter, store, recorder, ahead_s)
            if manual:
                read_jogs(asyncio.get_running_loop(), loop, interrupts)
            if supervised:
                interrupts.listen(lambda text: loop.execute_locally(parse_command(text)))
            start_text = (
                f"Controlling {site.id} ({setup.turbine.name}) at {site.control.rate_hz} Hz, "
                f"{raise_priority(priority)}. Ctrl-C stops the turbine and ends."
            )
        stack.callback(recorder.close)
        crash = stack.enter_context(marked_as_running(Path(site.state_file)))
        reporter.report("ready", text=f"{start_text}\n{HELP}" if manual else start_text)
        if crash:
            runtime.report_event(crash)
        if site.commands.enabled and (
            newer := SeenCommands(seen_commands_path(Path(site.state_file)), 0, 0).newer
        ):
            text = f"only a stop is accepted: {newer}"
            runtime.report_event(Event("link_down", "commands", {"description": text}))
        if isinstance(runtime, ControlLoop):
            runtime.begin(reset=reset, manual=manual, start=start)
        await first_of(
            runtime.run(interrupts),
            reload_on(interrupts.reload, path, runtime, recorder),
            report_history(recorder, runtime),
        )
