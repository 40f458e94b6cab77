"""Means and spreads across seeds, and ratios to the first contender."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from firmware_config.schema import FORMAT_VERSION
from hil.plant.jit import Array
from hil.results.scores import Scores
from windhil.comparison.runs import Result
from windhil.version import __version__

Summary = dict[str, Any]


def summarise(results: Sequence[Result]) -> Summary:
    """Ratios are geometric means over pairs of runs. A pair with a score of 0 has none."""
    trials, bench = [each.trial for each in results], results[0].trial.setup.site.bench
    names = list(dict.fromkeys(each.contender for each in trials))
    winds, logs = dict[str, Any](), []
    for wind in dict.fromkeys(each.wind for each in trials):
        scores = np.array([each.scores for each in results if each.trial.wind == wind])
        scores = scores.reshape(-1, len(names), len(Scores._fields))  # seed, contender, score
        logged = np.log(np.where(scores > 0, scores, np.nan))
        logs.append(_mean(logged - logged[:, :1]))
        spread = scores.std(0, ddof=1) if len(scores) > 1 else np.full(scores.shape[1:], np.nan)
        winds[wind] = _by_name(names, mean=scores.mean(0), std=spread, ratio=np.exp(logs[-1]))
    return {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "turbine": trials[0].setup.turbine.name,
        "model": bench.model,
        "ideal": bench.ideal,
        "skip_s": trials[0].skip_s,
        "contenders": names,
        "winds": winds,
        "overall": _by_name(names, ratio=np.exp(_mean(np.array(logs)))),
        "runs": [
            {"contender": t.contender, "wind": t.wind, "seed": t.seed, "stops": stops}
            | scores._asdict()
            for t, scores, stops in results
        ],
    }


def _mean(values: Array) -> Array:
    """Along the first axis, of those that are numbers."""
    counts = np.isfinite(values).sum(0)
    return np.asarray(np.nansum(values, 0) / np.where(counts, counts, np.nan))


def _by_name(names: list[str], **tables: Array) -> Summary:
    return {
        name: {
            score: {key: _plain(table[row, column]) for key, table in tables.items()}
            for column, score in enumerate(Scores._fields)
        }
        for row, name in enumerate(names)
    }


def _plain(value: float) -> float | None:
    return float(f"{value:.7g}") if np.isfinite(value) else None
