"""A Modbus bus. After each tick the demands go out first, and then the readings come in."""

import time
from math import inf

from drivers.board import Board
from drivers.line import Line
from drivers.link import Link
from drivers.modbus.exchange import (
    Exchanger,
    NoReplyError,
    RefusedError,
    read_request,
    wire_time,
    words_in,
    write_request,
)
from drivers.modbus.registers import Block
from drivers.modbus.unit import Unit
from firmware_config.wiring import Bus, Device

DOUBTFUL_S = 0.8  # a TCP connection that has been silent for so long may have died without a word


class ModbusBus(Link):
    def __init__(self, bus: Bus, devices: list[Device], board: Board) -> None:
        super().__init__(bus, devices, board)
        self._units = [Unit(device, bus.timeout_s) for device in devices]
        self._ticked = board.listen()

    async def serve(self, line: Line) -> None:
        self._exchanger = Exchanger(self.bus, line)
        self._silent_since, self._last_delay = inf, 0.0
        for unit in self._units:
            unit.has_read, unit.due = False, min(unit.due, time.monotonic())
        owed: list[Unit] = []  # written to, and not yet read
        while self.bus.path or time.monotonic() < self._silent_since + DOUBTFUL_S:
            self._ticked.clear()
            now = time.monotonic()
            if due := self._next_due(now, owed):
                due.take_turn(now, self.board.ticks)
                if await self._write(due):
                    owed.append(due)
            elif owed:
                await self._read(owed.pop(0))
            else:
                await self._ticked.wait()

    def _next_due(self, now: float, owed: list[Unit]) -> Unit | None:
        """Those with demands first. One that is failing must not keep others' readings waiting."""
        due = [
            unit
            for unit in self._units
            if unit.is_due(now, self.board.ticks) and not (owed and (unit in owed or unit.failures))
        ]
        return min(due, key=lambda unit: (not unit.writes, unit.due), default=None)

    async def _write(self, unit: Unit) -> bool:
        """False if the unit is not fit to be read now."""
        if marker := unit.marker:
            try:
                await self._ask(unit, marker)
            except RefusedError:
                pass
            except NoReplyError as error:
                self._failed(unit, error)
                return False
            unit.marker_answered(time.monotonic())
            if unit.marker:
                return False
        if not (unit.writes and unit.has_read and (orders := self.board.orders)):
            return True
        orders = {**orders, "heartbeat": unit.heartbeat(orders["heartbeat"])}
        if unit.drive:
            orders["control_word"] = unit.drive.control_word(orders, time.monotonic())
        try:
            for block in unit.writes:
                await self._ask(unit, block, block.encode(orders))
        except (NoReplyError, RefusedError) as error:
            self._failed(unit, error)
            return False
        return True

    async def _read(self, unit: Unit) -> None:
        for block in unit.reads:
            asked = time.monotonic()
            try:
                values = block.decode(words_in(await self._ask(unit, block), block))
            except (NoReplyError, RefusedError) as error:
                self._failed(unit, error, again=not block.resets)
                return
            self.board.post(unit.device, values, asked)
            if unit.drive and "status_word" in values:
                unit.drive.status = values["status_word"]
        unit.has_read, unit.failures = True, 0
        if unit.drive and (trouble := unit.drive.trouble):
            self.board.link_faults[unit.device.name] = trouble
        else:
            self.board.link_faults.pop(unit.device.name, None)

    async def _ask(self, unit: Unit, block: Block, words: list[int] | None = None) -> bytes:
        single = unit.device.profile.single_writes
        request = (
            read_request(block) if words is None else write_request(block, words, single=single)
        )
        began, sound = time.monotonic(), False
        try:
            reply = await self._exchanger.ask(unit.id, request, unit.patience(self._last_delay))
        except NoReplyError:
            self._silent_since = min(self._silent_since, time.monotonic())
            if self._exchanger.is_rtu:
                unit.doubt(block, words is None, time.monotonic())
            raise
        except RefusedError:
            self._silent_since, sound = inf, block is unit.marker
            raise
        else:
            self._silent_since, sound = inf, True
            self._last_delay = max(time.monotonic() - began - wire_time(self.bus, request), 0.0)
            unit.answered(self._last_delay)
            return reply
        finally:
            self.health[unit.device.name].count(time.monotonic() - began, sound=sound)

    def _failed(self, unit: Unit, error: Exception, *, again: bool = True) -> None:
        """It is tried again at the next tick, unless that would read a value just reset."""
        unit.failed(time.monotonic(), again)
        if unit.is_dead:
            where = f"unit {unit.id} at {self.bus.address}"
            self.board.link_faults[unit.device.name] = f"{str(error) or 'no answer'} from {where}"
