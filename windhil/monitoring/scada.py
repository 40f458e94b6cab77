"""A Modbus TCP server. pymodbus's own cannot limit its clients, or time them out."""

import asyncio
import struct
import time
from contextlib import suppress
from math import isnan
from typing import Any

from windhil.firmware_config.remote import SCADA_SOURCE, Scada
from windhil.monitoring import scada_map
from windhil.monitoring.controller_pipe import REPLY_TIMEOUT_S, ControllerPipe
from windhil.monitoring.rate_limiter import RateLimiter
from windhil.monitoring.requests import Request

MAX_CLIENTS, IDLE_S, RETRY_S = 16, 120.0, 1.0
PAUSE_S = 0.002  # after each request, so that a client in a tight loop leaves time for MQTT
STALE_S = 2.0
READ_HOLDING, READ_INPUT, WRITE_ONE, WRITE_MANY = 3, 4, 6, 16
MAX_READ, MAX_WRITE = 125, 123  # registers in one request
ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, DEVICE_FAILURE, BUSY = 1, 2, 3, 4, 6
_HEADER = struct.Struct(">HHHB")  # transaction, protocol, length and unit
_SET_POINTS = {scada_map.LIMIT_AT: "power_limit", scada_map.REACTIVE_AT: "reactive_power"}


class ModbusError(Exception):
    """A Modbus exception reply. The argument is its code."""


