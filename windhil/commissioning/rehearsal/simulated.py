"""The rehearsal in simulated time. Signals and demands pass straight through, with no bus."""

from collections.abc import Callable
from math import isnan

from windhil.commissioning.dialogue import Dialogue
from windhil.commissioning.procedure import Procedure
from windhil.commissioning.rehearsal.job import TECHNICIAN, Rehearsal
from windhil.commissioning.rehearsal.technician import Technician
from windhil.commissioning.session import Session
from windhil.controller.commands import AnyCommand
from windhil.controller.core import Controller
from windhil.drivers.modbus.points import PointCodec
from windhil.firmware_config.signals import Demands
from windhil.firmware_config.wiring import Device
from windhil.hil.emulators.coupler import switch_off
from windhil.hil.simulation import AMBIENT_EVERY_S
from windhil.hil.surroundings import Surroundings, start_of


class SimulatedTurbine:
    def __init__(self, rehearsal: Rehearsal, show: Callable[[str], None] = lambda _: None) -> None:
        self.setup = setup = rehearsal.setup
        record, dialogue = rehearsal.new_record(), Dialogue(show)
        self.plant, self.controller = rehearsal.plant(setup, on_wires=False), Controller(setup)
        self.session = Session(self, rehearsal.limits, dialogue)
        self.procedure = Procedure(self.session, record, TECHNICIAN, rehearsal.only)
        self.technician = Technician(
            self.plant, dialogue, ends_at_failure=rehearsal.ends_at_failure
        )
        self._surroundings = Surroundings(setup, self.plant)
        self._start_utc, self._ambient_due = start_of(setup, rehearsal.wind), 0.0
        self._silent: Device | None = None
        self._silent_from = self._silent_until = 0.0

    def execute(self, command: AnyCommand) -> None:
        self.controller.execute(command)

    def silence(self, device: Device, seconds: float) -> None:
        now = self.plant.time
        self._silent, self._silent_from, self._silent_until = device, now, now + seconds

    def last_reply(self, signal: str) -> float:
        return self.session.readings[signal]

    def raw_counts(self, device: Device) -> dict[str, float]:
        """What its registers would hold. Counters are left out."""
        counts, readings = dict[str, float](), self.session.readings
        for point in device.profile.inputs:
            if point.name in readings and not (point.counter or isnan(readings[point.name])):
                codec = PointCodec(point)
                value = device.uncalibrated(point.name, readings[point.name] * codec.to_si)
                counts[point.name] = codec.count(codec.encode(value))
        return counts

    def run(self) -> None:
        while not self.procedure.is_over:
            self.tick()
            self.technician.tick(self.plant.time)

    def tick(self) -> None:
        plant, controller, session = self.plant, self.controller, self.session
        if self.setup.site.needs_ambient and plant.time >= self._ambient_due:
            self._ambient_due += AMBIENT_EVERY_S
            plant.ambient = self._surroundings.ambient(self._start_utc + plant.time)
        demands = controller.step(session.readings.take(plant.measurements()))
        if demands:
            self._send(demands)
        session.events += controller.take_events()
        self.procedure.tick(demands)
        plant.step()

    def _send(self, demands: Demands) -> None:
        plant, outputs, device = self.plant, self.controller.aux_outputs, self._silent
        if device is None or plant.time >= self._silent_until:
            plant.command(demands, outputs)
            return
        places = self.setup.catalogue.demand_index
        others = [index for name, index in places.items() if name not in device.demands]
        plant.command_some(others, (*demands, *outputs))
        coupler = device.profile.latching_watchdog
        if coupler and plant.time > self._silent_from + coupler.timeout_s:
            switch_off(device, plant)
