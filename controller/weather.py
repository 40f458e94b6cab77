"""Cut-in, storm cut-out and the restart after a storm. Each uses a mean wind, with hysteresis."""

from dataclasses import dataclass, field
from math import ceil, nan
from typing import Final

from windhil.controller.averages import SpeedHistory
from windhil.controller.blocks import total
from windhil.controller.part import Part
from windhil.firmware_config.latches import StrongWind
from windhil.firmware_config.setup import Setup

# After power-up, a mean can indicate a storm only when this share of its window has been filled.
MIN_COVERAGE: Final = 0.25
GUST_S: Final = 3
TOO_STRONG_PU: Final = 1.05  # of cut-out; a run-up is abandoned above this
LATCH_STEP_S: Final = 10  # the state file has the wind as means over this time, renewed as often


@dataclass(slots=True)
class WeatherMemory:
    history: SpeedHistory = field(default_factory=SpeedHistory)
    mean: float = nan
    gust: float = nan
    startable: bool = False
    too_light: bool = False
    too_strong: bool = False
    storm: bool = False
    since_storm: float = 0.0  # seconds since a mean was last above its storm limit
    strong_for: int = 0  # seconds for which a storm, or a mean above cut-out, has prevented a start


class Weather(Part[WeatherMemory]):
    def __init__(self, setup: Setup) -> None:
        super().__init__(WeatherMemory())
        self._settings = settings = setup.site.wind
        self._rating = setup.turbine.rating
        self._cut_out = self._rating.cut_out_mps * setup.site.laws.cut_out_pu
        spans = [settings.cut_in_average_s, settings.min_average_s]
        self._history_s = max([GUST_S, *spans, *(limit.average_s for limit in settings.storm)])

    @property
    def mean_wind(self) -> float:
        return self._memory.mean

    @property
    def gust(self) -> float:
        """The mean of the last `GUST_S` seconds."""
        return self._memory.gust

    @property
    def allows_start(self) -> bool:
        return self._memory.startable

    @property
    def too_light(self) -> bool:
        return self._memory.too_light

    @property
    def too_strong(self) -> bool:
        """The wind is too strong to go on with a run-up."""
        return self._memory.too_strong

    @property
    def storm(self) -> bool:
        return self._memory.storm

    @property
    def storm_wait_s(self) -> float | None:
        """What is left of the pause after a storm. The wind must also have dropped."""
        left = max(self._settings.storm_pause_s - self._memory.since_storm, 0.0)
        return left if self._memory.storm else None

    def step(self, wind_speed: float, dt: float) -> None:
        memory = self._memory
        if memory.history.add(wind_speed, dt, self._history_s):
            memory.gust = memory.history.mean(GUST_S)
            self._check_storm()
            self._check_cut_in()
            is_strong = memory.storm or memory.mean > self._rating.cut_out_mps
            memory.strong_for = memory.strong_for + 1 if is_strong else 0

    def _check_storm(self) -> None:
        memory, settings = self._memory, self._settings
        history = memory.history
        means = [(history.mean(limit.average_s) / self._cut_out, limit) for limit in settings.storm]
        if any(
            mean > limit.above_pu and len(history.seconds) >= MIN_COVERAGE * limit.average_s
            for mean, limit in means
        ):
            memory.storm, memory.since_storm = True, 0.0
        elif memory.storm:
            memory.since_storm += 1
            has_dropped = all(
                mean < settings.storm_restart_pu * limit.above_pu for mean, limit in means
            )
            memory.storm = not (has_dropped and memory.since_storm >= settings.storm_pause_s)

    def _check_cut_in(self) -> None:
        memory, settings, rating = self._memory, self._settings, self._rating
        memory.mean = mean = memory.history.mean(settings.cut_in_average_s)
        is_known = len(memory.history.seconds) >= settings.min_average_s
        memory.startable = is_known and rating.cut_in_mps <= mean <= rating.cut_out_mps
        memory.too_strong = is_known and mean > TOO_STRONG_PU * rating.cut_out_mps
        memory.too_light = is_known and mean < rating.cut_in_mps - settings.cut_in_hysteresis_mps

    @property
    def checkpoint(self) -> tuple[bool, int]:
        """The latch must be stored again when this changes."""
        return self._memory.storm, ceil(self._memory.strong_for / LATCH_STEP_S)

    def latch(self) -> StrongWind | None:
        """What a restart must know, so that it does not start the turbine in a storm."""
        memory, seconds = self._memory, self._memory.history.seconds
        if not (memory.storm or memory.strong_for):
            return None
        ends = range(len(seconds), 0, -LATCH_STEP_S)
        spans = [seconds[max(end - LATCH_STEP_S, 0) : end] for end in ends]
        means = [round(total(span) / len(span), 2) for span in spans]
        return StrongWind(storm=memory.storm, quiet_s=memory.since_storm, means_mps=means[::-1])

    def restore_latch(self, latch: StrongWind) -> None:
        """Time spent switched off does not count, and a start needs a newly measured mean."""
        memory, settings = self._memory, self._settings
        seconds = [mean for mean in latch.means_mps for _ in range(LATCH_STEP_S)]
        memory.history.seconds = seconds[-self._history_s :]
        memory.storm, memory.strong_for = latch.storm, 1
        max_quiet_s = float(settings.storm_pause_s - settings.cut_in_average_s)
        memory.since_storm = max(min(latch.quiet_s, max_quiet_s), 0.0)
