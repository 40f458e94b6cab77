"""TCP ports that a server of ours is about to open."""

import errno
import socket
from collections import deque
from contextlib import suppress
from ipaddress import ip_address
from random import SystemRandom

from firmware_config.errors import InputError

# Below the range that the system hands to outgoing connections, which could take a port of
# ours between its choosing and its opening.
SPARE_PORTS = range(10_000, 32_000)
_GIVEN = deque[int](maxlen=1000)  # of late; they may not be open yet


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def check_free(
    host: str, port: int, owner: str, cure: str = "set another port in the site file"
) -> None:
    """Refuse now, with the cause; the servers' libraries would hide it."""
    try:
        _bind(host, port)
    except OSError as error:
        cause = "is in use" if error.errno == errno.EADDRINUSE else f"cannot be opened ({error})"
        raise InputError(
            f"{owner}: port {port} on {host} {cause}; stop whatever holds it, or {cure}"
        ) from None


def free_port(preferred: int | None = None) -> int:
    """The preferred loopback port if it is free, or else another that is."""
    spare = (port for port in SystemRandom().sample(SPARE_PORTS, 100) if port not in _GIVEN)
    for port in [*filter(None, [preferred]), *spare]:
        with suppress(OSError):
            _bind("127.0.0.1", port)
            _GIVEN.append(port)
            return port
    raise InputError("no loopback port is free")


def _bind(host: str, port: int) -> None:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    socket.create_server((host, port), family=family).close()
