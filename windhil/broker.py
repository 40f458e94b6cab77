"""The embedded MQTT broker, as a process that `hil` starts: python -m windhil.broker HOST PORT."""

import asyncio
import logging
import os
import sys

from amqtt.broker import Broker

from windhil.outlet import Outlet, stop_request


async def serve(host: str, port: str) -> None:
    stop, outlet = stop_request(supervised=True), Outlet(supervised=True)
    # Left to itself, amqtt listens on every interface.
    broker = Broker(
        {
            "listeners": {"default": {"type": "tcp", "bind": f"{host}:{port}"}},
            "plugins": {
                "amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}
            },
        }
    )
    await broker.start()
    outlet.report("ready")
    await stop.wait()
    os._exit(0)  # it stores nothing, and its own shutdown waits on every client


if __name__ == "__main__":
    logging.disable()
    asyncio.run(serve(*sys.argv[1:]))
