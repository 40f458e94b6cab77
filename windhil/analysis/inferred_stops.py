"""Finds stops where no events were logged: spells with no power in a wind. Our own method."""

import numpy as np

from windhil.analysis.categories import FAULT, WEATHER
from windhil.analysis.records import Records
from windhil.analysis.stops import Stop, runs
from windhil.analysis.turbine_power import has_power, operating_winds, power_of

INFERRED, STORM = "no power in wind", "storm"
# Above cut-in: a turbine gives power in the first wind, and surely does in the second.
ENOUGH_MPS, SURE_MPS = 1.0, 2.0
MIN_STORM_MPS = 20.0


def inferred_stops(records: Records) -> list[Stop]:
    """A stop goes on through calms and gaps, until the turbine gives power again.

    It begins and ends with a record that has enough wind, because in a calm nothing can be told.
    """
    (cut_in, cut_out), known = operating_winds(records), power_of(records).notna().to_numpy()
    times, speed = records.times[known], records.speed.to_numpy()[known]
    stops = []
    for idle in runs(~has_power(records)[known]):
        winds, starts = speed[idle], times[idle]
        windy = np.flatnonzero(winds >= cut_in + ENOUGH_MPS)
        if not windy.size:
            continue
        parts = [slice(windy[0], windy[-1] + 1)]
        if (highest := winds[windy].max()) < cut_in + SURE_MPS:
            parts = runs(winds >= cut_in + ENOUGH_MPS)
        # A storm's stop begins near cut-out, and ends soon after the wind has dropped.
        is_storm = winds[windy[0]] >= min(MIN_STORM_MPS, cut_out) and (
            winds[windy].min() >= highest / 2
        )
        cause, category = (STORM, WEATHER) if is_storm else (INFERRED, FAULT)
        stops += [
            Stop(int(starts[part][0]), int(starts[part][-1]) + records.step, cause, category, True)
            for part in parts
        ]
    return stops
