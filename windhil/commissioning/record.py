"""The record of a commissioning: who did it, on which settings, and what each step measured."""

import json
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from windhil.commissioning.limits import Limits
from windhil.firmware_config.errors import InputError
from windhil.firmware_config.files.text import read_text
from windhil.firmware_config.schema import LIMIT_MB, Table, validate

FORMAT_VERSION = 1
JSON_NAME, HTML_NAME, STEPS_NAME = "record.json", "record.html", "steps.csv"
Verdict = Literal["passed", "failed", "incomplete", "not_done", "left_out"]


class Check(Table):
    """A number with its limits, or an observation with what was expected."""

    name: str
    verdict: Literal["passed", "failed", "not_measured"]
    measured: float | str | None
    low: float | None = None
    high: float | None = None
    expected: str | None = None
    note: str = ""  # such as the raw count, or the instrument's reading
    cause: str = ""  # the likely cause, unless it passed


class StepRecord(Table):
    name: str
    title: str
    verdict: Verdict = "not_done"
    reason: str = ""  # why it is left out, not done or incomplete
    by: str = ""
    ended_utc: str | None = None
    checks: list[Check] = Field(default_factory=list)
    earlier_attempts: list[str] = Field(default_factory=list)

    @property
    def findings(self) -> list[str]:
        """Why it did not pass."""
        causes = [f"{check.name}: {check.cause}" for check in self.checks if check.cause]
        return [*causes, *filter(None, [self.reason])]


class Record(Table):
    version: str  # of windhil
    site: str
    turbine: str
    config_hash: str
    by: str
    note: str = ""
    is_rehearsal: bool = False
    began_utc: str
    updated_utc: str
    limits: Limits
    steps: list[StepRecord]
    not_proved: list[str]  # signals and outputs that no step compares with the machine

    @property
    def verdict(self) -> Literal["passed", "failed", "incomplete"]:
        """It passes only if every step that the machine has was done, and passed."""
        verdicts = {step.verdict for step in self.steps} - {"left_out"}
        if "failed" in verdicts:
            return "failed"
        return "passed" if verdicts == {"passed"} else "incomplete"

    def as_json(self) -> dict[str, Any]:
        return {"format_version": FORMAT_VERSION, "verdict": self.verdict, **self.model_dump()}


def read_record(path: Path) -> Record:
    text = read_text(path, LIMIT_MB)
    try:
        data = json.loads(text)
        version = data.pop("format_version")
        data.pop("verdict", None)  # it follows from the steps
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError(f"{path}: this is not the record of a commissioning") from None
    if version != FORMAT_VERSION:
        raise InputError(
            f"{path}: format_version is {version!r:.20}, and this windhil reads {FORMAT_VERSION}; "
            "upgrade windhil"
        )
    return validate(Record, data, path)
