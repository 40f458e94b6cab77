"""The procedure's questions, which the terminal, the page or a simulated technician answers."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from math import inf

from windhil.firmware_config.errors import InputError

DONE, SKIP, YES, NO = "done", "skip", "yes", "no"
KEPT_LINES = 14
MAX_READING = 1e9


@dataclass(frozen=True)
class Question:
    """`text` is for a person. The rest says the same to the simulated technician."""

    topic: str
    text: str
    choices: tuple[str, ...] = (DONE, SKIP)
    subject: str = ""  # a signal, an output or a blade
    is_number: bool = False  # a number is an answer too
    window: tuple[float, float] = (inf, inf)  # the time that it asks about
    default: str = ""  # what an empty answer means; never one that begins a movement


class Dialogue:
    def __init__(self, show: Callable[[str], None] = lambda _: None) -> None:
        self.question: Question | None = None
        self.serial = 0  # of the question, so that a late answer is not taken for the next one's
        self.activity = ""
        self.lines: deque[str] = deque(maxlen=KEPT_LINES)
        self._show = show
        self._answer: str | float | None = None

    def say(self, text: str) -> None:
        self.lines.append(text)
        self._show(text)

    def announce(self, activity: str) -> None:
        """Say what the turbine is doing, while there is nothing to answer."""
        self.activity = activity
        self._show(activity)

    def put(self, question: Question | None) -> None:
        self.question, self._answer, self.activity = question, None, "Please wait."
        self.serial += 1

    def answer(self, text: str) -> None:
        """A choice may be cut to its first letters. A number may have a decimal comma."""
        question, text = self.question, text.strip().lower()
        if question is None:
            raise InputError("There is no question to answer now.")
        text = text or question.default
        matches = [choice for choice in question.choices if text and choice.startswith(text)]
        if text in matches or len(matches) == 1:
            self._answer = text if text in matches else matches[0]
        elif question.is_number and (value := _number_in(text)) is not None:
            self._answer = value
        else:
            raise InputError(f"Answer with {answers_to(question)}.")
        self.question = None

    def take(self) -> str | float | None:
        answer, self._answer = self._answer, None
        return answer


def answers_to(question: Question) -> str:
    *others, last = ["a number"] * question.is_number + list(question.choices)
    return f"{', '.join(others)} or {last}" if others else last


def _number_in(text: str) -> float | None:
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return None
    return value if abs(value) < MAX_READING else None
