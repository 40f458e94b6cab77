"""Settings for remote monitoring and commands. A site file names its secrets, but holds none."""

import os
import secrets
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import Field, model_validator

from windhil.firmware_config.errors import InputError
from windhil.firmware_config.files.text import read_text
from windhil.firmware_config.plain_errors import NAME
from windhil.firmware_config.schema import NotNegative, Positive, SparseTable, Table
from windhil.firmware_config.wiring import Host, Port

Verb = Literal["start", "stop", "reset", "acknowledge", "power_limit", "reactive_power"]
VERBS: tuple[Verb, ...] = get_args(Verb)
MIN_KEY_LENGTH = 20  # anyone who sees a signed command can try to guess its key offline
SCADA_SOURCE = "SCADA server"  # no sender's name can have a space
FILES = ("password_file", "ca_file", "cert_file", "key_file")


def read_secret(file: str | None, variable: str | None, where: str) -> str:
    secret = read_text(Path(file), 1) if file else os.environ.get(variable or "", "")
    if not (secret := secret.strip("\n")):
        raise InputError(f"{where}: the environment variable {variable} is not set")
    return secret


def checked_key(key: str, where: str) -> str:
    if len(key := key.strip()) < MIN_KEY_LENGTH:
        raise InputError(
            f"{where}: a key needs at least {MIN_KEY_LENGTH} characters; "
            "`windhil key FILE` makes one"
        )
    return key


def write_key(path: Path) -> str:
    key = secrets.token_hex(16)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
            file.write(key + "\n")
    except OSError as error:
        raise InputError(f"{path}: cannot be made: {error.strerror}") from None
    return key


def host_and_port(address: str) -> dict[str, Any]:
    host, _, port = address.rpartition(":")
    if not host or not port.isdecimal():
        raise InputError(f"--mqtt: '{address}' should be HOST:PORT, such as 127.0.0.1:1883")
    return {"host": host.strip("[]"), "port": int(port)}


class Mqtt(Table):
    host: Host
    port: Port
    live_period_s: Annotated[float, Field(ge=0.02, le=3600)]
    protocol: Literal["auto", "5", "3.1.1"]
    backlog_mb: Positive
    home_assistant: bool
    tls: bool
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None
    username: str | None = None
    password_file: str | None = None
    password_env: str | None = None

    @model_validator(mode="after")
    def _check_credentials(self) -> Self:
        if (self.ca_file or self.cert_file) and not self.tls:
            raise ValueError("certificates are used only with tls = true; add it")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file belongs to a cert_file; add it")
        if self.password_file and self.password_env:
            raise ValueError("give password_file or password_env, not both")
        if (self.password_file or self.password_env) and not self.username:
            raise ValueError("a password needs a username; add it")
        return self

    def password(self) -> str | None:
        if not (self.password_file or self.password_env):
            return None
        return read_secret(self.password_file, self.password_env, "mqtt.password_env")


class CommandSource(SparseTable):
    """A sender, or the SCADA server. With `own_limits`, no other can lift its limit or its stop."""

    dumped_if_set = ("own_limits", "fallback_after_s", "fallback_kw", "fallback_stop")

    allowed_commands: list[Verb]
    own_limits: bool = False
    fallback_after_s: Annotated[float, Field(ge=1, le=604_800)] | None = None
    fallback_kw: NotNegative | None = None
    fallback_stop: bool = False

    @model_validator(mode="after")
    def _check_own_limits(self) -> Self:
        fallbacks = (self.fallback_kw is not None) + self.fallback_stop
        if fallbacks != (self.fallback_after_s is not None):
            raise ValueError(
                "a fall-back needs fallback_after_s, and either fallback_kw or fallback_stop = true"
            )
        if fallbacks and not self.own_limits:
            raise ValueError("a fall-back is used only with own_limits = true; add it")
        allowed = set(self.allowed_commands)
        if self.own_limits and not allowed & {"stop", "power_limit"}:
            raise ValueError("own_limits needs stop or power_limit in allowed_commands")
        if self.own_limits and "stop" in allowed and "start" not in allowed:
            raise ValueError(
                "with own_limits, nobody else can lift its stop; add start to allowed_commands"
            )
        return self


class Sender(CommandSource):
    key_file: str | None = None
    key_env: str | None = None
    allowed_commands: list[Verb] = Field(default_factory=lambda: list(VERBS))

    @model_validator(mode="after")
    def _check_one_key(self) -> Self:
        if bool(self.key_file) == bool(self.key_env):
            raise ValueError("give either key_file or key_env")
        return self

    def key(self, name: str) -> str:
        where = f"commands.senders.{name}"
        return checked_key(read_secret(self.key_file, self.key_env, where), where)


class Commands(Table):
    enabled: bool
    max_expiry_s: Annotated[float, Field(ge=1, le=3600)]
    senders: Annotated[
        dict[Annotated[str, Field(pattern=f"^{NAME}$")], Sender],
        Field(max_length=100, default_factory=dict),
    ]

    @model_validator(mode="after")
    def _check_senders(self) -> Self:
        if self.enabled and not self.senders:
            raise ValueError("they are enabled for nobody; add a [commands.senders.NAME]")
        return self


class Scada(CommandSource):
    enabled: bool
    host: Host
    port: Port


def sources_with_own_limits(commands: Commands, scada: Scada) -> dict[str, CommandSource]:
    """Those that are disabled count too, so that closing a source's door lifts no limit of its."""
    sources: dict[str, CommandSource] = {**commands.senders, SCADA_SOURCE: scada}
    return {name: source for name, source in sources.items() if source.own_limits}
