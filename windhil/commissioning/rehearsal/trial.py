"""Plants each mistake that a machine can have, in turn, to see which step finds it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from windhil.commissioning.record import FORMAT_VERSION
from windhil.commissioning.rehearsal.job import Rehearsal
from windhil.commissioning.rehearsal.mistakes import MISTAKES, possible_on
from windhil.commissioning.rehearsal.simulated import SimulatedTurbine

SOUND = "none"


def try_every_mistake(rehearsal: Rehearsal, show: Callable[[str], None]) -> dict[str, Any]:
    """It passes if the sound machine does, and each mistake fails a step."""
    rows = []
    for name in (None, *possible_on(rehearsal.setup)):
        turbine = SimulatedTurbine(replace(rehearsal, mistake=name, ends_at_failure=True))
        turbine.run()
        record = turbine.procedure.record
        step = next(
            (step for step in record.steps if step.verdict in ("failed", "incomplete")), None
        )
        findings = step.findings if step else []
        row = {
            "mistake": name or SOUND,
            "description": MISTAKES[name].description if name else "the machine is sound",
            "verdict": record.verdict,
            "step": step and step.name,
            "findings": findings,
        }
        rows.append(row)
        where = f" at {step.name}" if step else ""
        show("\n    ".join([f"{row['mistake']}: {record.verdict}{where}", *findings]))
    caught = sum(row["verdict"] == "failed" for row in rows[1:])
    return {
        "format_version": FORMAT_VERSION,
        "passed": rows[0]["verdict"] == "passed" and caught == len(rows) - 1,
        "planted": len(rows) - 1,
        "caught": caught,
        "rehearsals": rows,
    }
