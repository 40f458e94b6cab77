"""Vets each message on the command topic. Only what passes reaches the controller."""

import asyncio
import re
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from pydantic import ValidationError

from firmware_config.errors import InputError
from firmware_config.remote import NAME
from firmware_config.site import Site
from windhil.monitoring.ledger import Ledger
from windhil.monitoring.orders import Answer, Order, refusal
from windhil.monitoring.payloads import Command, Reply
from windhil.monitoring.signing import command_signature, is_same, reply_signature
from windhil.nacelle.reports import utc_now

LARGEST_COMMAND = 1024  # bytes
REPEATED = ("repeated", "a command with this id has been seen before")
RETAINED = ("retained", "a retained command never acts; send it without that flag")
_ID = re.compile(rf'"id"\s*:\s*"({NAME})"'.encode())


class RefusedError(Exception):
    def __init__(self, reason: str, description: str, claimed: Command | None = None) -> None:
        self.answer, self.claimed = refusal(reason, description), claimed


def _name(command: Command) -> str:
    return f"{command.sender} {command.id}"


def _expiry(command: Command) -> float:
    return datetime.fromisoformat(command.expires_utc).timestamp()


class Guard:
    def __init__(self, site: Site) -> None:
        self._turbine, self._rules = site.id, site.commands
        self._path = Path(site.state_file).with_suffix(".commands.json")
        self._ledger = Ledger(self._path, site.commands.longest_expiry_s, time.time())

    def authenticate(self, payload: bytes) -> tuple[Command, str]:
        """The command, and its sender's key. A key is read each time, so it can be revoked."""
        if not self._rules.enabled:
            raise RefusedError("disabled", "commands are off; the site file can turn them on")
        if len(payload) > LARGEST_COMMAND:
            raise RefusedError("oversized", f"a command may be up to {LARGEST_COMMAND} bytes")
        try:
            command = Command.model_validate_json(payload)
            datetime.fromisoformat(command.expires_utc)
        except ValidationError as error:
            first = error.errors()[0]
            field = f"{first['loc'][0]!s:.30}: " if first["loc"] else ""
            raise RefusedError("malformed", f"{field}{first['msg']:.120}") from None
        except ValueError:
            raise RefusedError("malformed", "expires_utc: no such time") from None
        with suppress(KeyError, InputError):
            key = self._rules.senders[command.sender].key(command.sender)
            if is_same(command.signature, command_signature(key, self._turbine, command)):
                return command, key
        raise RefusedError("unauthenticated", "the sender is unknown, or the key is wrong", command)

    def has_seen(self, command: Command) -> bool:
        return self._ledger.has(_name(command))

    def enter(self, command: Command) -> bool:
        """False if the ledger is full."""
        return self._ledger.add(_name(command), _expiry(command), time.time())

    async def admit(self, command: Command, is_retained: Callable[[], Awaitable[bool]]) -> Order:
        """It is entered in the ledger first, so one that is refused now cannot act later."""
        now, expires, ledger = time.time(), _expiry(command), self._ledger
        if self.has_seen(command):
            raise RefusedError(*REPEATED)
        if expires <= now:
            raise RefusedError("expired", f"it has expired; the turbine's clock says {utc_now()}")
        trouble = "" if self.enter(command) else "too many commands have yet to expire"
        if ledger.has_forgotten(expires):
            trouble = (
                f"it may be a repeat, as the clock was set back or {self._path.name} was damaged; "
                "wait, or delete that file and restart"
            )
        try:
            await asyncio.wait_for(asyncio.to_thread(ledger.save), 5)
        except (InputError, TimeoutError, RuntimeError) as error:
            trouble = f"its id cannot be stored: {str(error) or 'the disk does not answer'}"
        if await is_retained():
            raise RefusedError(*RETAINED)
        if expires > now + self._rules.longest_expiry_s:
            most = f"{self._rules.longest_expiry_s:g} s; the turbine's clock says {utc_now()}"
            raise RefusedError("expiry_too_far", f"it must expire within {most}")
        if command.command not in ("check", *self._rules.senders[command.sender].may):
            raise RefusedError("not_allowed", f"{command.sender} may not send {command.command}")
        if trouble and command.command not in ("stop", "check"):  # when in doubt, the turbine stops
            raise RefusedError("unavailable", trouble)
        value = None if command.value is None else round(command.value, 3)
        return Order(command.command, value, command.sender, command.id, expires)

    def reply(
        self, payload: bytes, answer: Answer, command: Command | None, key: str | None
    ) -> str:
        named = found[1].decode() if (found := _ID.search(payload)) else None
        reply = Reply(time_utc=utc_now(), id=command.id if command else named, **answer._asdict())
        reply.signature = key and reply_signature(key, self._turbine, reply)
        return reply.model_dump_json()
