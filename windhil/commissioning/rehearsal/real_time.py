"""The rehearsal in real time: the real loop and drivers, and emulated devices on loopback."""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

from windhil.bench.site import write_bench_site
from windhil.commissioning.live import commissioning_loop
from windhil.commissioning.record import Record
from windhil.commissioning.rehearsal.job import TECHNICIAN, Rehearsal
from windhil.commissioning.rehearsal.technician import Technician
from windhil.firmware_config.loading import load_setup
from windhil.hil.emulators.rig import Rig
from windhil.processes.interrupts import Interrupts
from windhil.processes.reporter import first_of


async def rehearse_in_real_time(
    rehearsal: Rehearsal, folder: Path | None, *, to_stderr: bool
) -> Record:
    """The site's own addresses and state file are never used."""
    record = rehearsal.new_record()
    with TemporaryDirectory(prefix="windhil-") as scratch:
        write_bench_site(rehearsal.setup, Path(scratch), own_site=False, broker=None, scenario=True)
        setup = load_setup(Path(scratch))
        plant = rehearsal.plant(setup, on_wires=True)

        async def run_plant(rig: Rig) -> None:
            async for _ in rig.samples(time.monotonic()):
                pass

        async with Rig(setup, plant) as rig:
            with commissioning_loop(
                setup, record, TECHNICIAN, rehearsal.only, folder, to_stderr=to_stderr
            ) as loop:
                technician = Technician(
                    plant, loop.dialogue, ends_at_failure=rehearsal.ends_at_failure
                )
                loop.each_tick.append(lambda: technician.tick(loop.session.now))
                await first_of(loop.run(Interrupts()), run_plant(rig))
    return loop.procedure.record
