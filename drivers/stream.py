"""A wind sensor that streams frames on a serial line."""

import asyncio
import termios
import time

import serial

from drivers import gill, nmea
from drivers.board import Board
from drivers.frames import LineSplitter
from firmware_config.setup import Device
from firmware_config.signals import SIGNAL_INDEX
from firmware_config.site import Bus

RETRY_S = 0.2
DECODERS = {"gill": gill.find, "nmea": nmea.find}
ENCODERS = {"gill": gill.encode, "nmea": nmea.encode}


class WindStream:
    def __init__(self, bus: Bus, device: Device, board: Board) -> None:
        self._bus, self._name, self._board = bus, device.name, board
        self._find = DECODERS[device.profile.protocol]
        self._signals = [SIGNAL_INDEX[name] for name in device.profile.signals]

    async def run(self) -> None:
        bus = self._bus
        while True:
            try:
                with serial.Serial(bus.path, bus.baud, parity=bus.parity, timeout=0) as port:
                    await self._read(port)
            except (OSError, termios.error, ValueError):
                self._board.link_faults[self._name] = f"cannot open {bus.path}"
            await asyncio.sleep(RETRY_S)

    async def _read(self, port: serial.Serial) -> None:
        """Until the port fails, as it does when the device is unplugged."""
        loop, readable, lines = asyncio.get_running_loop(), asyncio.Event(), LineSplitter()
        loop.add_reader(port.fileno(), readable.set)
        try:
            while True:
                await readable.wait()
                readable.clear()
                for line in lines.feed(port.read(1024)):
                    self._post(line)
        finally:
            loop.remove_reader(port.fileno())

    def _post(self, line: bytes) -> None:
        for frame in self._find(line):
            if frame.relative:  # only the wind relative to the nacelle is a yaw error
                self._board.post(self._signals, (frame.speed, frame.direction), time.monotonic())
                self._board.link_faults.pop(self._name, None)
