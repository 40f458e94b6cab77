"""The dashboard's routes. All but /metrics are for its own page, and may change with it."""

import asyncio
import gzip
import time
from functools import cache
from importlib.metadata import distribution
from pathlib import Path
from typing import Annotated, Any, TypeVar

from aiohttp import web
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from pydantic import Field, ValidationError

from windhil.dashboard import panel
from windhil.dashboard.access import Sessions, User
from windhil.dashboard.fleet import Fleet, Turbine
from windhil.dashboard.metrics import FleetMetrics
from windhil.firmware_config.errors import InputError
from windhil.firmware_config.plain_errors import first_problem
from windhil.firmware_config.remote import Mqtt, Verb
from windhil.monitoring.payloads import Name, Payload, Reply
from windhil.monitoring.rate_limiter import RateLimiter
from windhil.monitoring.sending import send

STATIC = Path(__file__).with_name("static")
EXPIRY_S = 10.0
RESET_SHOWS_S = 2.0  # a local reset is held for a second, and its result must then reach us
P = TypeVar("P", bound=Payload)


class Login(Payload):
    id: Name
    name: Name
    key: Annotated[str, Field(min_length=1, max_length=500)]


class CommandRequest(Payload):
    id: Name
    command: Verb
    value: Annotated[float, Field(ge=-1e9, le=1e9)] | None = None


@cache
def _chart_library() -> bytes:
    path = distribution("plotly").locate_file("plotly/package_data/plotly.min.js")
    return gzip.compress(Path(str(path)).read_bytes(), 3)


async def _body(request: web.Request, model: type[P]) -> P:
    try:
        return model.model_validate_json(await request.read())
    except ValidationError as error:
        raise web.HTTPBadRequest(text=first_problem(error)) from None


class Server:
    def __init__(
        self, fleet: Fleet, mqtt: Mqtt, sessions: Sessions, bench: panel.Panel | None
    ) -> None:
        self._fleet, self._mqtt, self._sessions, self._bench = fleet, mqtt, sessions, bench
        self._logins = RateLimiter(10, 0.5)

    def routes(self) -> list[web.AbstractRouteDef]:
        return [
            web.get("/", self._page),
            web.get("/plotly.js", self._charts),
            web.static("/static", STATIC),
            web.get("/metrics", self._metrics),
            web.get("/api/fleet", self._get_fleet),
            web.get("/api/turbine", self._get_turbine),
            web.get("/api/history", self._get_history),
            web.post("/api/login", self._login),
            web.post("/api/logout", self._logout),
            web.post("/api/command", self._command),
            web.post("/api/bench", self._bench_action),
        ]

    async def _page(self, _: web.Request) -> web.FileResponse:
        return web.FileResponse(STATIC / "index.html")

    async def _charts(self, _: web.Request) -> web.Response:
        headers = {"Content-Encoding": "gzip", "Cache-Control": "max-age=86400"}
        body = await asyncio.to_thread(_chart_library)
        return web.Response(
            body=body, content_type="text/javascript", charset="utf-8", headers=headers
        )

    async def _metrics(self, _: web.Request) -> web.Response:
        body = generate_latest(FleetMetrics(self._fleet))
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_PLAIN_0_0_4})

    def _common_fields(self, request: web.Request) -> dict[str, Any]:
        fleet, user = self._fleet, self._sessions.user(request)
        troubles = [fleet.broker_fault, fleet.history.fault]
        troubles += [f"alerts to {name} cannot be sent" for name in sorted(fleet.alert_faults)]
        return {
            "now": time.time(),
            "troubles": list(filter(None, troubles)),
            "user": user and user.name,
        }

    async def _get_fleet(self, request: web.Request) -> web.Response:
        fleet = self._fleet
        turbines = [turbine.summary(fleet.broker_fault) for turbine in fleet.turbines.values()]
        return web.json_response(
            self._common_fields(request) | {"turbines": turbines, "ignored": fleet.ignored}
        )

    def _turbine(self, name: str) -> Turbine:
        if name not in self._fleet.turbines:
            raise web.HTTPNotFound(text="No data has arrived from this turbine.")
        return self._fleet.turbines[name]

    async def _get_turbine(self, request: web.Request) -> web.Response:
        turbine, bench = self._turbine(request.query.get("id", "")), self._bench
        try:
            since = float(request.query.get("since", 0))
        except ValueError:
            raise web.HTTPBadRequest(text="since: not a number") from None
        view = {
            "summary": turbine.summary(self._fleet.broker_fault),
            "status": turbine.status.model_dump(),
            "live": turbine.live and turbine.live.model_dump(),
            "trace": turbine.trace(since),
            "bench": bench.state() if bench and bench.turbine == turbine.name else None,
        }
        return web.json_response(self._common_fields(request) | view)

    async def _get_history(self, request: web.Request) -> web.Response:
        return web.json_response(self._fleet.history.of(request.query.get("id", "")))

    async def _send(
        self, turbine: str, user: User, command: str, value: float | None = None
    ) -> Reply:
        if not self._turbine(turbine).is_online and command != "stop":  # the status may be wrong
            raise web.HTTPConflict(text="The turbine is offline, so nothing was sent.")
        fields = {"sender": user.name, "command": command, "value": value}
        return await send(self._mqtt, turbine, user.key, EXPIRY_S, **fields)

    async def _login(self, request: web.Request) -> web.Response:
        login = await _body(request, Login)
        if not self._logins.take():
            raise web.HTTPTooManyRequests(text="Too many tries; wait a moment.")
        user = User(login.name, login.key.strip())
        if not (self._bench and self._bench.allows(user)):  # its controller may have been killed
            reply = await self._send(login.id, user, "check")
            if reply.outcome != "done":
                raise web.HTTPUnauthorized(text=f"Not logged in: {reply.description}.")
        self._sessions.begin(user, request, response := web.json_response({}))
        return response

    async def _logout(self, request: web.Request) -> web.Response:
        self._sessions.end(request)
        return web.json_response({})

    def _user(self, request: web.Request) -> User:
        if (user := self._sessions.user(request)) is None:
            raise web.HTTPUnauthorized(text="Log in first.")
        return user

    async def _command(self, request: web.Request) -> web.Response:
        user, body = self._user(request), await _body(request, CommandRequest)
        reply = await self._send(body.id, user, body.command, body.value)
        return web.json_response(reply.model_dump(exclude={"signature"}))

    async def _bench_action(self, request: web.Request) -> web.Response:
        # With a shared broker, a login at some other turbine must not open this bench.
        user, bench = self._user(request), self._bench
        if bench is None or not bench.allows(user):
            raise web.HTTPForbidden(text="This needs the login that `windhil hil` printed.")
        body = await _body(request, panel.PanelRequest)
        if body.action == "reset" and not self._turbine(bench.turbine).is_online:
            raise web.HTTPConflict(text="There is no controller to reset; restart it.")
        try:
            bench.execute(body)
        except InputError as error:
            raise web.HTTPBadRequest(text=str(error)) from None
        return web.json_response(await self._after_reset(bench) if body.action == "reset" else {})

    async def _after_reset(self, bench: panel.Panel) -> dict[str, str]:
        """A reset at the turbine has no reply, so its result is read from the status."""
        turbine = self._turbine(bench.turbine)
        if turbine.status.alarms:
            await asyncio.sleep(RESET_SHOWS_S)
        if active := ", ".join(turbine.status.alarms):
            return {"outcome": "pressed", "description": f"still active: {active}"}
        return {"outcome": "done", "description": "no alarm is active"}
