"""Checks each message on the command topic. Only those that pass reach the controller."""

import re
import shutil
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from pydantic import ValidationError

from windhil.firmware_config.errors import InputError
from windhil.firmware_config.plain_errors import NAME, first_problem
from windhil.firmware_config.site import Site
from windhil.monitoring import payloads
from windhil.monitoring.payloads import Command
from windhil.monitoring.requests import Reply, Request, refusal
from windhil.monitoring.seen_commands import SeenCommands, seen_commands_path
from windhil.monitoring.signing import command_signature, is_same, reply_signature
from windhil.processes.background_writer import BackgroundWriter
from windhil.processes.clock import utc_now

MAX_COMMAND = 1024  # bytes
SAVE_S, SAVE_BEFORE_STOP_S = 5.0, 1.0  # how long a command waits for the disk
REPEATED = ("repeated", "a command with this id has been seen before")
RETAINED = ("retained", "a retained command never acts; send it without that flag")
_ID = re.compile(rf'"id"\s*:\s*"({NAME})"'.encode())


class RefusedError(Exception):
    def __init__(self, reason: str, description: str, claimed: Command | None = None) -> None:
        self.reply, self.claimed = refusal(reason, description), claimed


def _key_of(command: Command) -> str:
    return f"{command.sender} {command.id}"


def _expiry(command: Command) -> float:
    return datetime.fromisoformat(command.expires_utc).timestamp()


def _seen_commands_path(state_file: Path) -> Path:
    path = seen_commands_path(state_file)
    with suppress(OSError):
        if not path.exists():  # the first release dropped any suffix, and not only .toml
            shutil.copyfile(state_file.with_suffix(".commands.json"), path)
    return path


class Authenticator:
    def __init__(self, site: Site) -> None:
        self._turbine, self._settings = site.id, site.commands
        self._path = _seen_commands_path(Path(site.state_file))
        self._seen = SeenCommands(self._path, site.commands.max_expiry_s, time.time())
        self._writer = BackgroundWriter(self._path)
        if site.commands.enabled:
            self.save()  # this reserves the file's space on the disk

    def authenticate(self, payload: bytes) -> tuple[Command, str]:
        """Return the command and its sender's key.

        The key is read from its file each time, so that it can be revoked.
        """
        if not self._settings.enabled:
            raise RefusedError("disabled", "commands are off; the site file can turn them on")
        if len(payload) > MAX_COMMAND:
            raise RefusedError("oversized", f"a command may be up to {MAX_COMMAND} bytes")
        try:
            command = Command.model_validate_json(payload)
            datetime.fromisoformat(command.expires_utc)
        except ValidationError as error:
            raise RefusedError("malformed", f"{first_problem(error):.150}") from None
        except ValueError:
            raise RefusedError("malformed", "expires_utc: no such time") from None
        with suppress(KeyError, InputError):
            key = self._settings.senders[command.sender].key(command.sender)
            if is_same(command.signature, command_signature(key, self._turbine, command)):
                return command, key
        raise RefusedError("unauthenticated", "the sender is unknown, or the key is wrong", command)

    def has_seen(self, command: Command) -> bool:
        name = _key_of(command)
        return self._seen.has(name) or self._seen.has_closed(name, _expiry(command))

    def was_unverified(self, payload: bytes) -> bool:
        return self._seen.has_unverified(payload)

    def remember_refused(self, command: Command) -> None:
        """Remember a refused command, so that it cannot act later, whatever the clock says."""
        if not self._seen.has_closed(_key_of(command), _expiry(command)):
            self._seen.add_closed(_key_of(command), _expiry(command))
            self.save()

    def remember_unverified(self, payload: bytes) -> None:
        """Remember a message, so that it cannot act once its key is installed. `save` stores it."""
        self._seen.add_unverified(payload)

    def save(self) -> None:
        self._writer.submit(self._seen.save)

    async def wait_until_saved(self, has_stop: Callable[[], bool] = lambda: False) -> str:
        """Return "" once the seen commands are on the disk, or else the reason why they are not.

        The wait is shorter while a stop is queued.
        """
        return await self._writer.wait(lambda: SAVE_BEFORE_STOP_S if has_stop() else SAVE_S)

    async def admit(
        self,
        command: Command,
        is_retained: Callable[[], Awaitable[bool]],
        has_stop: Callable[[], bool] = lambda: False,
    ) -> Request:
        """Return the request for the controller, or raise RefusedError.

        The command is marked as seen first, so that one that is refused now cannot act later.
        """
        now, expires, seen = time.time(), _expiry(command), self._seen
        if self.has_seen(command):
            self.remember_refused(command)
            raise RefusedError(*REPEATED)
        if expires <= now:
            self.remember_refused(command)
            raise RefusedError("expired", f"it has expired; the turbine's clock says {utc_now()}")
        has_room = seen.add(_key_of(command), expires, now)
        problem = "" if has_room else "too many commands have yet to expire"
        if seen.has_forgotten(expires):
            problem = (
                f"it may be a repeat, as the clock was set back or {self._path.name} was damaged; "
                "wait, or delete that file and restart"
            )
        self.save()
        if command.command != "stop" and (fault := await self.wait_until_saved(has_stop)):
            problem = f"its id cannot be stored: {fault}"
        if await is_retained():
            raise RefusedError(*RETAINED)
        if expires > now + self._settings.max_expiry_s:
            limit = f"{self._settings.max_expiry_s:g} s; the turbine's clock says {utc_now()}"
            raise RefusedError("expiry_too_far", f"it must expire within {limit}")
        if command.command not in (
            "check",
            *self._settings.senders[command.sender].allowed_commands,
        ):
            raise RefusedError("not_allowed", f"{command.sender} may not send {command.command}")
        if problem and command.command not in ("stop", "check"):  # a stop acts even so
            raise RefusedError("unavailable", problem)
        value = None if command.value is None else round(command.value, 3)
        return Request(
            command=command.command,
            value=value,
            sender=command.sender,
            id=command.id,
            expires=expires,
        )

    def signed_reply(
        self, payload: bytes, reply: Reply, command: Command | None, key: str | None
    ) -> str:
        """Return a reply's JSON. It is signed only if there is a key."""
        named = found[1].decode() if (found := _ID.search(payload)) else None
        message = payloads.Reply(
            time_utc=utc_now(), id=command.id if command else named, **reply._asdict()
        )
        message.signature = key and reply_signature(key, self._turbine, message)
        return message.model_dump_json()
