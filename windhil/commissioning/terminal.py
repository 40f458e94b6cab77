"""The procedure in a terminal: it prints each question, and reads the answers."""

import asyncio

from windhil.commissioning.dialogue import answers_to
from windhil.commissioning.live import CommissioningLoop
from windhil.commissioning.readings import HEADINGS
from windhil.controller.commands import Command
from windhil.firmware_config.errors import InputError
from windhil.nacelle.jogging import read_lines
from windhil.text_table import table

HELP = """\
Answer each question; the first letters of an answer are enough. At any time, you may type:
  stop     stop all movement, and give up this step
  inputs   show each input, raw and scaled
  reset    reset the alarms, and the safety chain
  quit     stop the turbine, and end"""


class Terminal:
    def __init__(self, loop: CommissioningLoop) -> None:
        """The end of the input is a quit, so a dropped connection leaves nothing moving."""
        self._loop, self._shown = loop, -1
        loop.each_tick.append(self._show_question)
        self._say(HELP)
        read_lines(asyncio.get_running_loop(), self._on_line)

    def _say(self, text: str) -> None:
        self._loop.reporter.report("commissioning", text=text)

    def _show_question(self) -> None:
        dialogue = self._loop.dialogue
        if dialogue.question and dialogue.serial != self._shown:
            self._shown = dialogue.serial
            self._say(f"? {dialogue.question.text}\n  [{answers_to(dialogue.question)}]")

    def _on_line(self, line: str) -> None:
        loop = self._loop
        if loop.procedure.is_over:
            return
        if line == "quit":
            loop.procedure.end("the terminal was closed, or the technician quit")
        elif line == "stop":
            loop.procedure.interrupt("the technician stopped it")
        elif line == "inputs":
            self._say(table(HEADINGS, loop.session.readings.rows()))
        elif line == "reset" and loop.procedure.step is None:
            loop.execute(Command.RESET)
        elif line == "reset":
            self._say("A step asks for its own resets. Type stop first, to give it up.")
        else:
            try:
                loop.dialogue.answer(line)
            except InputError as error:
                self._say(str(error))
