"""A small HTTP server on loopback, which runs in the control loop's own event loop.

Only a browser on this computer may use it. Another web site's page in that browser can still send
requests to it, even under that site's own name, and a proxy could pass on anyone's. So each request
must name a loopback host, carry no sign of a proxy, and come from the page itself.
"""

import asyncio
import json
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager, suppress
from http import HTTPStatus
from typing import Any, NamedTuple

from windhil.firmware_config.errors import InputError

LOOPBACK = "127.0.0.1"
HOST_NAMES = (LOOPBACK, "localhost")
PROXY_HEADERS = ("forwarded", "via", "x-forwarded-for", "x-forwarded-host", "x-real-ip")
MAX_BYTES, MAX_CLIENTS, TIMEOUT_S = 8192, 16, 5.0
PAUSE_S = 0.02  # after each request, so that no client can keep a tick waiting
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src data:; frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
    "Connection": "close",
}


class RefusedError(Exception):
    def __init__(self, status: HTTPStatus, text: str) -> None:
        super().__init__(text)
        self.status = status


class Request(NamedTuple):
    method: str
    path: str
    query: str
    headers: dict[str, str]  # by their names in small letters
    body: bytes

    def texts(self, *names: str) -> list[str]:
        """These fields of the body, which must be a JSON object."""
        try:
            fields = json.loads(self.body)
            values = [fields[name] for name in names]
        except (ValueError, KeyError, TypeError, RecursionError):
            values = [None]
        if not all(isinstance(value, str) and value.isprintable() for value in values):
            text = f"Send a JSON object with {' and '.join(names)}, each as one line of text."
            raise RefusedError(HTTPStatus.BAD_REQUEST, text)
        return values


class Response(NamedTuple):
    content_type: str
    body: bytes
    status: HTTPStatus = HTTPStatus.OK


Routes = Mapping[tuple[str, str], Callable[[Request], Response]]  # by method and path


def as_json(content: dict[str, Any], status: HTTPStatus = HTTPStatus.OK) -> Response:
    return Response("application/json", json.dumps(content).encode(), status)


@asynccontextmanager
async def serving(routes: Routes, port: int) -> AsyncIterator[str]:
    """Serve for this context, and yield the page's address. Port 0 is any free one."""
    clients, turn = set[asyncio.StreamWriter](), asyncio.Lock()

    async def serve(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        clients.add(writer)
        try:
            with suppress(OSError, EOFError, asyncio.LimitOverrunError):
                if len(clients) <= MAX_CLIENTS:
                    async with asyncio.timeout(TIMEOUT_S):
                        writer.write(_encoded(await _answer(reader, routes, turn)))
                        await writer.drain()
        finally:
            clients.discard(writer)
            writer.close()

    try:
        server = await asyncio.start_server(serve, LOOPBACK, port, limit=MAX_BYTES)
    except OSError:
        raise InputError(
            f"the local page cannot listen on port {port}; stop what has it, or choose another"
        ) from None
    try:
        yield f"http://{LOOPBACK}:{server.sockets[0].getsockname()[1]}/"
    finally:
        server.close()
        for writer in clients:
            writer.close()


async def _answer(reader: asyncio.StreamReader, routes: Routes, turn: asyncio.Lock) -> Response:
    try:
        request = await _read(reader)
        async with turn:
            await asyncio.sleep(PAUSE_S)
        _check_source(request)
        if (handler := routes.get((request.method, request.path))) is None:
            raise RefusedError(HTTPStatus.NOT_FOUND, "There is no such page.")
        return handler(request)
    except RefusedError as error:
        return as_json({"error": str(error)}, error.status)


async def _read(reader: asyncio.StreamReader) -> Request:
    first, *lines = (await reader.readuntil(b"\r\n\r\n")).decode("latin-1").split("\r\n")
    pairs = (line.partition(":") for line in lines if line)
    headers = {name.lower(): value.strip() for name, _, value in pairs}
    words, length = first.split(" "), headers.get("content-length", "0")
    if len(words) != 3 or not (length.isdecimal() and len(length) < 6 and int(length) <= MAX_BYTES):
        raise RefusedError(HTTPStatus.BAD_REQUEST, "The request is malformed, or too long.")
    body = await reader.readexactly(int(length))
    path, _, query = words[1].partition("?")
    return Request(words[0], path, query, headers, body)


def _check_source(request: Request) -> None:
    headers = request.headers
    host = headers.get("host", "").lower()
    name, _, port = host.partition(":")
    if name not in HOST_NAMES or (port and not port.isdecimal()):
        text = f"This page is served only as {' or '.join(HOST_NAMES)}."
        raise RefusedError(HTTPStatus.MISDIRECTED_REQUEST, text)
    if any(header in headers for header in PROXY_HEADERS):
        raise RefusedError(HTTPStatus.FORBIDDEN, "This page is not served through a proxy.")
    is_from_elsewhere = headers.get("sec-fetch-site", "none") not in ("none", "same-origin")
    if request.method == "GET":
        is_refused = is_from_elsewhere and request.path != "/"  # a link may lead to the page
    else:
        is_json = headers.get("content-type", "").startswith("application/json")
        is_refused = is_from_elsewhere or not is_json or headers.get("origin") != f"http://{host}"
    if is_refused:
        raise RefusedError(HTTPStatus.FORBIDDEN, "Requests are taken only from the page itself.")


def _encoded(response: Response) -> bytes:
    headers = HEADERS | {
        "Content-Type": f"{response.content_type}; charset=utf-8",
        "Content-Length": str(len(response.body)),
    }
    lines = [f"HTTP/1.1 {response.status.value} {response.status.phrase}"]
    lines += [f"{name}: {value}" for name, value in headers.items()]
    return "\r\n".join([*lines, "", ""]).encode() + response.body
