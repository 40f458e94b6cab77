"""A plant whose terminals are wired wrongly. The controller and the emulated devices are sound."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from windhil.firmware_config.auxiliary import measurements_of
from windhil.firmware_config.events import BenchEvent
from windhil.firmware_config.setup import Setup
from windhil.firmware_config.signals import Measurements
from windhil.hil.plant.model import Plant
from windhil.hil.wind.series import WindSeries

# From the values that sound wiring would carry, by name and in SI, to the value on one terminal.
Wire = Callable[[Callable[[str], float]], float]


@dataclass(frozen=True, kw_only=True)
class Wiring:
    """How the turbine differs from its drawings."""

    inputs: Mapping[str, Wire] = field(default_factory=dict)
    outputs: Mapping[str, Wire] = field(default_factory=dict)
    without_watchdog: tuple[str, ...] = ()  # these demands are held for ever
    overspeed_factor: float = 1.0  # on the level of the chain's switch
    button_in_chain: bool = True
    faults: tuple[BenchEvent, ...] = ()


class MiswiredPlant(Plant):
    def __init__(self, setup: Setup, wind: WindSeries, wiring: Wiring, *, on_wires: bool) -> None:
        super().__init__(setup, wind, on_wires=on_wires)
        signals, demands = setup.catalogue.signal_index, setup.catalogue.demand_index
        self._inputs = {signals[name]: wire for name, wire in wiring.inputs.items()}
        if not wiring.button_in_chain:
            self._inputs[signals["emergency_button"]] = lambda _: self._is_button_pressed()
        self._outputs = {demands[name]: wire for name, wire in wiring.outputs.items()}
        self.held = [demands[name] for name in wiring.without_watchdog]
        self._button_in_chain = wiring.button_in_chain
        self.machine.chain.speed_limit *= wiring.overspeed_factor
        for number, fault in enumerate(wiring.faults):
            self.inject(f"mistake {number}", fault)

    def step(self) -> None:
        if self.held:
            self.heard_from(self.held)
        if not self._button_in_chain:
            self.machine.chain.button = False
        if not self._outputs:
            super().step()
            return
        values, places = self.machine.demands.values, self.setup.catalogue.demand_index
        sent = values.tolist()
        for index, wire in self._outputs.items():
            values[index] = wire(lambda name: sent[places[name]])
        super().step()
        values[:] = sent

    def readings(self, indices: Iterable[int]) -> list[float]:
        indices = list(indices)
        pairs = zip(indices, super().readings(indices), strict=True)
        return [self._inputs[i](self._sound) if i in self._inputs else x for i, x in pairs]

    def measurements(self) -> Measurements:
        sound = super().measurements()
        if not self._inputs:
            return sound
        values = [*sound.values, *sound.aux_values]
        for index, wire in self._inputs.items():
            values[index] = wire(self._sound)
        return measurements_of(sound.time, values, sound.ages + sound.aux_ages, sound.ambient)

    def _sound(self, name: str) -> float:
        return float(self.machine.sensors.readings[self.setup.catalogue.signal_index[name]])

    def _is_button_pressed(self) -> float:
        return float(any(event.kind == "emergency_button" for event in self.events))
