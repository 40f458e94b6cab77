"""`windhil hil` beside an empty loop running at the same time, and its energy beside `sim`.

The controller logs as it always does. A second bench, with no logger, runs at the same time.

python benchmarks/deadlines.py [SECONDS]
"""

import asyncio
import json
import sys
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
import tomlkit

import windhil
from drivers.pacing import Pacer
from drivers.ports import free_port
from firmware_config.files.writing import write_file
from firmware_config.schema import read_toml
from firmware_config.setup import DEFAULT_SITE

RATE_HZ = 50


async def empty_loop(pacer: Pacer) -> None:
    while True:
        await pacer.wait()


def peak_megabytes(process: psutil.Process) -> float:
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6


async def start_bench(folder: Path, seconds: float, *, logs: bool) -> asyncio.subprocess.Process:
    site = read_toml(DEFAULT_SITE)
    for each in (*site["buses"].values(), site["mqtt"], site["scada"]):
        each |= {"port": free_port()} if "port" in each else {}
    site["log"]["enabled"] = logs
    await asyncio.to_thread(write_file, folder / "site.toml", tomlkit.dumps(site))
    command = [sys.executable, "-m", "windhil", "hil", folder, "--duration", str(seconds), "--json"]
    command += ["--dashboard", "0"]
    pipes = {"stdout": asyncio.subprocess.PIPE, "stderr": asyncio.subprocess.DEVNULL}
    return await asyncio.create_subprocess_exec(*command, **pipes)


async def main(folder: Path, seconds: float) -> None:
    bench = await start_bench(folder / "on", seconds, logs=True)
    other = await start_bench(folder / "off", seconds, logs=False)
    output, pacer, memory = asyncio.create_task(bench.communicate()), Pacer(1 / RATE_HZ), 0.0
    empty = asyncio.create_task(empty_loop(pacer))
    while not output.done():
        with suppress(psutil.Error, OSError, IndexError):
            for part in await asyncio.to_thread(psutil.Process(bench.pid).children):
                memory = peak_megabytes(part) if "run" in part.cmdline() else memory
        await asyncio.wait([output], timeout=2)
    empty.cancel()
    real = json.loads(output.result()[0])
    runs = {"hil": real, "hil, no logger": json.loads((await other.communicate())[0])}
    for name, figures in (runs | {"empty loop": pacer.figures()}).items():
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
    with TemporaryDirectory() as name:
        asyncio.run(main(Path(name), float(sys.argv[1]) if sys.argv[1:] else 300.0))
