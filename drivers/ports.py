"""TCP ports that a server of ours is about to open."""

import errno
import socket
from ipaddress import ip_address

from firmware_config.errors import InputError


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def check_free(host: str, port: int, owner: str) -> None:
    """Refuse now, with the cause; the servers' libraries would hide it."""
    try:
        _bind(host, port)
    except OSError as error:
        cause = "is in use" if error.errno == errno.EADDRINUSE else f"cannot be opened ({error})"
        raise InputError(
            f"{owner}: port {port} on {host} {cause}; stop whatever holds it, or set another "
            "port in the site file"
        ) from None


def free_port(preferred: int = 0) -> int:
    """The preferred loopback port if it is free, or else any that is."""
    try:
        return _bind("127.0.0.1", preferred)
    except OSError:
        return _bind("127.0.0.1", 0)


def _bind(host: str, port: int) -> int:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    with socket.create_server((host, port), family=family) as server:
        return int(server.getsockname()[1])
