"""The commands of `windhil manual`, read from standard input."""

import asyncio
import os
import re
import threading
from collections.abc import Callable
from contextlib import suppress

from windhil.controller.commands import AnyCommand, Command, JogPitch, JogYaw
from windhil.drivers.sensors.frames import LineSplitter
from windhil.firmware_config.units import DEG
from windhil.nacelle.control_loop import ControlLoop
from windhil.processes.interrupts import Interrupts

HELP = """\
Once the state is manual, type:
  pitch BLADE DEG   one blade to this angle
  yaw DEG           the nacelle by this angle, clockwise from above
  halt              both stay where they are
  reset             alarms that wait for the operator
  quit              feather and end
An empty line shows where they are."""
_NUMBER = r"([-+]?\d{1,4}(?:\.\d+)?)"


def _command_in(line: str) -> AnyCommand | None:
    if match := re.fullmatch(rf"pitch (\d) {_NUMBER}", line):
        return JogPitch(blade=int(match[1]), angle_deg=float(match[2]))
    if match := re.fullmatch(rf"yaw {_NUMBER}", line):
        return JogYaw(turn_deg=float(match[1]))
    return {"halt": Command.HALT, "reset": Command.RESET}.get(line)


def read_jogs(
    loop: asyncio.AbstractEventLoop, control: ControlLoop, interrupts: Interrupts
) -> None:
    """The end of the input is a quit, so a dropped connection leaves no blade out of feather."""

    def on_line(line: str) -> None:
        if command := _command_in(line):
            control.execute(command)
        elif line == "quit":
            interrupts.stop.set()
        else:
            control.reporter.report("manual", text=HELP if line else _position(control))

    read_lines(loop, on_line)


def read_lines(loop: asyncio.AbstractEventLoop, on_line: Callable[[str], None]) -> None:
    """Read standard input in a thread, and pass each line to the event loop; at its end, "quit"."""

    def read() -> None:
        lines = LineSplitter()
        with suppress(RuntimeError):  # the loop has ended
            with suppress(OSError):
                while data := os.read(0, 1024):
                    for line in lines.feed(data) or [b""] * data.isspace():
                        text = " ".join(line.decode(errors="replace").lower().split())
                        loop.call_soon_threadsafe(on_line, text)
            loop.call_soon_threadsafe(on_line, "quit")

    threading.Thread(target=read, daemon=True).start()


def _position(control: ControlLoop) -> str:
    controller = control.controller
    now, interlock = controller.measured, controller.status().jog_interlock
    blades = ", ".join(f"{pitch / DEG:.1f}" for pitch in (now.pitch1, now.pitch2, now.pitch3))
    return (
        f"{controller.state}: blades {blades} deg, nacelle {now.nacelle / DEG:.1f} deg, twist "
        f"{now.cable_twist / DEG:.1f} deg, wind {now.wind_speed:.1f} m/s"
    ) + f"; no jogging, as {interlock}" * bool(interlock)
