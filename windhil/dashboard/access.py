"""Who may see the page, and who is logged in."""

import base64
import secrets
import time
from collections.abc import Iterable
from typing import NamedTuple
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from windhil.monitoring.signing import is_same

IDLE_S = 1800.0
MAX_SESSIONS = 100
LOOPBACK_NAMES = ("localhost", "127.0.0.1", "::1")
HEADERS = {
    # The charts use inline styles.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data:; frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
}


def _host_name(host: str) -> str | None:
    try:
        return None if "@" in host else urlsplit(f"//{host}").hostname
    except ValueError:
        return None


def host_and_origin_check(names: Iterable[str]) -> Middleware:
    """Return middleware that refuses other host names, and commands from other origins.

    Another web site's page can reach a loopback server, even under that site's own name.
    """
    bare = (name.rpartition("://")[2] for name in names)
    known = {_host_name(name) or name.lower() for name in bare} | set(LOOPBACK_NAMES)

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        host = request.headers.get("Host", "").lower()
        if _host_name(host) not in known:
            raise web.HTTPMisdirectedRequest(text="Not served under this name; see --name.")
        origin = request.headers.get("Origin", "").lower()
        if request.method not in ("GET", "HEAD") and origin not in (
            f"http://{host}",
            f"https://{host}",
        ):
            raise web.HTTPForbidden(text="Commands are taken only from the dashboard's own page.")
        response = await handler(request)
        response.headers.update(HEADERS)
        response.headers.setdefault("Cache-Control", "no-store")
        return response

    return check


def watchers_only(keys: dict[str, str]) -> Middleware:
    """Return middleware that asks for a watcher's name and key, by HTTP's basic authentication."""
    known = [base64.b64encode(f"{name}:{key}".encode()).decode() for name, key in keys.items()]
    challenge = {"WWW-Authenticate": 'Basic realm="windhil", charset="UTF-8"'}

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        scheme, _, given = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() != "basic" or not any(is_same(given.strip(), each) for each in known):
            raise web.HTTPUnauthorized(headers=challenge, text="Give a watcher's name and key.")
        return await handler(request)

    return check


class User(NamedTuple):
    name: str
    key: str


class Sessions:
    """The logins. A key is held only in memory, and only the turbine can tell if it is right."""

    def __init__(self, port: int) -> None:
        self._cookie = f"windhil-{port}"  # browsers share cookies between ports
        self._users: dict[str, tuple[User, float]] = {}

    def begin(self, user: User, request: web.Request, response: web.Response) -> None:
        self.end(request)
        if len(self._users) >= MAX_SESSIONS:
            del self._users[next(iter(self._users))]
        self._users[token := secrets.token_urlsafe(32)] = (user, time.monotonic())
        is_secure = request.headers["Origin"].startswith("https:")
        response.set_cookie(self._cookie, token, httponly=True, samesite="Strict", secure=is_secure)

    def end(self, request: web.Request) -> None:
        self._users.pop(request.cookies.get(self._cookie, ""), None)

    def user(self, request: web.Request) -> User | None:
        """Return the request's user, if any. A command keeps a session alive; watching does not."""
        now, token = time.monotonic(), request.cookies.get(self._cookie, "")
        self._users = {
            key: session for key, session in self._users.items() if now < session[1] + IDLE_S
        }
        if token in self._users and request.method == "POST":
            self._users[token] = (self._users[token][0], now)
        return self._users[token][0] if token in self._users else None
