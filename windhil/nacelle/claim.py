"""One process to a site. The claim dies with its holder, so none is ever left behind."""

import fcntl
import hashlib
import os
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from drivers.ports import is_loopback
from firmware_config.errors import InputError
from firmware_config.setup import Setup
from firmware_config.wiring import Bus


@contextmanager
def claim(setup: Setup) -> Iterator[None]:
    """The site's state file, and each bus that it writes to, which a copy of the site shares."""
    path = Path(f"{setup.site.state_file}.lock")
    with ExitStack() as stack:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            lock = stack.enter_context(path.open("a+"))
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            holder = path.read_text(errors="replace").strip()[:10]
            raise InputError(
                f"{setup.site.id} is already served by process {holder}; stop that first"
            ) from None
        except OSError as error:
            raise InputError(
                f"{path}: cannot be written: {error.strerror}; set state_file in the site file to "
                "a writable place"
            ) from None
        lock.truncate(0)
        print(os.getpid(), file=lock, flush=True)
        for name, bus, devices in setup.used_buses:
            if any(device.profile.outputs for device in devices) and not setup.logs_only:
                stack.enter_context(claim_bus(bus, f"buses.{name}"))
        yield


def claim_bus(bus: Bus, where: str) -> socket.socket:
    """It lasts until the socket is closed."""
    place = bus.path or f"{'local' if is_loopback(bus.host) else bus.host}:{bus.port}"
    token = socket.socket(socket.AF_UNIX)
    try:
        token.bind(f"\0windhil-{hashlib.sha256(place.encode()).hexdigest()[:32]}")
    except OSError:
        token.close()
        raise InputError(
            f"{where}: another controller on this computer has {bus.address}; stop that first"
        ) from None
    return token
