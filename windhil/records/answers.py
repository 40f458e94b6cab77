"""The questions that a file may leave open, such as its time zone, and the user's answers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from windhil.firmware_config.errors import InputError

CHOICES = {
    "date_order": ("dmy", "mdy", "ymd"),
    "stamps": ("start", "end"),
    "speed_unit": ("m/s", "mph", "knots", "km/h"),
    "decimal": ("point", "comma"),
}
# Takes a question and its default; returns the answer.
Prompt = Callable[[str, str | None], str]


@dataclass(frozen=True)
class Answers:
    """Each field is the option of `log import` that has the same name."""

    date_order: str | None = None
    zone: str | None = None
    stamps: str | None = None
    speed_unit: str | None = None
    decimal: str | None = None
    date: str | None = None
    source: str | None = None
    missing: tuple[str, ...] = ()
    column: tuple[str, ...] = ()
    skip_bad_rows: bool = False

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if (value := getattr(self, name)) is not None and value not in choices:
                raise InputError(f"{option(name)}: '{value:.40}' is not {_alternatives(choices)}")

    def given(self) -> dict[str, Any]:
        return {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in asdict(self).items()
            if value
        }


@dataclass
class Dialogue:
    """The exchange with the user while one file is read: questions, notes and errors."""

    path: Path
    answers: Answers = field(default_factory=Answers)
    prompt: Prompt | None = None
    notes: list[str] = field(default_factory=list)
    cure: str = "give"  # the words before an option's name, in a message's advice
    presumed: dict[str, str] = field(default_factory=dict)  # defaults that need no note

    def ask(
        self, name: str, question: str, default: str | None = None, format_hint: str = ""
    ) -> str:
        """Return the answer `name`: from the options, or by prompting the user.

        With no prompt, the default is used and noted. With no default either, the file is refused.
        """
        if answer := getattr(self.answers, name) or self.presumed.get(name):
            return str(answer)
        format_hint = format_hint or _alternatives(CHOICES[name])
        if self.prompt:
            answer = self.prompt(f"{self.path}: {question} ({format_hint})", default).strip()
            typed: dict[str, Any] = {name: answer.lower() if name in CHOICES else answer}
            self.answers = replace(self.answers, **typed)
            return str(typed[name])
        if default is None:
            raise InputError(f"{self.path}: {question}; {self.cure} {option(name)} {format_hint}")
        self.note(
            f"{question}: ASSUMED {default}; if not, {self.cure} {option(name)} {format_hint}"
        )
        return default

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def note_counts(self, what: str, counts: Mapping[str, int]) -> None:
        """Note how many values of each column were dropped or changed. `what` follows "values"."""
        if by_column := [f"{count} in {name}" for name, count in counts.items() if count]:
            self.note(f"{sum(counts.values())} values {what}: {', '.join(by_column)}")

    def error(self, line: int, text: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {text}")


def first_few(items: Sequence[object], max_count: int = 5) -> str:
    return ", ".join(map(str, items[:max_count])) + (", …" if len(items) > max_count else "")


def option(name: str) -> str:
    return "--" + name.replace("_", "-")


def _alternatives(choices: tuple[str, ...]) -> str:
    return f"{', '.join(choices[:-1])} or {choices[-1]}"
