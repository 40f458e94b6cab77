"""Cut-in, storm cut-out and restart, each on a mean and with hysteresis."""

from dataclasses import dataclass, field
from math import nan

from controller.averages import SpeedHistory
from firmware_config.setup import Setup

# Just after power-up a long mean is only a gust; it may stop the turbine once this share is in.
LEAST_COVER = 0.25
GUST_S = 3
TOO_STRONG = 1.05  # share of cut-out above which a run-up is given up


@dataclass(slots=True)
class WeatherMemory:
    history: SpeedHistory = field(default_factory=SpeedHistory)
    mean: float = nan
    gust: float = nan
    startable: bool = False
    too_light: bool = False
    too_strong: bool = False
    storm: bool = False
    since_storm: float = 0.0


class Weather:
    def __init__(self, setup: Setup) -> None:
        self.memory = WeatherMemory()
        self._rules = rules = setup.site.wind
        self._rating = setup.turbine.rating
        self._cut_out = self._rating.cut_out_mps * setup.site.laws.cut_out_pu
        spans = (rules.cut_in_average_s, rules.least_average_s)
        self._keep = max(GUST_S, *spans, *(limit.average_s for limit in rules.storm))

    def step(self, wind_speed: float, dt: float) -> None:
        if self.memory.history.add(wind_speed, dt, self._keep):
            self.memory.gust = self.memory.history.mean(GUST_S)
            self._judge_storm()
            self._judge_cut_in()

    def _judge_storm(self) -> None:
        memory, rules, cut_out = self.memory, self._rules, self._cut_out
        history = memory.history
        means = [(history.mean(limit.average_s) / cut_out, limit) for limit in rules.storm]
        if any(
            mean > limit.above_pu and len(history.seconds) >= LEAST_COVER * limit.average_s
            for mean, limit in means
        ):
            memory.storm, memory.since_storm = True, 0.0
        elif memory.storm:
            memory.since_storm += 1
            abated = all(mean < rules.storm_restart_pu * limit.above_pu for mean, limit in means)
            memory.storm = not (abated and memory.since_storm >= rules.storm_pause_s)

    def _judge_cut_in(self) -> None:
        memory, rules, rating = self.memory, self._rules, self._rating
        memory.mean = mean = memory.history.mean(rules.cut_in_average_s)
        known = len(memory.history.seconds) >= rules.least_average_s
        memory.startable = known and rating.cut_in_mps <= mean <= rating.cut_out_mps
        memory.too_strong = known and mean > TOO_STRONG * rating.cut_out_mps
        memory.too_light = known and mean < rating.cut_in_mps - rules.cut_in_hysteresis_mps
