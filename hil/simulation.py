"""The controller and the plant in one process, in simulated time."""

from collections.abc import Iterator
from math import ceil

from controller.core import Controller
from controller.events import Event
from firmware_config.setup import Setup
from hil.plant.machine import Sample
from hil.plant.model import SAMPLE_RATE_HZ, Plant
from hil.wind.series import WindSeries

DEFAULT_DURATION_S = 600.0


def duration_of(setup: Setup, wind: WindSeries) -> float | None:
    """The length asked for, or else the wind file's, in whole samples."""
    seconds = setup.site.bench.duration_s or wind.duration
    return None if seconds is None else ceil(seconds * SAMPLE_RATE_HZ - 1e-6) / SAMPLE_RATE_HZ


class Simulation:
    def __init__(self, setup: Setup, wind: WindSeries) -> None:
        self.plant = Plant(setup, wind)
        self.controller = Controller(setup)
        self.duration = duration_of(setup, wind) or DEFAULT_DURATION_S

    def run(self) -> Iterator[tuple[Sample, str, list[tuple[float, Event]]]]:
        """Each sample, the controller's state then, and the timed events since the last."""
        plant, controller = self.plant, self.controller
        last = round(self.duration * SAMPLE_RATE_HZ) * plant.steps_per_sample
        events: list[tuple[float, Event]] = []
        while True:
            if (demands := controller.step(plant.measurements())) is not None:
                plant.command(demands)
            for event in controller.take_events():
                events.append((plant.time, event))
            if plant.steps % plant.steps_per_sample == 0:
                yield plant.sample(), controller.state, events
                events = []
            if plant.steps >= last:
                return
            plant.step()
