"""`windhil hil`: starts a broker, `windhil plant` and `windhil run`, and records what they do."""

import asyncio
import time
from contextlib import AsyncExitStack
from math import inf
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from controller.events import Event
from controller.supervisor import State
from firmware_config.errors import RunError
from firmware_config.site import Site
from hil.plant.machine import Sample
from hil.plant.model import Plant
from hil.results.recorder import Recorder
from hil.simulation import duration_of
from windhil.bench_site import write_bench_site
from windhil.children import Child, child
from windhil.job import Job
from windhil.outlet import first_of, stop_request
from windhil.view import View


class Observer:
    """Puts the plant's samples and the controller's events on the plant's clock."""

    def __init__(self, view: View, duration: float, stop: asyncio.Event) -> None:
        self.recorder = Recorder(None, "")
        self.timing: dict[str, float] = {}
        self.elapsed = 0.0
        self._view, self._duration, self._stop = view, duration, stop
        self._began = inf  # monotonic time is one clock for all of a machine's processes
        self._state: str = State.SELF_CHECK

    def hear(self, kind: str, data: Any) -> None:
        if kind == "timing":
            self.timing = self._view.timing = data
        elif kind == "began":
            self._began = data
        elif kind == "event" and not self._stop.is_set():
            moment, event = max(data[0] - self._began, 0.0), Event(**data[1])
            self._state = event.name if event.kind == "state" else self._state
            self.recorder.event(moment, event)
            self._view.event(moment, event)
        elif kind == "sample" and not self._stop.is_set():
            sample = Sample(*data)
            self.recorder.sample(sample, self._state)
            self._view.sample(sample, self._state)
            self.elapsed = time.monotonic() - self._began
            if sample.time_s >= self._duration - 1e-6:
                self._stop.set()


async def run_bench(job: Job, *, own_site: bool, broker: str | None) -> dict[str, Any]:
    stop, duration = stop_request(), duration_of(job.setup, job.wind)
    summary, failure = job.heading("hil"), None
    async with AsyncExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="windhil-")))
        site = write_bench_site(job.setup, folder, own_site=own_site, broker=broker)
        Plant(job.setup, job.wind)  # compiles here, where the user has been told of it
        view = View(job, site, duration)
        observer = Observer(view, duration or inf, stop)
        async with AsyncExitStack() as running:
            parts = await _start_world(running, folder, site, observer, stop, broker is None)
            if not stop.is_set():
                observer.recorder = stack.enter_context(Recorder(job.out, job.title))
                arguments = ["windhil", "run", str(folder), "--supervised"]
                parts += [
                    await running.enter_async_context(child("controller", arguments, observer.hear))
                ]
            try:
                await first_of(stop.wait(), view.run(), *(part.watch() for part in parts))
            except RunError as error:
                failure = error
            stop.set()
        summary |= observer.recorder.figures() | observer.timing
        seconds = summary["duration_s"]
        summary["sim_seconds_per_second"] = round(seconds / max(observer.elapsed, 1e-9), 3)
        summary["completed"] = failure is None and seconds >= (duration or 0)
        observer.recorder.finish(summary)
    if failure:
        raise failure
    return summary


async def _start_world(
    stack: AsyncExitStack,
    folder: Path,
    site: Site,
    observer: Observer,
    stop: asyncio.Event,
    embedded_broker: bool,
) -> list[Child]:
    """The controller must wait for this: once the plant holds every address, nothing else does."""
    commands = {
        "broker": ["windhil.broker", site.mqtt.host, str(site.mqtt.port)],
        "plant": ["windhil", "plant", str(folder), "--supervised"],
    }
    if not embedded_broker:
        del commands["broker"]
    parts = [
        await stack.enter_async_context(child(name, arguments, observer.hear))
        for name, arguments in commands.items()
    ]
    for part in parts:
        await first_of(part.ready.wait(), part.watch(), stop.wait())
    return parts
