"""Link faults in simulated time: each device is served as the real drivers would serve it.

A Modbus exchange is a write and then a read. A frame that is lost or damaged costs the
driver's wait. Unlike on the wire, a slow device does not hold up its neighbours on the bus.
"""

from collections import deque
from math import inf, nan

from drivers.modbus.unit import Unit
from firmware_config.setup import Setup
from firmware_config.signals import DEMAND_INDEX, SIGNAL_INDEX, Demands, Measurements, Signals
from firmware_config.wiring import Device
from hil.link_faults import LinkFaults
from hil.plant.model import Plant

AROUND_S = 300.0  # further from its faults, a link costs time and changes nothing that matters


class SimulatedLink:
    def __init__(self, setup: Setup, device: Device, plant: Plant, faults: LinkFaults) -> None:
        self.device, self.covered = device, set[int]()
        self.signals = [SIGNAL_INDEX[name] for name in device.signals]
        self.demands = [DEMAND_INDEX[name] for name in device.demands]
        self.values = [nan] * len(self.signals)
        self.stamps = [-inf] * len(self.signals)
        self._plant, self._faults = plant, faults
        self._unit = Unit(device, setup.site.buses[device.entry.bus].timeout_s)
        self._free_at = 0.0
        self._on_the_way: deque[tuple[float, list[float], list[float]]] = deque()

    def serve(self, truth: Measurements, demands: Demands | None) -> None:
        now = truth.time
        if now >= max(self._free_at, self._unit.due) - 1e-9:
            took = self._exchange(truth, demands)
            self._free_at = now + max(took, self.device.entry.period_s * (not self._unit.failures))
        while self._on_the_way and self._on_the_way[0][0] <= now + 1e-9:
            _, self.values, self.stamps = self._on_the_way.popleft()

    def _exchange(self, truth: Measurements, demands: Demands | None) -> float:
        """Returns how long the link is busy."""
        streamed, took = self.device.profile.protocol != "modbus", 0.0
        for is_write in (True, False) if demands and self.demands else (False,):
            outcome, delay = self._faults.fate(self.device.name)
            if outcome == "restarting":
                self._plant.forget(self.demands)
            if is_write and demands and outcome in ("sound", "corrupt"):  # only the reply suffers
                self._plant.command_some(self.demands, demands)
            if streamed and outcome not in ("sound", "refused"):
                return 0.0
            if not streamed and (outcome != "sound" or delay > self._unit.patience(0.0)):
                took += 0.0 if outcome == "refused" else self._unit.patience(0.0)
                self._unit.failed(truth.time + took, again=True)
                return took
            self._unit.answered(delay)
            took += delay
        self._unit.failures = 0
        values = [truth.values[index] for index in self.signals]
        stamps = [truth.time - truth.ages[index] for index in self.signals]
        self._on_the_way.append((truth.time + took, values, stamps))
        return 0.0 if streamed else took


class SimulatedLinks:
    """Stands between the controller and each device that an event names, around that event."""

    def __init__(self, setup: Setup, plant: Plant) -> None:
        self._setup, self._plant = setup, plant
        self._faults = LinkFaults(plant, setup.site.bench.seed)
        self._spans = [
            (event.device, event.start_s - AROUND_S, event.end + AROUND_S)
            for event in setup.site.bench.events
            if event.device
        ]
        self._links: list[SimulatedLink] = []
        self._direct: list[int] = []
        self._demands: Demands | None = None
        self._next_change = 0.0

    def _choose_links(self, now: float) -> None:
        named = {device for device, start, end in self._spans if start <= now < end}
        edges = (edge for _, *span in self._spans for edge in span if edge > now)
        self._next_change = min(edges, default=inf)
        setup, before = self._setup, {link.device.name: link for link in self._links}
        self._links = [
            before.get(device.name) or SimulatedLink(setup, device, self._plant, self._faults)
            for device in setup.devices
            if device.name in named
        ]
        faulty = {index for link in self._links for index in link.demands}
        self._direct = [index for index in DEMAND_INDEX.values() if index not in faulty]
        for link in self._links:  # where a sound device stands by, the fault does not show
            link.covered = {
                SIGNAL_INDEX[name]
                for name in link.device.signals
                if any(device.name not in named for device in setup.sources_of(name))
            }

    def command(self, demands: Demands) -> None:
        if self._links:
            self._demands = demands
            self._plant.command_some(self._direct, demands)
        else:
            self._plant.command(demands)

    def measurements(self) -> Measurements:
        truth = self._plant.measurements()
        if truth.time >= self._next_change:
            self._choose_links(truth.time)
        if not self._links:
            return truth
        values, ages = list(truth.values), list(truth.ages)
        for link in self._links:
            link.serve(truth, self._demands)
            for index, value, stamp in zip(link.signals, link.values, link.stamps, strict=True):
                if index not in link.covered:
                    values[index], ages[index] = value, truth.time - stamp
        self._demands = None
        return Measurements(truth.time, Signals._make(values), Signals._make(ages), truth.ambient)
