"""A device profile as a Modbus unit in front of the plant."""

import asyncio
from collections.abc import Callable, Sequence
from math import isfinite
from typing import Any

from pymodbus.constants import ExcCodes
from pymodbus.exceptions import NoSuchIdException
from pymodbus.simulator import DataType, SimData, SimDevice

from drivers.modbus import Unit
from drivers.registers import Block
from firmware_config.setup import Device
from firmware_config.signals import DEMAND_INDEX
from hil.link_faults import LinkFaults
from hil.plant.model import Plant

READ_INPUTS = 4
HOLDING_FUNCTIONS = (3, 6, 16, 22, 23)
HEARTBEAT = DEMAND_INDEX["heartbeat"]


class EmulatedUnit:
    def __init__(
        self, device: Device, plant: Plant, faults: LinkFaults, on_heartbeat: Callable[[], None]
    ) -> None:
        self._unit, self._plant, self._on_heartbeat = Unit(device), plant, on_heartbeat
        self._faults, self._last_beat = faults, 0.0
        self.id = device.entry.unit
        self.damage_reply = False
        self.on_restart: Callable[[], None] = lambda: None

    def device(self) -> SimDevice:
        unit, orders = self._unit, self._plant.machine.orders.values
        no_bits = [SimData(0, values=False, datatype=DataType.BITS)]
        holding = [SimData(0)]
        if unit.outputs:
            holding = _table(unit.outputs, orders[unit.demands].tolist())
        tables = (no_bits, no_bits, holding, _table(unit.inputs, self._readings()))
        return SimDevice(unit.id, simdata=tables, action=self._access)

    def _readings(self) -> list[float]:
        return self._plant.readings(self._unit.signals)

    async def _access(
        self, function: int, first: int, address: int, _: int, table: list[int], written: Any
    ) -> ExcCodes | None:
        """pymodbus calls this before each read or write; `table` starts at address `first`."""
        unit = self._unit
        outcome, delay = self._faults.fate(unit.name)
        if outcome == "restarting":
            self._plant.forget(unit.demands)
            self.on_restart()
        if outcome in ("lost", "restarting"):
            raise NoSuchIdException("the server answers this with silence")
        if outcome == "refused":
            return ExcCodes.DEVICE_FAILURE
        if delay:
            await asyncio.sleep(delay)
        self.damage_reply = outcome == "corrupt"
        if function == READ_INPUTS:
            table[: unit.inputs.count] = unit.inputs.encode(self._readings())
        elif function not in HOLDING_FUNCTIONS:
            return ExcCodes.ILLEGAL_FUNCTION
        elif written and unit.outputs:
            words = table[: unit.outputs.count]
            words[address - first : address - first + len(written)] = written
            return self._obey(unit.outputs.decode(words))
        return None

    def _obey(self, values: list[float]) -> ExcCodes | None:
        if not all(map(isfinite, values)):
            return ExcCodes.ILLEGAL_VALUE
        demands = self._unit.demands
        self._plant.machine.orders.values[demands] = values
        if (beat := values[demands.index(HEARTBEAT)]) != self._last_beat:
            self._last_beat = beat
            self._plant.heard_from(demands)
            self._on_heartbeat()
        return None


def damaged(frame: bytes, place: int) -> bytes:
    return frame[:place] + bytes([frame[place] ^ 0x55]) + frame[place + 1 :]


def damager(units: Sequence[EmulatedUnit], *, tcp: bool) -> Callable[[bool, bytes], bytes]:
    """Damages replies on their way out: RTU in the data, TCP, which has no CRC, in the header."""
    by_id = {unit.id: unit for unit in units}

    def damage(sending: bool, frame: bytes) -> bytes:
        unit = by_id.get(frame[6 if tcp else 0]) if sending else None
        if unit is None or not unit.damage_reply:
            return frame
        unit.damage_reply = False
        return damaged(frame, 0 if tcp else 3)

    return damage


def _table(block: Block, values: Sequence[float]) -> list[SimData]:
    return [SimData(block.address, values=block.encode(values), datatype=DataType.REGISTERS)]
