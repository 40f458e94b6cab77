"""Serial lines made of pseudo-terminals."""

import asyncio
import os
import tty
from contextlib import suppress
from pathlib import Path

from firmware_config.errors import InputError

BITS_PER_BYTE = 10


class Terminal:
    """A pseudo-terminal. Others open `path`; this end reads and writes without waiting."""

    def __init__(self) -> None:
        self.fd, self._far_end = os.openpty()  # the far end stays open, so clients may come and go
        tty.setraw(self._far_end)
        os.set_blocking(self.fd, False)
        self.path = os.ttyname(self._far_end)
        self._link: Path | None = None

    def publish(self, link: Path) -> None:
        """Appear under this name, unless a real port or a running plant has it."""
        if link.exists():
            raise InputError(
                f"{link} is in use, by a real port, a file or another plant; "
                "stop its owner, or give the bus another path"
            )
        # A link through /proc dies with this process. One to /dev/pts/N would outlive a
        # crash, and lead a controller to whoever's terminal got that number next.
        own = Path(f"/proc/{os.getpid()}/fd/{self._far_end}")
        try:
            link.parent.mkdir(parents=True, exist_ok=True)
            link.unlink(missing_ok=True)
            link.symlink_to(own if own.exists() else self.path)
        except OSError as error:
            raise InputError(f"{link}: cannot be made: {error.strerror}") from None
        self._link = link

    def send(self, data: bytes) -> None:
        with suppress(BlockingIOError):  # nobody is reading: the bytes are lost, as on a wire
            os.write(self.fd, data)

    def close(self) -> None:
        if self._link:
            self._link.unlink(missing_ok=True)
        asyncio.get_running_loop().remove_reader(self.fd)
        os.close(self.fd)
        os.close(self._far_end)


class Cable:
    """Two terminals joined. Bytes take the time that the baud rate gives them."""

    def __init__(self, baud: int) -> None:
        self.ends = (Terminal(), Terminal())
        self._loop = asyncio.get_running_loop()
        self._byte_time = BITS_PER_BYTE / baud
        self._free_at = 0.0
        self._open = True
        for source, target in (self.ends, self.ends[::-1]):
            self._loop.add_reader(source.fd, self._carry, source, target)

    def _carry(self, source: Terminal, target: Terminal) -> None:
        with suppress(BlockingIOError):
            data = os.read(source.fd, 4096)
            self._free_at = max(self._free_at, self._loop.time()) + len(data) * self._byte_time
            self._loop.call_at(self._free_at, self._deliver, target, data)

    def _deliver(self, target: Terminal, data: bytes) -> None:
        if self._open:
            target.send(data)

    def close(self) -> None:
        self._open = False
        for end in self.ends:
            end.close()
