"""`windhil commissioning run`: the procedure on the site's own turbine."""

import time
from collections.abc import Collection
from contextlib import AsyncExitStack
from pathlib import Path

from windhil.commissioning import files
from windhil.commissioning.live import commissioning_loop
from windhil.commissioning.page import CommissioningPage
from windhil.commissioning.record import Record
from windhil.commissioning.terminal import Terminal
from windhil.firmware_config.setup import Setup
from windhil.nacelle.recorded_loop import report_history
from windhil.processes.interrupts import Interrupts
from windhil.processes.reporter import first_of
from windhil.settings.recorder import Recorder


async def commission(
    setup: Setup,
    site_file: Path,
    record: Record,
    by: str,
    only: Collection[str],
    folder: Path,
    *,
    port: int | None,
    to_stderr: bool,
) -> Record:
    """With a `port`, the questions are on the local page, and not in the terminal."""
    async with AsyncExitStack() as stack:
        loop = stack.enter_context(
            commissioning_loop(setup, record, by, only, folder, to_stderr=to_stderr)
        )
        say = loop.dialogue.announce
        if port is not None:
            page = CommissioningPage(loop)
            address = await stack.enter_async_context(page.served(port))
            say(f"Open {address}#{page.key} in a browser on this computer. Ctrl-C ends it.")
        files.write(folder, record)
        say(f"Commissioning {setup.site.id} ({setup.turbine.name}). The record is in {folder}.")
        if port is None:
            Terminal(loop)
        recorder = Recorder(setup, site_file, time.time())  # the history of the settings
        stack.callback(recorder.close)
        await first_of(loop.run(Interrupts()), report_history(recorder, loop))
    files.write(folder, loop.procedure.record)
    return loop.procedure.record
