"""The dashboard's settings file: TLS, who may watch, and where alerts go."""

import ssl
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from windhil.firmware_config.errors import InputError
from windhil.firmware_config.remote import checked_key, read_secret
from windhil.firmware_config.schema import Table, beside, read_toml, validate
from windhil.monitoring.payloads import Name


class Tls(Table):
    cert_file: str
    key_file: str | None = None  # if the key is not in cert_file


class Watcher(Table):
    key_file: str


class Recipient(Table):
    url: str | None = None
    url_file: str | None = None  # for an address that holds a password or a token

    @model_validator(mode="after")
    def _check_one_url(self) -> Self:
        if bool(self.url) == bool(self.url_file):
            raise ValueError("give either url or url_file")
        return self


class Alerts(Table):
    group_s: Annotated[float, Field(ge=0, le=3600)] = 60
    silent_after_s: Annotated[float, Field(ge=1, le=604_800)] = 600
    to: Annotated[dict[Name, Recipient], Field(min_length=1, max_length=20)]


class SettingsFile(Table):
    tls: Tls | None = None
    watchers: Annotated[dict[Name, Watcher], Field(max_length=100, default_factory=dict)]
    alerts: Alerts | None = None


class Settings:
    """The file, with each secret that it names read, so that a fault shows at the start."""

    def __init__(self, path: Path | None) -> None:
        self.path = path or Path()
        file = validate(SettingsFile, read_toml(path) if path else {}, path)
        self.alerts = file.alerts
        self.tls = self._context(file.tls) if file.tls else None
        self.watcher_keys = {
            name: checked_key(self._secret(watcher.key_file), f"{path}: watchers.{name}")
            for name, watcher in file.watchers.items()
        }
        self.alert_urls = {
            name: (recipient.url or self._secret(recipient.url_file or "")).strip()
            for name, recipient in (file.alerts.to if file.alerts else {}).items()
        }

    def _secret(self, name: str) -> str:
        return read_secret(str(beside(self.path.parent, name)), None, str(self.path))

    def _context(self, tls: Tls) -> ssl.SSLContext:
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        key = tls.key_file and beside(self.path.parent, tls.key_file)
        try:
            context.load_cert_chain(beside(self.path.parent, tls.cert_file), key, lambda: "")
        except OSError as error:
            raise InputError(
                f"{self.path}: tls needs a PEM certificate and its key, not encrypted: {error}"
            ) from None
        return context
