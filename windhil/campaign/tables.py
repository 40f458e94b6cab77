"""A report's tables across many cases: smallest margins, extreme loads and lifetime fatigue."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from operator import attrgetter
from typing import Any, NamedTuple

from windhil.hil.results.figures import LOADS, WOEHLER_EXPONENTS
from windhil.hil.scenarios.case import Case
from windhil.hil.scenarios.expectation import Check
from windhil.hil.scenarios.lifetime import lifetime_load, weibull_shares
from windhil.hil.scenarios.outcome import Outcome

MAX_PLOTTED = 20  # failed cases of one scenario
ALL_PLOTTED = 6  # a scenario with at most this many cases has plots for all
SECONDS_A_YEAR = 365.25 * 86_400


class Row(NamedTuple):
    case: Case
    outcome: Outcome


class Extreme(NamedTuple):
    value: float
    case: Case


class Extremes(NamedTuple):
    turbine: str
    quantity: str
    lowest: Extreme
    highest: Extreme


@dataclass(frozen=True)
class ScenarioRows:
    rows: list[Row]
    passed: int
    tightest: list[tuple[Check, Case]]  # the check with the smallest margin, for each expectation
    plotted: set[int]  # indices of rows


def rows_in(rows: Sequence[Row], situation: str) -> list[Row]:
    return [row for row in rows if row.case.scenario.situation == situation]


def scenarios_in(rows: Sequence[Row], situation: str) -> list[ScenarioRows]:
    return _by_scenario(rows_in(rows, situation))


def _by_scenario(rows: Sequence[Row]) -> list[ScenarioRows]:
    by_name = defaultdict(list)
    for row in rows:
        by_name[row.case.scenario.name].append(row)
    return [_gather(group) for group in by_name.values()]


def _gather(rows: list[Row]) -> ScenarioRows:
    """Plots are drawn for failed cases, and for the smallest margin of each expectation."""
    by_expectation: dict[int, dict[int, Check]] = defaultdict(dict)
    for index, row in enumerate(rows):
        for number, check in enumerate(row.outcome.checks):
            by_expectation[number][index] = check
    tightest = [
        min(checks.items(), key=lambda pair: _by_margin(pair[1]))
        for checks in by_expectation.values()
    ]
    failed = [index for index, row in enumerate(rows) if row.outcome.verdict != "pass"]
    plotted = {index for index, _ in tightest} | set(failed[:MAX_PLOTTED])
    return ScenarioRows(
        rows=rows,
        passed=len(rows) - len(failed),
        tightest=[(check, rows[index].case) for index, check in tightest],
        plotted=set(range(len(rows))) if len(rows) <= ALL_PLOTTED else plotted,
    )


def critical_cases(rows: Sequence[Row]) -> list[Row]:
    """Of each scenario, the cases that come nearest to failing an expectation, or fail it worst."""
    critical = {id(case) for scenario in _by_scenario(rows) for _, case in scenario.tightest}
    return [row for row in rows if id(row.case) in critical]


def _by_margin(check: Check) -> tuple[bool, float]:
    """A sort key that puts failed checks first, and then the smallest margins."""
    return check.passed, inf if check.margin is None else check.margin


def extreme_loads(rows: Sequence[Row]) -> list[Extremes]:
    by_quantity: dict[tuple[str, str], list[Extreme]] = defaultdict(list)
    for case, outcome in rows:
        for quantity, min_and_max in outcome.extremes.items():
            by_quantity[case.setup.turbine.name, quantity] += [
                Extreme(value=value, case=case) for value in min_and_max
            ]
    by_value = attrgetter("value")
    return [
        Extremes(
            turbine=turbine,
            quantity=quantity,
            lowest=min(values, key=by_value),
            highest=max(values, key=by_value),
        )
        for (turbine, quantity), values in by_quantity.items()
    ]


def lifetime_loads(rows: Sequence[Row]) -> list[dict[str, Any]]:
    """An entry for each scenario and turbine that asks for it and ran at two or more winds."""
    groups: dict[tuple[str, str], list[Row]] = defaultdict(list)
    for case, outcome in rows:
        if case.scenario.lifetime and not isinstance(case.setup.site.bench.wind, str):
            groups[case.scenario.name, case.setup.turbine.name].append(
                Row(case=case, outcome=outcome)
            )
    complete = {
        key: group for key, group in groups.items() if all(row.outcome.fatigue for row in group)
    }
    return [
        {"scenario": name, "turbine": turbine, **_lifetime(group)}
        for (name, turbine), group in complete.items()
        if len({case.setup.site.bench.wind for case, _ in group}) > 1
    ]


def _lifetime(rows: list[Row]) -> dict[str, Any]:
    life, bench = rows[0].case.scenario.lifetime, rows[0].case.setup.site.bench
    assert life is not None
    mean = life.mean_wind_mps or bench.annual_mean_wind
    by_wind = defaultdict(list)
    for case, outcome in rows:
        by_wind[float(case.setup.site.bench.wind)].append(outcome.fatigue)
    loads = []
    for name in LOADS:
        for m in WOEHLER_EXPONENTS:
            seeds = {wind: [run[name][m] for run in runs] for wind, runs in by_wind.items()}
            load = lifetime_load(seeds, m, mean, life.shape)
            scaled = load * (life.years * SECONDS_A_YEAR / 1e7) ** (1 / m)
            loads.append({"load": name, "exponent": m, "at_1_hz": load, "at_1e7_cycles": scaled})
    covered = sum(weibull_shares(sorted(by_wind), mean, life.shape))
    return {**life.model_dump(), "mean_wind_mps": mean, "share_of_time": covered, "loads": loads}
