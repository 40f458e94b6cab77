"""Connects to a broker, with TLS and a password. A failure is reported with its cause."""

import asyncio
import logging
import re
import socket
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any

import aiomqtt

from windhil.firmware_config.remote import Mqtt
from windhil.monitoring.secrets import tls_context

CONNECT_S, TIMEOUT_S, KEEPALIVE_S, RETRY_S = 5.0, 15.0, 10, 1.0
SEND_BUFFER = 16_384  # small, since data that waits for a slow link arrives old
_CAUSES = {
    "certificate verify failed": "its certificate is not trusted; check mqtt.ca_file and mqtt.host",
    "certificate required": "it asks for a client certificate; give mqtt.cert_file",
    "alert": "it refused our client certificate; check mqtt.cert_file",
    "bad user name": "it refused the user name or password",
    "not authorized": "it refused the user name or password",
    "wrong version number": "it does not speak TLS there; check mqtt.port",
    "timed out": "it does not answer",
}


OnMessage = Callable[[aiomqtt.Message], None]


class BrokerError(Exception):
    @property
    def may_be_wrong_version(self) -> bool:
        return bool(re.search("(?i)protocol|does not answer|hung up", str(self)))


class _ErrorLog(logging.Handler):
    """Keeps paho's first error. It only logs a TLS alert that comes after the handshake.

    Such an alert is how a broker refuses a client certificate.
    """

    def __init__(self) -> None:
        super().__init__(logging.ERROR)
        self.last = ""

    def emit(self, record: logging.LogRecord) -> None:
        self.last = self.last or record.getMessage()


def _inbox(max_bytes: int, on_message: OnMessage | None) -> type[asyncio.Queue[aiomqtt.Message]]:
    class Inbox(asyncio.Queue[aiomqtt.Message]):
        def put_nowait(self, item: aiomqtt.Message) -> None:
            item.payload = item.payload[: max_bytes + 1]
            (on_message or super().put_nowait)(item)

    return Inbox


async def until_lost(client: aiomqtt.Client) -> None:
    """Wait until the connection ends, and raise. For a client that has an `on_message`."""
    await anext(client.messages)


def acknowledge(client: aiomqtt.Client, message: aiomqtt.Message) -> None:
    """For a client with `manual_ack`. Until then, the broker holds the message for a repeat."""
    client._client.ack(message.mid, message.qos)


@asynccontextmanager
async def connected(
    mqtt: Mqtt,
    max_bytes: int,
    on_message: OnMessage | None = None,
    *,
    manual_ack: bool = False,
    **options: Any,
) -> AsyncIterator[aiomqtt.Client]:
    """Connect, reading the certificate and password files again each time.

    A payload longer than `max_bytes` is cut to one byte more than that. `on_message` gets each
    message as it is read, so that a burst waits at the broker and none is dropped.
    """
    logger, error_log = logging.Logger("mqtt"), _ErrorLog()
    logger.addHandler(error_log)
    client = None
    try:
        client = aiomqtt.Client(
            mqtt.host,
            mqtt.port,
            username=mqtt.username,
            password=mqtt.password(),
            tls_context=tls_context(mqtt),
            logger=logger,
            queue_type=_inbox(max_bytes, on_message),
            timeout=CONNECT_S,
            keepalive=KEEPALIVE_S,
            socket_options=[
                (socket.IPPROTO_TCP, socket.TCP_NODELAY, 1),
                (socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER),
            ],
            max_queued_incoming_messages=2000,
            **options,
        )
        client._client.manual_ack_set(manual_ack)  # aiomqtt 2.5 has no way to pass this to paho
        async with client:
            client.timeout = TIMEOUT_S
            try:
                yield client
            finally:
                client.timeout = RETRY_S
    except (aiomqtt.MqttError, OSError, ValueError) as error:
        raise BrokerError(_explained(mqtt, error, error_log.last)) from None
    finally:
        if client:  # aiomqtt 2.5 leaves the socket open if the broker never answers
            with suppress(OSError, ValueError):
                client._client._sock_close()


def _explained(mqtt: Mqtt, error: Exception, logged: str) -> str:
    message = logged if "SSL" in logged else str(error)
    cause = next((text for phrase, text in _CAUSES.items() if phrase in message.lower()), "")
    if logged and "SSL" not in logged and "timed out" in message:
        cause = "it hung up; " + (
            "does it want a client certificate?" if mqtt.tls else "does it want TLS?"
        )
    return f"broker at {mqtt.host}:{mqtt.port}: " + (f"{cause} ({message})" if cause else message)
