"""A Modbus bus, TCP or RTU: after each tick, demands go out and then readings come in."""

import asyncio
import logging
import termios
import time
from contextlib import suppress

from pymodbus import ModbusException
from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient
from pymodbus.pdu import ModbusPDU

from drivers.board import Board
from drivers.registers import Block
from firmware_config.setup import Device
from firmware_config.signals import DEMAND_INDEX, SIGNAL_INDEX
from firmware_config.site import Bus

RETRY_S = 0.2
LINK_ERRORS = (ModbusException, OSError, termios.error)

# Faults are reported once, through the board; pymodbus would log each failed poll.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)


class Unit:
    def __init__(self, device: Device) -> None:
        profile = device.profile
        self.name, self.id, self.period = device.name, device.entry.unit, device.entry.period_s
        self.inputs = Block(profile.inputs)
        self.outputs = Block(profile.outputs) if profile.outputs else None
        self.signals = [SIGNAL_INDEX[name] for name in profile.signals]
        self.demands = [DEMAND_INDEX[name] for name in profile.demands]
        self.due = 0.0
        self.failures = 0


class ModbusBus:
    def __init__(self, bus: Bus, devices: list[Device], board: Board) -> None:
        self._bus, self._board = bus, board
        self._units = [Unit(device) for device in devices]
        self._ticked = board.listen()
        self._client: AsyncModbusTcpClient | AsyncModbusSerialClient
        # pymodbus's own retries and back-off are far too slow for control.
        if bus.kind == "modbus-tcp":
            self._client = AsyncModbusTcpClient(
                bus.host, port=bus.port, timeout=bus.timeout_s, retries=0, reconnect_delay=0
            )
        else:
            self._client = AsyncModbusSerialClient(
                bus.path,
                baudrate=bus.baud,
                parity=bus.parity,
                timeout=bus.timeout_s,
                retries=0,
                reconnect_delay=0,
            )

    async def run(self) -> None:
        try:
            while True:
                await self._ticked.wait()
                self._ticked.clear()
                if await self._connect():
                    await self._serve_units()
                else:
                    await asyncio.sleep(RETRY_S)
        finally:
            self._client.close()

    async def _connect(self) -> bool:
        if not self._client.connected:
            with suppress(*LINK_ERRORS):
                await self._client.connect()
                await asyncio.sleep(0)  # a serial transport finishes opening on the next turn
        if not self._client.connected:
            for unit in self._units:
                self._board.link_faults[unit.name] = f"cannot open {self._bus.address}"
        return self._client.connected

    async def _serve_units(self) -> None:
        for unit in self._units:
            now = time.monotonic()
            if now < unit.due:
                continue
            unit.due = max(unit.due + unit.period, now)
            try:
                await self._exchange(unit)
            except LINK_ERRORS as error:
                await self._failed(unit, error)
            else:
                unit.failures = 0
                self._board.link_faults.pop(unit.name, None)

    async def _exchange(self, unit: Unit) -> None:
        client, demands = self._client, self._board.demands
        if unit.outputs and demands:
            words = unit.outputs.encode([demands[index] for index in unit.demands])
            _accepted(await client.write_registers(unit.outputs.address, words, device_id=unit.id))
        asked, block = time.monotonic(), unit.inputs
        reply = await client.read_input_registers(
            block.address, count=block.count, device_id=unit.id
        )
        if len(_accepted(reply).registers) != block.count:
            raise RefusedError("a reply of the wrong length")
        self._board.post(unit.signals, block.decode(reply.registers), asked)

    async def _failed(self, unit: Unit, error: Exception) -> None:
        refused = isinstance(error, RefusedError)
        reason = str(error) if refused else "no answer"
        self._board.link_faults[unit.name] = f"{reason} from unit {unit.id} at {self._bus.address}"
        unit.failures += 1
        if unit.failures > 2:  # a dead unit must not take the bus's time from the others
            unit.due = time.monotonic() + 4 * self._bus.timeout_s
        if self._bus.kind == "modbus-rtu" and not refused:
            # RTU has no transaction number: a late reply must pass before the next request.
            await asyncio.sleep(self._bus.timeout_s)


class RefusedError(OSError):
    """The unit answered, but not with what was asked for."""


def _accepted(reply: ModbusPDU) -> ModbusPDU:
    if reply.isError():
        raise RefusedError(f"Modbus exception {reply.exception_code}")
    return reply
