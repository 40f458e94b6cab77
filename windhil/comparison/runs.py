"""Each contender in each wind, with each seed."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing
from pathlib import Path
from threading import Thread
from typing import NamedTuple

from firmware_config.errors import InputError, RunError
from firmware_config.setup import Setup
from hil.discon.simulation import simulation_of
from hil.grid.playback import load_played
from hil.results.scores import Scores, score
from hil.simulation import DEFAULT_DURATION_S, duration_of
from hil.wind.source import load_wind
from windhil.comparison.contenders import Contender

MOST_RUNS, LEAST_SCORED_S = 5000, 10


class Trial(NamedTuple):
    contender: str
    wind: str
    seed: int
    setup: Setup
    skip_s: float


class Result(NamedTuple):
    trial: Trial
    scores: Scores
    stops: list[str]


def plan(
    contenders: Sequence[Contender], winds: Sequence[float | str], seeds: int, skip_s: float
) -> list[Trial]:
    """Seeds count up from the bench's. Where they would change nothing, there is one."""
    if len(contenders) * len(winds) * seeds > MOST_RUNS:
        raise InputError(f"that is more than {MOST_RUNS} runs; give fewer winds or seeds")
    trials, first = [], contenders[0].setup
    for name, wind in _named(winds).items():
        source = str(Path(wind).absolute()) if isinstance(wind, str) else wind
        bench = (sample := first.with_site(bench={"wind": source})).site.bench
        seconds = duration_of(sample, load_wind(sample)) or skip_s + DEFAULT_DURATION_S
        if not 0 <= skip_s <= seconds - LEAST_SCORED_S:
            raise InputError(
                f"the run in {name} lasts {seconds:g} s, and --skip {skip_s:g} must leave "
                f"{LEAST_SCORED_S} s of it; change that or --duration"
            )
        varies = isinstance(wind, float | int) or not bench.ideal
        for seed in range(bench.seed, bench.seed + (seeds if varies else 1)):
            own = {"wind": source, "seed": seed, "duration_s": seconds}
            trials += [
                Trial(each.name, name, seed, each.setup.with_site(bench=own), skip_s)
                for each in contenders
            ]
    return trials


def _named(winds: Sequence[float | str]) -> dict[str, float | str]:
    """A file goes by its name alone, unless two have the same."""
    winds = list(dict.fromkeys(winds))
    short = [Path(each).name if isinstance(each, str) else f"{each:g} m/s" for each in winds]
    pairs = zip(short, winds, strict=True)
    return {name if short.count(name) == 1 else str(wind): wind for name, wind in pairs}


def run_trial(trial: Trial) -> Result:
    setup, where = trial.setup, f"'{trial.contender}' in {trial.wind}, seed {trial.seed}"
    try:
        simulation = simulation_of(setup, load_wind(setup), load_played(setup))
        with closing(simulation.run()) as moments:
            scores, stops = score(moments, trial.skip_s)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    if simulation.failure:
        raise RunError(f"{where}: {simulation.failure}")
    return Result(trial, scores, stops)


def _follow_the_parent() -> None:
    """Ctrl-C is for the parent; and however that ends, its workers do."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    Thread(target=watch, daemon=True).start()


def run_all(trials: Sequence[Trial], jobs: int, progress: Callable[[], None]) -> list[Result]:
    """The first failure ends them all."""
    context, others = multiprocessing.get_context("spawn"), set(multiprocessing.active_children())
    with ProcessPoolExecutor(min(jobs, len(trials)), context, _follow_the_parent) as pool:
        try:
            futures = [pool.submit(run_trial, each) for each in trials]
            for future in as_completed(futures):
                future.result()
                progress()
        except BrokenProcessPool:
            raise RunError("a run's process died; is memory short? Try --jobs 1") from None
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()
            raise
    return [each.result() for each in futures]
