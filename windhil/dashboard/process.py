"""The dashboard's process: its subscriptions, its alerts, and a web server."""

import asyncio
import json
import logging
from pathlib import Path

from aiohttp import web

from windhil.dashboard.access import Sessions, host_and_origin_check, watchers_only
from windhil.dashboard.alerts.alerter import Alerter
from windhil.dashboard.alerts.recipients import recipients_of
from windhil.dashboard.fleet import Fleet
from windhil.dashboard.history import History
from windhil.dashboard.panel import Panel
from windhil.dashboard.server import Server
from windhil.dashboard.settings import Settings
from windhil.dashboard.subscriptions import Subscriptions
from windhil.drivers.ports import check_free, is_loopback
from windhil.firmware_config.errors import InputError
from windhil.firmware_config.site import Site
from windhil.processes.interrupts import Interrupts
from windhil.processes.reporter import Reporter, first_of

MAX_REQUEST = 4096


async def run_dashboard(
    site: Site,
    host: str,
    port: int,
    names: list[str],
    history: Path | None,
    settings: Settings,
    *,
    supervised: bool,
) -> None:
    recipients = recipients_of(settings)
    if recipients and history is None:
        raise InputError(
            "alerts need --history FILE, so that a restart neither loses nor repeats one"
        )
    check_free(host, port, "the dashboard", "give another --host or --port")
    fleet, interrupts, reporter = (
        Fleet(History(history)),
        Interrupts(),
        Reporter(supervised=supervised),
    )
    bench = Panel(site, lambda message: reporter.report("bench", message)) if supervised else None
    if bench:
        interrupts.listen(lambda line: bench.show(json.loads(line)))
    checks = [host_and_origin_check([host, *names])]
    if settings.watcher_keys:
        checks.append(watchers_only(settings.watcher_keys))
    app = web.Application(middlewares=checks, client_max_size=MAX_REQUEST)
    app.add_routes(Server(fleet, site.mqtt, Sessions(port), bench).routes())
    logging.getLogger("aiohttp.server").addFilter(_is_our_fault)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.5)
    await runner.setup()
    try:
        await web.TCPSite(runner, host, port, ssl_context=settings.tls).start()
        scheme, is_exposed = (
            "https" if settings.tls else "http",
            not (settings.tls or is_loopback(host)),
        )
        address = f"{scheme}://{f'[{host}]' if ':' in host else host}:{port}/"
        warning = " It is open to the network: keys cross it in clear unless you add TLS."
        reporter.report(
            "waiting",
            text=f"Dashboard: {address}  Ctrl-C ends it." + warning * is_exposed,
        )
        work = [
            Subscriptions(fleet, site.mqtt, history, reporter).run(),
            _tidy_regularly(fleet.history),
        ]
        if settings.alerts:
            work.append(Alerter(fleet, settings.alerts, recipients, reporter).run())
        await first_of(interrupts.stop.wait(), reporter.send_heartbeats(), *work)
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
