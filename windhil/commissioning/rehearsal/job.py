"""A rehearsal with all of its input read and checked."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from windhil.commissioning.limits import Limits
from windhil.commissioning.procedure import new_record
from windhil.commissioning.record import Record
from windhil.commissioning.rehearsal.mistakes import MISTAKES, wiring_with
from windhil.commissioning.rehearsal.miswired import MiswiredPlant
from windhil.firmware_config.errors import InputError
from windhil.firmware_config.loading import load_setup
from windhil.firmware_config.setup import Setup
from windhil.firmware_config.wiring_checks import without_devices
from windhil.hil.bench_fittings import with_north
from windhil.hil.cache import warn_of_compiling
from windhil.hil.tuning.retune import tuned_if_stale
from windhil.hil.wind.series import WindSeries
from windhil.hil.wind.source import load_wind

TECHNICIAN = "the simulated technician"
# The day that one would choose: a wind that gives good power, with little turbulence.
WIND_PU = 0.65  # of the most in which anything may be moved
GOOD_DAY = {"reference_turbulence": 0.06, "wander_deg": 3.0}
PARKED: dict[str, object] = {
    "start": "parked",
    "events": [],
    "duration_s": None,
    "controller": None,
}


@dataclass(frozen=True)
class Rehearsal:
    setup: Setup
    wind: WindSeries
    limits: Limits
    mistake: str | None = None
    only: tuple[str, ...] = ()
    ends_at_failure: bool = False

    def plant(self, setup: Setup, *, on_wires: bool) -> MiswiredPlant:
        return MiswiredPlant(setup, self.wind, wiring_with(self.mistake, setup), on_wires=on_wires)

    def new_record(self) -> Record:
        wiring_with(self.mistake, self.setup)  # refuses one that cannot be planted
        note = f"Planted mistake: {MISTAKES[self.mistake].description}." if self.mistake else ""
        return new_record(self.setup, self.limits, TECHNICIAN, note, is_rehearsal=True)


def on_a_good_day(
    site: Path | None,
    wind_mps: float | None = None,
    seed: int | None = None,
    say: Callable[[str], None] = lambda _: None,
) -> tuple[Setup, WindSeries]:
    setup = load_setup(site)
    if reason := without_devices(setup):
        raise InputError(f"commissioning checks the wiring, and {reason}")
    if wind_mps is None:
        wind_mps = WIND_PU * setup.site.manual.max_wind_mps
    bench = GOOD_DAY | PARKED | {"wind": wind_mps} | ({} if seed is None else {"seed": seed})
    setup = load_setup(site, {"bench": bench})
    wind = load_wind(setup)
    warn_of_compiling()
    return tuned_if_stale(with_north(setup, wind), say), wind
