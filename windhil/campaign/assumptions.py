"""Finds the assumed values that decide a verdict.

Each scenario's most critical cases run again, on a machine that has one assumed value at an end of
its range. The controller keeps the turbine file, and its tuning, as they are.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from windhil.campaign.tables import Row, critical_cases
from windhil.firmware_config.errors import InputError, suggest
from windhil.firmware_config.turbine import Turbine
from windhil.hil.scenarios.case import Case
from windhil.hil.scenarios.outcome import Outcome
from windhil.hil.turbines.ranges import followers, is_read_off, varied


class Trial(NamedTuple):
    key: str
    value: float
    original: Row
    case: Case


class Sweep:
    """The machines to try, for one turbine. No `keys` means every key that can be swept."""

    def __init__(self, turbine: Turbine, keys: Sequence[str]) -> None:
        assumed = turbine.assumptions
        following = {name for key in assumed for name in followers(turbine, key)}
        possible = [key for key in assumed if not is_read_off(key)]
        if not possible:
            raise InputError(
                f"{turbine.name}: its file has no assumed value to sweep. `turbine new` and "
                "`turbine import` list theirs in [assumed], and you can add your own"
            )
        for key in keys:
            if key not in possible:
                raise InputError(f"--assumption: '{key}' cannot be swept; {suggest(key, possible)}")
        self._turbine = turbine
        self._keys = [*dict.fromkeys(keys)] or [key for key in possible if key not in following]
        self._machines = {
            (key, end): varied(turbine, {key: end})
            for key in self._keys
            for end in (assumed[key].low, assumed[key].high)
            if end != assumed[key].value
        }

    def trials(self, rows: Sequence[Row]) -> list[Trial]:
        own = [row for row in rows if row.case.setup.turbine.name == self._turbine.name]
        return [
            Trial(key, value, row, replace(row.case, as_built=machine, varied=f"{key} = {value}"))
            for row in critical_cases(own)
            for (key, value), machine in self._machines.items()
        ]

    def findings(
        self, trials: Sequence[Trial], outcomes: Sequence[Outcome]
    ) -> list[dict[str, Any]]:
        """An entry for each swept key, with those that decide most verdicts first."""
        changed = defaultdict(list)
        for (key, value, original, case), outcome in zip(trials, outcomes, strict=True):
            if outcome.verdict != original.outcome.verdict:
                changed[key].append(
                    {
                        "at": value,
                        "scenario": case.scenario.name,
                        "swept": case.swept,
                        "verdict": outcome.verdict,
                        "message": outcome.message or original.outcome.message,
                    }
                )
        assumed = self._turbine.assumptions
        entries = [
            {"key": key, **assumed[key].model_dump(), "decides": changed[key]} for key in self._keys
        ]
        return sorted(entries, key=lambda entry: -len(changed[entry["key"]]))
