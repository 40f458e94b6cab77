"""The turbine's inputs as they come from the wires, before the controller corrects them."""

from collections.abc import Callable
from math import inf, nan

from windhil.commissioning.wording import number
from windhil.controller.supervision.input_check import Validity
from windhil.firmware_config.needs import TWIST_CAMS
from windhil.firmware_config.point import Point
from windhil.firmware_config.setup import Setup
from windhil.firmware_config.signals import Measurements, Signals
from windhil.firmware_config.wiring import Device

HEADINGS = ("signal", "device", "address", "raw", "scaled")
RawCounts = Callable[[Device], dict[str, float]]


class Readings:
    def __init__(self, setup: Setup, raw_counts: RawCounts) -> None:
        self._setup, self._raw_counts, catalogue = setup, raw_counts, setup.catalogue
        self._places = {
            signal.name: (index, signal.to_si, Validity(signal, setup))
            for index, signal in enumerate(catalogue.signals)
            if signal.name in setup.wired and signal.name in setup.available
        }
        self.names = list(self._places)
        self._are_cams = [
            signal.name in TWIST_CAMS and signal.name in setup.equipment
            for signal in catalogue.aux_signals
        ]
        # A cam that is worked by hand, or is miswired, would set the stored count of the twist.
        self.hides_cams = True
        self.time = 0.0
        self._values: tuple[float, ...] = (nan,) * len(catalogue.signals)
        self._ages: tuple[float, ...] = (inf,) * len(catalogue.signals)

    def take(self, measurements: Measurements) -> Measurements:
        """Keep this tick's measurements, and return those that the controller is to see."""
        values: Signals = measurements.values
        self.time, self._values = measurements.time, values + measurements.aux_values
        self._ages = measurements.ages + measurements.aux_ages
        if not (self.hides_cams and any(self._are_cams)):
            return measurements
        pairs = zip(measurements.aux_values, self._are_cams, strict=True)
        return measurements._replace(aux_values=tuple(0.0 if cam else x for x, cam in pairs))

    def __contains__(self, name: str) -> bool:
        return name in self._places

    def __getitem__(self, name: str) -> float:
        """In the unit of the name. It is NaN if it is stale, out of range or not wired."""
        if name not in self._places:
            return nan
        index, to_si, validity = self._places[name]
        return validity.checked(self._values[index], self._ages[index]) / to_si

    def measured_at(self, name: str) -> float:
        return self.time - self._ages[self._places[name][0]]

    def rows(self) -> list[tuple[str, str, str, str, str]]:
        """One row of `HEADINGS` for each input. A serial sensor has no address or raw count."""
        setup, rows = self._setup, []
        counts = {device.name: self._raw_counts(device) for device in setup.devices}
        for name in self.names:
            if device := setup.source_of(name):
                raw = counts[device.name].get(name)
                raw_text = "" if raw is None else number(raw)
                address = address_of(setup.point_of(name))
                rows.append((name, device.name, address, raw_text, number(self[name])))
        return rows


def address_of(point: Point | None) -> str:
    if point is None:
        return ""
    return f"{point.table} {point.address}" + f" bit {point.bit}" * (point.bit is not None)