class ScadaServer:
    def __init__(self, settings: Scada, controller: ControllerPipe) -> None:
        self._settings, self._controller = settings, controller
        self._clients: dict[asyncio.StreamWriter, float] = {}  # the time of each one's last request
        self._writes = RateLimiter(10, 1)
        self._last_command: str | None = None
        # Set-points that were written since the controller's last report, and that report.
        self._written: dict[str, float | None] = {}
        self._values_at_write: object = None

    async def run(self) -> None:
        host, port, has_failed = self._settings.host, self._settings.port, False
        while True:
            try:
                server = await asyncio.start_server(self._serve_client, host, port)
            except (OSError, ValueError) as error:
                self._controller.report_link(
                    "scada", f"{host}:{port} cannot be opened: {error}", is_up=False
                )
                has_failed = True
                await asyncio.sleep(RETRY_S)
                continue
            if has_failed:
                self._controller.report_link("scada", f"serving at {host}:{port}", is_up=True)
            await server.serve_forever()

    async def _serve_client(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> None:
        if len(self._clients) >= MAX_CLIENTS:  # disconnect the one idle for longest
            del self._clients[longest_idle := min(self._clients, key=self._clients.__getitem__)]
            longest_idle.transport.abort()
        self._clients[writer] = time.monotonic()
        peer = (writer.get_extra_info("peername") or ["?"])[0]
        with suppress(OSError, EOFError):
            while writer in self._clients:
                self._clients[writer] = time.monotonic()
                async with asyncio.timeout(IDLE_S):
                    number, protocol, length, unit = _HEADER.unpack(await reader.readexactly(7))
                    if protocol or not 2 <= length <= 254:
                        break
                    reply = await self._respond(await reader.readexactly(length - 1), peer)
                    writer.write(_HEADER.pack(number, 0, len(reply) + 1, unit) + reply)
                    await writer.drain()
                await asyncio.sleep(PAUSE_S)
        self._clients.pop(writer, None)
        writer.close()

    async def _respond(self, request: bytes, peer: str) -> bytes:
        try:
            if request[0] in (READ_HOLDING, READ_INPUT):
                return self._read(request)
            if request[0] in (WRITE_ONE, WRITE_MANY) and self._settings.allowed_commands:
                return await self._write(request, peer)
            raise ModbusError(ILLEGAL_FUNCTION)
        except ModbusError as error:
            return bytes([request[0] | 0x80, error.args[0]])
        except struct.error:
            return bytes([request[0] | 0x80, ILLEGAL_VALUE])

    def _read(self, request: bytes) -> bytes:
        function, first, count = struct.unpack(">BHH", request)
        if not 1 <= count <= MAX_READ:
            raise ModbusError(ILLEGAL_VALUE)
        controller = self._controller
        is_fresh = controller.is_online and time.monotonic() - controller.received_at < STALE_S
        status, values = (controller.status, controller.values) if is_fresh else ({}, {})
        if first < scada_map.COMMAND_AT:
            image = scada_map.registers(status, values)
        else:
            first -= scada_map.COMMAND_AT
            written = self._written if values is self._values_at_write else {}
            image = scada_map.command_registers(self._last_command, self._as_ours(status) | written)
        if 2 * (first + count) > len(image):
            raise ModbusError(ILLEGAL_ADDRESS)
        return bytes([function, 2 * count]) + image[2 * first : 2 * (first + count)]

    async def _write(self, request: bytes, peer: str) -> bytes:
        first, data = _registers_written(request)
        command, value = _command_of(first, data)
        if command not in self._settings.allowed_commands:
            raise ModbusError(ILLEGAL_FUNCTION)
        if not self._writes.take() and (command != "stop" or self._is_stopped):
            raise ModbusError(BUSY)
        to_controller = Request(
            command=command,
            value=value,
            sender=f"scada@{peer}",
            id="",
            expires=time.time() + REPLY_TIMEOUT_S,
        )
        if (await self._controller.send_request(to_controller)).outcome != "done":
            raise ModbusError(DEVICE_FAILURE)
        self._remember(command, value)
        return request[:5]

    def _remember(self, command: str, value: float | None) -> None:
        """Keep what was written, so it reads back before the controller has reported it."""
        if command not in scada_map.SET_POINT_FIELDS:
            self._last_command = command
            return
        if self._controller.values is not self._values_at_write:
            self._written, self._values_at_write = {}, self._controller.values
        self._written[scada_map.SET_POINT_FIELDS[command]] = value

    @property
    def _is_stopped(self) -> bool:
        return bool(self._as_ours(self._controller.status).get("operator_stop"))

    def _as_ours(self, status: dict[str, Any]) -> dict[str, Any]:
        """The status with the limit and the stop that this server writes: its own, or shared."""
        if not self._settings.own_limits:
            shared = status.get("shared_limit_kw", status.get("power_limit_kw"))
            return status | {"power_limit_kw": shared}
        sources = {each["source"]: each for each in status.get("source_limits", ())}
        own = sources.get(SCADA_SOURCE, {})
        return status | {
            "power_limit_kw": own.get("requested_kw"),
            "operator_stop": own.get("requested_stop"),
        }


def _registers_written(request: bytes) -> tuple[int, bytes]:
    """The first address and the data of function 6 or 16 (Modbus Application Protocol 6.6, 6.12).

    A request whose length, quantity and byte count disagree is an illegal value, at any address.
    """
    if request[0] == WRITE_ONE:
        _, first, data = struct.unpack(">BH2s", request)
        return first, data
    _, first, count, byte_count = struct.unpack_from(">BHHB", request)
    data = request[6:]
    if not (1 <= count <= MAX_WRITE and byte_count == 2 * count == len(data)):
        raise ModbusError(ILLEGAL_VALUE)
    return first, data


def _command_of(first: int, data: bytes) -> tuple[str, float | None]:
    if (first, len(data)) == (scada_map.COMMAND_AT, 2):
        if (command := scada_map.COMMANDS.get(int.from_bytes(data))) is None:
            raise ModbusError(ILLEGAL_VALUE)
        return command, None
    if first not in _SET_POINTS or len(data) != 4:
        raise ModbusError(ILLEGAL_ADDRESS)
    (value,) = struct.unpack(">f", data)
    if abs(value) > 1e9:
        raise ModbusError(ILLEGAL_VALUE)
    return _SET_POINTS[first], None if isnan(value) else round(value, 3)
