"""Schedules a Modbus bus. After each tick it writes the demands, and then reads the inputs.

A *link* is the task that serves one bus, and its *line* is the open serial port or TCP connection.
A *unit* is one device on the bus. Its *profile* is its register map, and each entry is a *point*.
"""

import time
from functools import partial
from math import inf

from windhil.drivers.line import Line
from windhil.drivers.link import Link
from windhil.drivers.modbus.coupler import SequenceError
from windhil.drivers.modbus.exchange import (
    GATEWAY_EXCEPTIONS,
    Exchanger,
    NoReplyError,
    RefusedError,
    read_request,
    reply_words,
    wire_time,
    write_request,
)
from windhil.drivers.modbus.gateway import Gateway, advice
from windhil.drivers.modbus.preparation import Preparation
from windhil.drivers.modbus.registers import Block
from windhil.drivers.modbus.unit import Unit
from windhil.drivers.process_image import ProcessImage
from windhil.drivers.setpoints import drive_limits
from windhil.drivers.write_monitor import feedback_of
from windhil.firmware_config.setup import Setup
from windhil.firmware_config.wiring import Bus, Device

ILLEGAL_ADDRESS = 2
MAX_SILENCE_S = 0.8  # after this, a TCP connection is presumed dead, and is reopened


class ModbusBus(Link):
    def __init__(self, setup: Setup, bus: Bus, devices: list[Device], image: ProcessImage) -> None:
        super().__init__(bus, devices, image)
        self._units = [
            Unit(device, bus.timeout_s, drive_limits(setup, device), feedback_of(setup, device))
            for device in devices
        ]
        image.write_monitors += [unit.write_monitor for unit in self._units if unit.device.demands]
        self._ticked = image.listen()
        self._gateway = Gateway(self._units)
        self._preparations = {
            unit: Preparation(
                setup, unit, image, partial(self._words, unit), partial(self._request, unit)
            )
            for unit in self._units
        }

    async def run(self) -> None:
        try:
            await super().run()
        finally:
            self._gateway.stop_listening()

    async def serve(self, line: Line) -> None:
        self._exchanger = Exchanger(self.bus, line)
        self._silent_since, self._last_latency = inf, 0.0
        for unit in self._units:
            unit.has_read = False
            self._preparations[unit].disconnected()
            unit.due = min(unit.due, inf if unit.blocking_time else time.monotonic())
        pending_reads: list[Unit] = []  # written to, and not yet read
        is_serial = bool(self.bus.path)  # only a silent TCP connection is closed and opened again
        while is_serial or time.monotonic() < self._silent_since + MAX_SILENCE_S:
            self._ticked.clear()
            now = time.monotonic()
            if self._gateway_was_blocked(now):
                line.reset_on_close()  # this empties the gateway's queue
                return
            if due := self._next_due(now, pending_reads):
                due.take_turn(now, self.image.ticks)
                if await self._write(due):
                    pending_reads.append(due)
            elif pending_reads:
                await self._read(pending_reads.pop(0))
            else:
                await self._ticked.wait()
        line.reset_on_close()
        if not self._exchanger.is_rtu:
            self._gateway.listen_on(line, self._exchanger)

    def _gateway_was_blocked(self, now: float) -> bool:
        """Whether a silent unit has blocked a gateway's serial line. If so, that unit backs off.

        Only the first late reply measures the gateway's timeout; the later ones also waited in its
        queue.
        """
        late_replies = self._exchanger.late_replies
        refusals = (reply for reply in late_replies if reply.exception in GATEWAY_EXCEPTIONS)
        reply = self._gateway.blocked_by or next(refusals, None)
        self._gateway.blocked_by = None
        self._learn_from_late_replies()
        if reply is None:
            return False
        if reply.exception:
            self._gateway.record_timeout(reply.delay)
        for unit in (unit for unit in self._units if unit.id == reply.unit):
            unit.blocked_gateway(reply.delay, now)
            self._report_fault(
                unit, RefusedError(reply.exception) if reply.exception else NoReplyError()
            )
        return True

    def _learn_from_late_replies(self) -> None:
        """A unit that replies late is slow or was queued, so it is not the silent unit."""
        while self._exchanger.late_replies:
            reply = self._exchanger.late_replies.pop()
            for unit in self._units:
                if unit.id == reply.unit and reply.exception not in GATEWAY_EXCEPTIONS:
                    unit.answered(min(reply.delay, self.bus.timeout_s))
                    self._gateway.answered()

    def _next_due(self, now: float, pending_reads: list[Unit]) -> Unit | None:
        """The next unit to serve. Units with demands come first.

        A failing unit is not served while others wait to be read, because its timeouts would delay
        them.
        """
        due = [
            unit
            for unit in self._units
            if unit.is_due(now, self.image.ticks)
            and not (pending_reads and (unit in pending_reads or unit.failures))
            and not self._gateway.must_wait(unit, now)
        ]
        return min(due, key=lambda unit: (not unit.writes, unit.due), default=None)

    async def _write(self, unit: Unit) -> bool:
        """Prepare the unit, and write the demands. Returns whether to read the unit."""
        if resync_request := unit.resync_request:
            try:
                await self._request(unit, resync_request)
            except RefusedError:
                pass
            except NoReplyError as error:
                self._failed(unit, error)
                return False
            unit.resync_answered(time.monotonic())
            if unit.resync_request:
                return False
        if (now := time.monotonic()) < self.image.silent_until.get(unit.device.name, -inf):
            # A test of its watchdog. A stop by the controller would hide whether that acts.
            unit.write_monitor.acknowledged(now, ramping=False)
            return True
        try:
            takes_demands = await self._preparations[unit].run()
        except (NoReplyError, RefusedError, SequenceError) as error:
            self._failed(unit, error)
            return False
        if takes_demands and unit.writes and unit.has_read and self.image.named_demands:
            return await self._write_demands(unit)
        return True

    async def _write_demands(self, unit: Unit) -> bool:
        if unit.drive and unit.drive.is_out_of_date(time.monotonic()):
            await self._read(unit)
            if unit.failures:
                return False
        now, demands = time.monotonic(), self.image.named_demands
        if now < unit.write_due or not (outputs := demands and unit.outputs(demands, now)):
            return True
        for block in unit.writes:
            try:
                await self._request(unit, block, block.encode(outputs))
            except (NoReplyError, RefusedError) as error:
                if not _was_optional(unit, block, error):
                    unit.write_failed(time.monotonic())
                    self._failed(unit, error, writing=True)
                return False
        unit.written(time.monotonic())
        return True

    async def _read(self, unit: Unit) -> None:
        oldest_valid = time.monotonic() - unit.device.entry.stale_after_s
        name = unit.device.name
        # A drive that does not report its position is ramped from the angle that another measures.
        position_signals = unit.drive.position_signals if unit.drive else ()
        readings = {signal: self.image.latest(signal, oldest_valid) for signal in position_signals}
        for block in unit.reads:
            asked_at = time.monotonic()
            try:
                words = await self._words(unit, block)
            except (NoReplyError, RefusedError) as error:
                _was_optional(unit, block, error)
                self._failed(unit, error, retry=not block.resets)
                return
            values = block.decode(words)
            self.image.replies[name][block.table, block.address] = block.counts, words
            unit.conditioning.apply(values, asked_at, time.monotonic())
            self.image.update(unit.device, values, asked_at)
            readings |= values
        unit.was_read(readings, time.monotonic())
        if loss := self._preparations[unit].fault:
            self.image.link_faults[name] = f"{self._describe(unit)}: {loss}"
        elif unit.rejects_writes:
            self.image.link_faults.setdefault(name, f"{self._describe(unit)} takes no writes")
        elif unit.drive and (fault_text := unit.drive.fault_text):
            self.image.link_faults[name] = fault_text
        else:
            self.image.link_faults.pop(name, None)

    async def _words(self, unit: Unit, block: Block) -> list[int]:
        return reply_words(await self._request(unit, block), block)

    async def _request(
        self, unit: Unit, block: Block, words: list[int] | None = None, single: bool = False
    ) -> bytes:
        single |= unit.device.profile.single_writes
        request = (
            read_request(block) if words is None else write_request(block, words, single=single)
        )
        started, valid = time.monotonic(), False
        timeout = unit.reply_timeout(self._last_latency, writing=words is not None)
        timeout = max(timeout + (self.bus.adapter_latency_s or 0.0), self._gateway.min_timeout)
        try:
            reply = await self._exchanger.ask(unit.id, request, timeout)
        except NoReplyError:
            self._silent_since = min(self._silent_since, time.monotonic())
            if self._exchanger.is_rtu:
                unit.start_resync(block, words is None, time.monotonic())
            else:
                self._gateway.unanswered(unit, started)
            raise
        except RefusedError as error:
            now, valid = time.monotonic(), block is unit.resync_request
            self._note_reply()
            if error.code in GATEWAY_EXCEPTIONS and not self._exchanger.is_rtu:
                self._gateway.record_timeout(now - started)
                unit.blocked_gateway(now - started, now)
            raise
        else:
            self._note_reply()
            valid = True
            self._last_latency = max(time.monotonic() - started - wire_time(self.bus, request), 0.0)
            unit.answered(self._last_latency)
            return reply
        finally:
            self.health[unit.device.name].count(time.monotonic() - started, valid=valid)

    def _note_reply(self) -> None:
        self._silent_since = inf
        self._gateway.answered()

    def _failed(
        self, unit: Unit, error: Exception, *, retry: bool = True, writing: bool = False
    ) -> None:
        """Count a failure. `retry` is False where another read would find a value just reset."""
        unit.failed(time.monotonic(), retry)
        self._report_fault(unit, error, writing=writing)

    def _report_fault(self, unit: Unit, error: Exception, *, writing: bool = False) -> None:
        if unit.is_dead or unit.rejects_writes:
            fault = f"{str(error) or 'no answer'} from {self._describe(unit)}"
            fault += (", to a write" if writing else "") + advice(unit.blocking_time)
            self.image.link_faults[unit.device.name] = fault

    def _describe(self, unit: Unit) -> str:
        return f"unit {unit.id} at {self.bus.address}"


def _was_optional(unit: Unit, block: Block, error: Exception) -> bool:
    unmapped = isinstance(error, RefusedError) and error.code == ILLEGAL_ADDRESS
    return unmapped and unit.drop_optional_points(block)
