"""The dashboard's process: its subscriptions, and a web server."""

import asyncio
import json
import logging
from pathlib import Path

from aiohttp import web

from windhil.dashboard.access import Sessions, host_and_origin_check
from windhil.dashboard.fleet import Fleet
from windhil.dashboard.history import History
from windhil.dashboard.panel import Panel
from windhil.dashboard.server import Server
from windhil.dashboard.subscriptions import Subscriptions
from windhil.drivers.ports import check_free, is_loopback
from windhil.firmware_config.site import Site
from windhil.processes.interrupts import Interrupts
from windhil.processes.reporter import Reporter, first_of

MAX_REQUEST = 4096


async def run_dashboard(
    site: Site, host: str, port: int, names: list[str], history: Path | None, *, supervised: bool
) -> None:
    check_free(host, port, "the dashboard", "give another --host or --port")
    fleet, interrupts, reporter = (
        Fleet(History(history)),
        Interrupts(),
        Reporter(supervised=supervised),
    )
    bench = Panel(site, lambda message: reporter.report("bench", message)) if supervised else None
    if bench:
        interrupts.listen(lambda line: bench.show(json.loads(line)))
    app = web.Application(
        middlewares=[host_and_origin_check([host, *names])], client_max_size=MAX_REQUEST
    )
    app.add_routes(Server(fleet, site.mqtt, Sessions(port), bench).routes())
    logging.getLogger("aiohttp.server").addFilter(_is_our_fault)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.5)
    await runner.setup()
    try:
        await web.TCPSite(runner, host, port).start()
        address = f"http://{f'[{host}]' if ':' in host else host}:{port}/"
        warning = " It is open to the network: keys cross it in clear unless a proxy adds TLS."
        reporter.report(
            "waiting",
            text=f"Dashboard: {address}  Ctrl-C ends it." + warning * (not is_loopback(host)),
        )
        subscription = Subscriptions(fleet, site.mqtt, history, reporter).run()
        heartbeats = reporter.send_heartbeats()
        await first_of(
            interrupts.stop.wait(), subscription, _tidy_regularly(fleet.history), heartbeats
        )
    finally:
        fleet.history.commit()
        await runner.cleanup()
        reporter.close()


def _is_our_fault(record: logging.LogRecord) -> bool:
    """Filter out the tracebacks of requests that are not valid HTTP."""
    return not (record.exc_info and "aiohttp" in str(getattr(record.exc_info[0], "__module__", "")))


async def _tidy_regularly(history: History) -> None:
    while True:
        await asyncio.sleep(1)
        history.commit()
        history.trim()
