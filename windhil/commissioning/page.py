"""The procedure on the local page.

This page can move the turbine, so it also needs a key, which only the terminal shows. If no browser
has asked for the page's state for a few seconds, whatever is moving is stopped.
"""

import secrets
from collections.abc import Callable
from functools import partial
from http import HTTPStatus
from typing import Any

from windhil.commissioning.live import CommissioningLoop
from windhil.commissioning.printing import page_of
from windhil.controller.supervisor import RUNNING, State
from windhil.firmware_config.errors import InputError
from windhil.firmware_config.units import DEG
from windhil.nacelle.local_page.page import FILES, LocalPage
from windhil.nacelle.local_page.server import RefusedError, Request, Response, as_json

MAX_ABSENCE_S = 5.0


class CommissioningPage(LocalPage):
    def __init__(self, loop: CommissioningLoop) -> None:
        super().__init__(loop)
        self._loop, self.key, self._seen_at = loop, secrets.token_urlsafe(16), 0.0
        del self.commands["start"]
        self.routes["POST", "/answer"] = self._answer
        self.routes["GET", "/record"] = self._record
        for (method, path), handler in self.routes.items():
            if path not in FILES:
                self.routes[method, path] = partial(self._with_key, handler)
        loop.each_tick.append(self._watch_presence)

    def state(self, request: Request) -> dict[str, Any]:
        loop, dialogue = self._loop, self._loop.dialogue
        self._seen_at, question = loop.session.now, dialogue.question
        under_way = loop.procedure.step.name if loop.procedure.step else ""
        procedure = {
            "by": loop.procedure.by,
            "activity": dialogue.activity,
            "lines": list(dialogue.lines),
            "inputs": loop.session.readings.rows(),
            "steps": [
                {
                    "title": step.title,
                    "verdict": "running" if step.name == under_way else step.verdict,
                }
                for step in loop.procedure.record.steps
            ],
            "question": question
            and {
                "id": str(dialogue.serial),
                "text": question.text,
                "choices": question.choices,
                "is_number": question.is_number,
            },
        }
        return super().state(request) | {"procedure": procedure}

    def command(self, request: Request) -> Response:
        procedure, (name,) = self._loop.procedure, request.texts("command")
        if name == "reset" and procedure.step:
            text = "A step asks for its own resets. Press Stop first, to give it up."
            raise RefusedError(HTTPStatus.CONFLICT, text)
        if name == "stop":
            procedure.interrupt("the technician stopped it")
        return super().command(request)

    def _with_key(self, handler: Callable[[Request], Response], request: Request) -> Response:
        given = request.query if request.path == "/record" else request.headers.get("x-key", "")
        if not secrets.compare_digest(given.encode(), self.key.encode()):
            text = "Open the whole address that the terminal shows, with its key."
            raise RefusedError(HTTPStatus.FORBIDDEN, text)
        return handler(request)

    def _answer(self, request: Request) -> Response:
        serial, answer = request.texts("id", "answer")
        if serial != str(self._loop.dialogue.serial):
            raise RefusedError(HTTPStatus.CONFLICT, "That question is over.")
        try:
            self._loop.dialogue.answer(answer)
        except InputError as error:
            raise RefusedError(HTTPStatus.BAD_REQUEST, str(error)) from None
        return as_json({"text": ""})

    def _record(self, _: Request) -> Response:
        return Response("text/html", page_of(self._loop.procedure.record).encode())

    def _watch_presence(self) -> None:
        if self._loop.session.now > self._seen_at + MAX_ABSENCE_S and self._is_active():
            self._loop.procedure.interrupt("the page was closed, or lost its connection")

    def _is_active(self) -> bool:
        """A technician may leave the page to read a gauge, but not while anything can move."""
        controller, demands = self._loop.controller, self._loop.session.demands
        feather = self._loop.setup.turbine.pitch.feather_deg * DEG
        pitches = (demands.pitch1, demands.pitch2, demands.pitch3)
        is_moved = abs(demands.yaw_rate) > 0 or any(abs(p - feather) > 0.01 * DEG for p in pitches)
        if controller.state is State.MANUAL:
            return is_moved or bool(controller.parts.forcing.output)
        return controller.state in RUNNING or not controller.status().operator_stop
