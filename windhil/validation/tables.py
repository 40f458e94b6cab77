"""What a report says of many cases together."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from typing import Any

from hil.results.figures import LOADS, WOEHLER_EXPONENTS
from hil.validation.case import Case
from hil.validation.expectation import Check
from hil.validation.lifetime import lifetime_load, weibull_shares
from hil.validation.outcome import EXTREMES, Outcome

Row = tuple[Case, Outcome]
MOST_PLOTTED = 20  # failed cases of one scenario
SECONDS_A_YEAR = 365.25 * 86_400


@dataclass(frozen=True)
class ScenarioRows:
    rows: list[Row]
    passed: int
    tightest: list[tuple[Check, Case]]  # for each expectation
    plotted: set[int]


def scenarios_in(rows: Sequence[Row], situation: str) -> list[ScenarioRows]:
    by_name = defaultdict(list)
    for row in rows:
        if row[0].scenario.situation == situation:
            by_name[row[0].scenario.name].append(row)
    return [_gather(own) for own in by_name.values()]


def _gather(rows: list[Row]) -> ScenarioRows:
    """Plots are drawn for cases that fail, and for the tightest case of each expectation."""
    by_check: dict[int, list[tuple[bool, float, int]]] = defaultdict(list)
    for index, (_, outcome) in enumerate(rows):
        for place, check in enumerate(outcome.checks):
            by_check[place].append(
                (check.passed, inf if check.margin is None else check.margin, index)
            )
    worst = {place: min(ranked)[2] for place, ranked in by_check.items()}
    failed = [index for index, (_, outcome) in enumerate(rows) if outcome.verdict != "pass"]
    return ScenarioRows(
        rows,
        len(rows) - len(failed),
        [(rows[index][1].checks[place], rows[index][0]) for place, index in worst.items()],
        {*worst.values(), *failed[:MOST_PLOTTED], *(range(len(rows)) if len(rows) <= 6 else ())},
    )


def extreme_loads(
    rows: Sequence[Row],
) -> list[tuple[str, str, tuple[float, Case], tuple[float, Case]]]:
    """For each turbine and quantity: the lowest and highest value, and the case that gave each."""
    found: dict[tuple[str, str], list[tuple[float, Case]]] = defaultdict(list)
    for case, outcome in rows:
        for name in EXTREMES if outcome.extremes else ():
            found[case.setup.turbine.name, name] += [(v, case) for v in outcome.extremes[name]]
    return [
        (*key, min(values, key=lambda each: each[0]), max(values, key=lambda each: each[0]))
        for key, values in found.items()
    ]


def lifetime_loads(rows: Sequence[Row]) -> list[dict[str, Any]]:
    """An entry for each scenario and turbine that asks for it and ran at two or more winds."""
    groups: dict[tuple[str, str], list[Row]] = defaultdict(list)
    for case, outcome in rows:
        if case.scenario.lifetime and not isinstance(case.setup.site.bench.wind, str):
            groups[case.scenario.name, case.setup.turbine.name].append((case, outcome))
    complete = {key: own for key, own in groups.items() if all(each.fatigue for _, each in own)}
    return [
        {"scenario": name, "turbine": turbine, **_lifetime(own)}
        for (name, turbine), own in complete.items()
        if len({case.setup.site.bench.wind for case, _ in own}) > 1
    ]


def _lifetime(rows: list[Row]) -> dict[str, Any]:
    life, bench = rows[0][0].scenario.lifetime, rows[0][0].setup.site.bench
    assert life is not None
    mean = life.mean_wind_mps or bench.annual_mean_wind
    by_wind = defaultdict(list)
    for case, outcome in rows:
        by_wind[float(case.setup.site.bench.wind)].append(outcome.fatigue)
    loads = []
    for name in LOADS:
        for m in WOEHLER_EXPONENTS:
            seeds = {wind: [each[name][m] for each in runs] for wind, runs in by_wind.items()}
            load = lifetime_load(seeds, m, mean, life.shape)
            scaled = load * (life.years * SECONDS_A_YEAR / 1e7) ** (1 / m)
            loads.append({"load": name, "exponent": m, "at_1_hz": load, "at_1e7_cycles": scaled})
    covered = sum(weibull_shares(sorted(by_wind), mean, life.shape))
    return {**life.model_dump(), "mean_wind_mps": mean, "share_of_time": covered, "loads": loads}
