"""What the local page shows, and the commands that it takes. Its reset is a local one."""

from collections.abc import Callable
from contextlib import AbstractAsyncContextManager
from functools import partial
from http import HTTPStatus
from pathlib import Path
from typing import Any, Protocol

from windhil.controller.commands import AnyCommand, Command
from windhil.controller.core import Controller
from windhil.controller.events import Event
from windhil.firmware_config.setup import Setup
from windhil.nacelle.local_page.server import RefusedError, Request, Response, as_json, serving

STATIC = Path(__file__).parent / "static"
FILES = {
    "/": ("index.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    "/page.js": ("page.js", "text/javascript"),
}
SHOWN_VALUES = ("wind_mps", "rotor_rpm", "pitch_deg", "power_kw", "yaw_error_deg")
MAX_NAME = 100


class Turbine(Protocol):
    setup: Setup
    controller: Controller

    def status(self) -> dict[str, Any]: ...
    def live_values(self) -> dict[str, Any]: ...
    def execute_locally(self, command: AnyCommand) -> None: ...
    def report_event(self, event: Event) -> None: ...


class LocalPage:
    def __init__(self, turbine: Turbine) -> None:
        self._turbine = turbine
        # Only the start button, or `run --start`, ends maintenance.
        self.commands = {
            "stop": Command.STOP,
            "reset": Command.RESET,
            "start": Command.REMOTE_START,
        }
        self.routes: dict[tuple[str, str], Callable[[Request], Response]] = {
            ("GET", path): partial(_file, Response(content_type, (STATIC / name).read_bytes()))
            for path, (name, content_type) in FILES.items()
        }
        self.routes["GET", "/state"] = lambda request: as_json(self.state(request))
        self.routes["POST", "/command"] = self.command

    def served(self, port: int) -> AbstractAsyncContextManager[str]:
        return serving(self.routes, port)

    def state(self, request: Request) -> dict[str, Any]:
        turbine = self._turbine
        status, values = turbine.status(), turbine.live_values()
        return {
            "id": turbine.setup.site.id,
            "commands": list(self.commands),
            "values": {name: values[name] for name in SHOWN_VALUES},
            **{key: status[key] for key in ("state", "waiting_for", "alarm_details")},
        }

    def command(self, request: Request) -> Response:
        name, by = request.texts("command", "by")
        if name not in self.commands:
            raise RefusedError(HTTPStatus.BAD_REQUEST, f"Use one of: {', '.join(self.commands)}.")
        if name != "stop":  # nothing may delay a stop
            self._check(name, by.strip())
        by = by.strip()[:MAX_NAME] or "someone"
        detail = {"by": by, "description": f"{by} gave {name} on the local page"}
        self._turbine.report_event(Event("local_page", name, {**detail}))
        self._turbine.execute_locally(self.commands[name])
        return as_json({"text": f"The {name} was given."})

    def _check(self, command: str, by: str) -> None:
        if not by:
            raise RefusedError(HTTPStatus.BAD_REQUEST, "Give your name. It goes into the log.")
        controller = self._turbine.controller
        status, refusal = controller.status(), ""
        if controller.measured.emergency_button == 1.0:
            refusal = "An emergency button is still pressed. Release it first."
        elif command == "start" and status.held_for_service:
            refusal = "The turbine is under maintenance. Only its start button ends that."
        elif command == "start" and (status.manual_requested or status.stop_button_pressed):
            refusal = "The turbine is in manual mode, or its stop button is pressed."
        if refusal:
            raise RefusedError(HTTPStatus.CONFLICT, refusal)


def _file(response: Response, _: Request) -> Response:
    return response
