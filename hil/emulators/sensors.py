"""What an emulated device senses, and the serial sensors of one line."""

import asyncio
from collections.abc import Sequence

from drivers.sensors.codecs import CODECS, poll_of
from firmware_config.signals import SECOND_WIND, SIGNAL_INDEX
from firmware_config.wiring import Device
from hil.emulators.lines import Port, Send, damaged
from hil.link_faults import LinkFaults
from hil.plant.model import Plant
from hil.surroundings import Surroundings

USUAL_PERIOD_S = 1.0
LONGEST_POLL = 32


class Senses:
    def __init__(self, device: Device, plant: Plant) -> None:
        self._device, self._plant = device, plant
        self._names = [name for name in device.profile.channels if name in SIGNAL_INDEX]
        self._places = [SIGNAL_INDEX[name] for name in self._names]
        self._around = Surroundings(plant.setup, plant)
        self._is_second = device.name in (d.name for d in plant.setup.ambient_sources(SECOND_WIND))

    def values(self) -> dict[str, float]:
        """As the device would give them, so that its calibration brings them back."""
        values = self._around.values()
        values |= zip(self._names, self._plant.readings(self._places), strict=True)
        values["wind_mps"] = values[SECOND_WIND if self._is_second else "wind_mps"]
        if self._device.is_plain:
            return values
        return {name: self._device.uncalibrated(name, value) for name, value in values.items()}


class SensorLine:
    def __init__(self, devices: Sequence[Device], plant: Plant, port: Port, faults: LinkFaults):
        self._senses = [(device, Senses(device, plant)) for device in devices]
        self._port, self._faults, self._heard = port, faults, b""
        port.hear = self._hear

    async def run(self) -> None:
        device, senses = self._senses[0]
        while not device.entry.polled:
            self._say(device, senses, None)
            await asyncio.sleep(device.entry.period_s or USUAL_PERIOD_S)

    def _hear(self, data: bytes, peer: Send) -> None:
        self._heard = (self._heard + data)[-LONGEST_POLL:]
        for device, senses in self._senses:
            if device.entry.polled and self._heard.endswith(poll_of(device)):
                self._say(device, senses, peer)

    def _say(self, device: Device, senses: Senses, peer: Send | None) -> None:
        codec = CODECS[device.profile.protocol]
        frame = codec.encode(senses.values(), device.address)
        outcome, delay = self._faults.fate(device.name)
        if outcome == "restarting":
            self._port.hang_up()
        elif frame and outcome != "lost":
            frame = damaged(frame, 8) if outcome == "corrupt" else frame
            self._port.send_late(frame, peer, device.name, delay)
