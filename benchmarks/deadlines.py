"""`windhil hil` beside an empty loop running at the same time, and its energy beside `sim`.

python benchmarks/deadlines.py [SECONDS]
"""

import asyncio
import json
import sys
from contextlib import suppress
from pathlib import Path

import psutil

import windhil
from drivers.pacing import Pacer

RATE_HZ = 50


async def empty_loop(pacer: Pacer) -> None:
    while True:
        await pacer.wait()


def peak_megabytes(process: psutil.Process) -> float:
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6


async def main(seconds: float) -> None:
    command = [sys.executable, "-m", "windhil", "hil", "--duration", str(seconds), "--json"]
    pipes = {"stdout": asyncio.subprocess.PIPE, "stderr": asyncio.subprocess.DEVNULL}
    bench = await asyncio.create_subprocess_exec(*command, **pipes)
    output, pacer, memory = asyncio.create_task(bench.communicate()), Pacer(1 / RATE_HZ), 0.0
    empty = asyncio.create_task(empty_loop(pacer))
    while not output.done():
        with suppress(psutil.Error, OSError, IndexError):
            for part in await asyncio.to_thread(psutil.Process(bench.pid).children):
                memory = peak_megabytes(part) if "run" in part.cmdline() else memory
        await asyncio.wait([output], timeout=2)
    empty.cancel()
    real = json.loads(output.result()[0])
    for name, figures in (("hil", real), ("empty loop", pacer.figures())):
        missed, ticks = figures["missed_deadlines"], figures["ticks"]
        print(
            f"{name}: {missed} of {ticks} deadlines missed ({missed / ticks:.3%}), "
            f"99% of ticks within {figures['lateness_p99_ms']} ms"
        )
    print(f"run: peak memory {memory:.0f} MB")
    simulated = windhil.simulate(duration_s=seconds)["energy_kwh"]
    print(f"energy: hil {real['energy_kwh']} kWh, sim {simulated} kWh")
    print(f"hil over sim: {real['energy_kwh'] / simulated:.5f}" if simulated else "")


if __name__ == "__main__":
    asyncio.run(main(float(sys.argv[1]) if sys.argv[1:] else 300.0))
