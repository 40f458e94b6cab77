"""Sends a signed command, and waits for its reply."""

import asyncio
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from windhil.firmware_config.errors import InputError
from windhil.firmware_config.plain_errors import first_problem
from windhil.firmware_config.remote import Mqtt
from windhil.monitoring.connection import BrokerError, connected
from windhil.monitoring.payloads import Reply, topic
from windhil.monitoring.signing import is_same, new_command, reply_signature
from windhil.processes.clock import utc_now

MAX_REPLY = 20_000
FORGERY_S = 0.5  # anyone can forge an unsigned refusal, so wait this long for a signed reply


async def send(mqtt: Mqtt, turbine: str, key: str, expiry_s: float, **fields: Any) -> Reply:
    """Send a command, and return its reply. If none comes in time, the outcome is unknown."""
    try:
        command = new_command(key, turbine, expiry_s, **fields)
    except ValidationError as error:
        raise InputError(first_problem(error)) from None
    about: dict[str, Any] = {"time_utc": utc_now(), "id": command.id, "reason": "no_reply"}
    best = Reply(**about, outcome="unknown", description="no reply came; is the turbine online?")
    is_sent = False
    try:
        async with connected(mqtt, MAX_REPLY) as client:
            await client.subscribe(topic(turbine, "reply"), 1)
            is_sent = True
            await client.publish(topic(turbine, "cmd"), command.model_dump_json(), 1)
            with suppress(TimeoutError):
                async with asyncio.timeout(expiry_s + 1) as limit:
                    async for message in client.messages:
                        if (reply := _reply_in(message.payload)) is None or reply.id != command.id:
                            continue
                        is_signed = is_same(reply.signature, reply_signature(key, turbine, reply))
                        if is_signed and reply.reason != "repeated":
                            best = reply
                            break
                        if reply.outcome == "refused" and best.reason == "no_reply":
                            best = reply
                            wait = FORGERY_S if not is_signed else expiry_s
                            limit.reschedule(asyncio.get_running_loop().time() + wait)
    except BrokerError as error:
        if best.reason == "no_reply":
            about["reason"] = "no_broker"
            return Reply(
                **about, outcome="unknown" if is_sent else "refused", description=str(error)
            )
    return best


def _reply_in(payload: bytes) -> Reply | None:
    try:
        return Reply.model_validate_json(payload)
    except ValidationError:
        return None
