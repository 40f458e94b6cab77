"""A campaign: all cases of some scenarios, checked, run and reported."""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

from windhil.campaign.assumptions import Sweep
from windhil.campaign.cluster import run_on_cluster
from windhil.campaign.reports import write_reports
from windhil.campaign.running import run_case
from windhil.campaign.store import UNFINISHED, Store
from windhil.campaign.tables import Row
from windhil.firmware_config.errors import InputError
from windhil.firmware_config.schema import DATA, locate
from windhil.hil.cache import is_compiled
from windhil.hil.plant.model import Plant
from windhil.hil.results.folder import check_folder
from windhil.hil.scenarios.applicability import NotApplicableError
from windhil.hil.scenarios.case import Case, Context, load_cases
from windhil.hil.scenarios.outcome import Outcome, wind_of
from windhil.hil.scenarios.sweep import MAX_CASES
from windhil.processes.workers import Lost, run_each

SUITE = DATA / "scenarios"
TIMEOUT_MARGIN_S = 300  # a case that takes this much longer than twice its duration has hung


def find_cases(
    names: Sequence[str], context: Context, say: Callable[[str], None] = lambda _: None
) -> list[Case]:
    """The cases of these shipped scenarios, files or folders. No names means the shipped suite.

    A folder's scenarios that do not apply are left out. A scenario that is named must apply.
    """
    files: list[Path] = []
    named: set[Path] = set()
    for name in names or [str(SUITE)]:
        if not Path(name).is_dir():
            files.append(locate("scenarios", name, Path()))
            named.add(files[-1].resolve())
        elif in_folder := sorted(
            path for path in Path(name).iterdir() if path.suffix.lower() == ".toml"
        ):
            files += in_folder
        else:
            raise InputError(f"{name}: this folder holds no .toml scenario")
    cases: list[Case] = []
    file_by_name: dict[str, Path] = {}
    left_out: list[str] = []
    for file in {file.resolve(): file for file in files}.values():
        try:
            file_cases = load_cases(file, context)
        except NotApplicableError:
            if file.resolve() in named:
                raise
            left_out.append(file.stem)
            continue
        if (other := file_by_name.setdefault(file_cases[0].scenario.name, file)) != file:
            raise InputError(f"{file}: {other} has the same name; rename one")
        cases += file_cases
        if len(cases) > MAX_CASES:
            raise InputError(f"a campaign may have at most {MAX_CASES} cases; split it")
    if not cases:
        raise InputError("none of these scenarios applies to this turbine and controller")
    if left_out:
        say(f"Left out, as they are for other turbines or controllers: {', '.join(left_out)}.")
    return cases


def run_locally(
    cases: Sequence[Case], jobs: int, *, realtime: bool
) -> Generator[tuple[int, Outcome], None, None]:
    """Yields each case's index and outcome, in the order in which they finish."""
    if not is_compiled("step_machine"):
        Plant(cases[0].setup, wind_of(cases[0]))  # compiled once, and not by every worker
    task = partial(run_case, realtime=realtime)
    with closing(run_each(task, cases, jobs, _timeout_s)) as answers:
        for index, answer in answers:
            if isinstance(answer, Lost):
                answer = Outcome(
                    verdict="timeout" if answer.hung else "error", message=answer.reason
                )
            yield index, answer


def _timeout_s(case: Case) -> float:
    return TIMEOUT_MARGIN_S + 2 * case.scenario.duration_s


def run_campaign(
    cases: Sequence[Case],
    folder: Path,
    *,
    realtime: bool,
    jobs: int,
    dask: str | None,
    force: bool,
    progress: Callable[[int, int], None],
    sweep: Sweep | None = None,
) -> dict[str, Any]:
    """Returns the contents of results.json.

    `progress` is called with the number of cases done and their total. A sweep counts from 0 again.
    """
    resuming = (folder / UNFINISHED).is_dir()
    check_folder(folder, force=force or resuming)
    store = Store(folder, realtime=realtime, force=force)
    runner = partial(run_locally, jobs=jobs, realtime=realtime)
    run = (lambda waiting: run_on_cluster(waiting, dask)) if dask else runner
    outcomes, resumed = _run_or_recall(cases, store, run, progress)
    rows = [Row(case=case, outcome=outcome) for case, outcome in zip(cases, outcomes, strict=True)]
    findings = None
    if sweep:
        trials = sweep.trials(rows)
        outcomes, recalled = _run_or_recall([each.case for each in trials], store, run, progress)
        findings = {"cases": len(trials), "keys": sweep.findings(trials, outcomes)}
        resumed += recalled
    results = write_reports(folder, rows, realtime=realtime, assumptions=findings)
    store.finish()
    return results | {"resumed": resumed, "out": str(folder)}


def _run_or_recall(
    cases: Sequence[Case],
    store: Store,
    run: Callable[[Sequence[Case]], Generator[tuple[int, Outcome], None, None]],
    progress: Callable[[int, int], None],
) -> tuple[list[Outcome], int]:
    """Each case's outcome, and how many of them came from an earlier run."""
    outcomes = {index: outcome for index, case in enumerate(cases) if (outcome := store.get(case))}
    to_run = [index for index in range(len(cases)) if index not in outcomes]
    progress(resumed := len(outcomes), len(cases))
    if waiting := [cases[index] for index in to_run]:
        with closing(run(waiting)) as finished:
            for position, outcome in finished:
                if waiting[position].as_built:  # a sweep's report shows only its verdict
                    outcome = Outcome(verdict=outcome.verdict, message=outcome.message)
                store.put(waiting[position], outcome)
                outcomes[to_run[position]] = outcome
                progress(len(outcomes), len(cases))
    return [outcomes[index] for index in range(len(cases))], resumed
