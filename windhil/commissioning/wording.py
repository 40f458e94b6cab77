"""Checks and records in words, for the terminal and for the printed record."""

from math import isnan

from windhil.commissioning.record import Check, Record
from windhil.text_table import table

VERDICTS = {
    "passed": "Every step that this machine has was done, and passed.",
    "failed": "At least one check failed. Do not put the turbine into service.",
    "incomplete": "No check failed, but not every step was done. This is not a pass.",
}


def number(value: float) -> str:
    if isnan(value):
        return "missing"
    return f"{value:.0f}" if abs(value) >= 1000 else f"{round(value, 4) + 0.0:.4g}"


def spaced(name: str) -> str:
    return name.replace("_", " ")


def measured_text(check: Check) -> str:
    if check.measured is None:
        return "none"
    return check.measured if isinstance(check.measured, str) else number(check.measured)


def limits_text(check: Check) -> str:
    if check.low is None:
        return check.expected or "" if check.high is None else f"at most {number(check.high)}"
    if check.high is None:
        return f"at least {number(check.low)}"
    return f"{number(check.low)} to {number(check.high)}"


def check_line(check: Check) -> str:
    details = "; ".join(filter(None, [limits_text(check), check.note]))
    line = f"  {spaced(check.verdict)}: {check.name}: {measured_text(check)} ({details})"
    return line + f"\n    {check.cause}" * bool(check.cause)


def summary(record: Record) -> str:
    rows = [(step.name, spaced(step.verdict), str(len(step.checks) or "")) for step in record.steps]
    lines = [table(("step", "verdict", "checks"), rows), ""]
    for step in record.steps:
        if step.verdict == "left_out":
            lines.append(f"{step.name} is left out: {step.reason}")
        elif step.verdict != "not_done":
            lines += [f"{step.name}: {finding}" for finding in step.findings]
    what = "The rehearsal" if record.is_rehearsal else "The commissioning"
    outcome = "is incomplete" if record.verdict == "incomplete" else record.verdict
    return "\n".join([*lines, f"{what} of {record.site} {outcome}. {VERDICTS[record.verdict]}"])
