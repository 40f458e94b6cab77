"""A case: one run of a scenario, with its site, turbine and wind loaded and checked."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from windhil.firmware_config.alarms import STOP_REASONS
from windhil.firmware_config.bench import LIBRARY_KEYS, Bench
from windhil.firmware_config.errors import InputError, suggest
from windhil.firmware_config.loading import WiringError, anchor_events, load_setup
from windhil.firmware_config.schema import beside, overlay, read_toml, validate
from windhil.firmware_config.setup import Setup
from windhil.firmware_config.turbine import Turbine
from windhil.hil.bench_fittings import unwired_controls, with_north, with_panel
from windhil.hil.relay_testing.playback import Playbacks, load_playbacks
from windhil.hil.scenarios.applicability import (
    NO,
    NotApplicableError,
    events_without_effect,
    lacking,
)
from windhil.hil.scenarios.expectation import OF_THE_CONTROLLER, Expectation
from windhil.hil.scenarios.named_times import MIN_TIMES, times_of, with_times
from windhil.hil.scenarios.named_winds import speed_named
from windhil.hil.scenarios.record import SIGNALS
from windhil.hil.scenarios.scenario import CLASSES, Scenario
from windhil.hil.scenarios.sweep import expand
from windhil.hil.tuning.retune import tuned_if_stale
from windhil.hil.wind.iec import REFERENCE_TURBULENCE, REFERENCE_WINDS
from windhil.hil.wind.series import WindSeries
from windhil.hil.wind.source import base_wind


@dataclass(frozen=True)
class Case:
    """Everything that one run needs.

    It refers to no file, except those of a DISCON library, so it can be sent to another machine.
    """

    scenario: Scenario
    source: str
    swept: dict[str, Any]
    setup: Setup
    config_hash: str
    recorded_wind: WindSeries | None
    played: Playbacks
    plc: bool = False
    as_built: Turbine | None = None  # the plant's turbine, if it is not the controller's
    varied: str = ""  # how that differs

    @property
    def label(self) -> str:
        return ", ".join(f"{key} {value}" for key, value in self.swept.items())


@dataclass(frozen=True)
class Context:
    """The options, from the command line or a test, that apply to every scenario."""

    site: Path | None = None
    turbine: str | None = None
    plc: bool = False  # someone else's controller is at the site's addresses
    controller: str | None = None
    controller_input: str | None = None

    @cached_property
    def setup(self) -> Setup:
        """The site, before any scenario changes it."""
        return load_setup(self.site, {"turbine": self.turbine} if self.turbine else None)


def load_cases(path: Path, context: Context) -> list[Case]:
    return cases_of({"name": path.stem} | read_toml(path), path, context)


def cases_of(data: dict[str, Any], path: Path, context: Context) -> list[Case]:
    """The cases of a scenario's keys, all checked. Its files are found beside `path`."""
    builder, cases, not_applicable = _Builder(path, context), [], None
    for keys, swept in expand(data, path, lambda: context.setup):
        try:
            cases.append(builder.build(keys, swept))
        except NotApplicableError as error:
            not_applicable = error
    if not_applicable and not cases:
        raise not_applicable
    return cases


class _Builder:
    """Makes a scenario into a case. The cases of a sweep share the files that were loaded."""

    def __init__(self, path: Path, context: Context) -> None:
        self._path, self._folder, self._context = path, path.parent.absolute(), context
        self._site_bench = context.setup.site.bench
        self._setups: dict[str, Setup] = {}
        self._winds: dict[str, WindSeries] = {}

    def build(self, keys: dict[str, Any], swept: dict[str, Any]) -> Case:
        try:
            scenario = self._scenario(keys)
            setup = self._setup(scenario)
            wind = setup.site.bench.wind
            if isinstance(wind, str) and wind not in self._winds:
                self._winds[wind] = base_wind(setup)
            setup = with_north(setup, self._winds[wind] if isinstance(wind, str) else None)
            scenario = _with_applicable_expectations(scenario, setup, self._context.plc)
            _check_names(scenario, setup)
            played = load_playbacks(setup)
        except InputError as error:
            named = str(error).startswith(str(self._path))
            raise type(error)(str(error) if named else f"{self._path}: {error}") from None
        recorded = self._winds[wind] if isinstance(wind, str) else None
        return Case(
            scenario=scenario,
            source=self._path.name,
            swept=swept,
            setup=setup,
            config_hash=setup.fingerprint(),
            recorded_wind=recorded,
            played=played,
            plc=self._context.plc,
        )

    def _scenario(self, keys: dict[str, Any]) -> Scenario:
        """Named times depend on the turbine, which the scenario may choose. So it is read twice."""
        with_min_times = with_times(keys, MIN_TIMES)
        scenario = validate(Scenario, with_min_times, self._path)
        if with_min_times == keys:
            return scenario
        times = times_of(self._loaded(self._turbine(scenario)).turbine)
        return validate(Scenario, with_times(keys, times), self._path)

    def _turbine(self, scenario: Scenario) -> dict[str, Any]:
        """The change to the site that chooses the turbine, if there is one."""
        given = None if scenario.keep_turbine else self._context.turbine
        turbine = given or self._beside(scenario.turbine) or scenario.site.get("turbine")
        if not turbine:
            return {}
        if self._context.site and not given:
            try:
                self._loaded({"turbine": turbine})
            except WiringError:  # the site's own turbine is then the only one that can be tested
                if scenario.keep_turbine:
                    raise NotApplicableError("the site is not wired for its turbine") from None
                return {}
        return {"turbine": turbine}

    def _setup(self, scenario: Scenario) -> Setup:
        chosen = self._turbine(scenario)
        changes = overlay(scenario.site, {"bench": self._bench(scenario)}) | chosen
        # Check the kind first: the scenario's settings may be invalid for another kind.
        kinds = scenario.control
        if kinds and (kind := self._loaded(chosen).turbine.control) not in kinds:
            wanted = " or ".join(kinds)
            raise NotApplicableError(
                f"the scenario is for {wanted} control, and the turbine has {kind}"
            )
        base = self._loaded(chosen)
        if scenario.controller or self._context.controller or self._site_bench.controller:
            base = base.without_equipment()
        if missing := lacking(scenario.needs, base):
            has = "has" if missing[0].startswith(NO) else "does not have"
            raise NotApplicableError(f"it needs {missing[0]}, which this site {has}")
        if "grid_hz" not in base.wired:  # so any grid code can be chosen
            changes = overlay({"grid": {"over_frequency": {"enabled": False}}}, changes)
        setup = self._loaded(changes)
        if setup.site.bench.controller:
            setup = setup.without_equipment()
        data = setup.site.bench.model_dump() | {"wind": self._wind(scenario, setup)}
        bench = validate(Bench, data, self._path)
        setup = replace(setup, site=setup.site.model_copy(update={"bench": bench}))
        unwired = unwired_controls(setup)
        if unwired and (bench.controller or self._context.plc):
            raise NotApplicableError(f"no device carries {unwired[0]} to the external controller")
        return with_panel(setup)

    def _loaded(self, changes: dict[str, Any]) -> Setup:
        if (key := repr(changes)) not in self._setups:
            self._setups[key] = tuned_if_stale(load_setup(self._context.site, changes, self._path))
        return self._setups[key]

    def _bench(self, scenario: Scenario) -> dict[str, Any]:
        """The scenario's changes to `[bench]`, except the wind, which may depend on the turbine."""
        keys = {"duration_s", "start", "turbulence", "seed", "ideal", "model", "events"}
        bench = scenario.model_dump(include=keys, exclude_none=True)
        if scenario.iec_class:
            wind, category = CLASSES[scenario.iec_class.upper()]
            bench["reference_wind_mps"] = REFERENCE_WINDS[wind]
            bench["reference_turbulence"] = REFERENCE_TURBULENCE[category]
        anchor_events(bench["events"], self._folder)
        bench["events"][:0] = [event.model_dump() for event in self._site_bench.events]
        bench |= self._library(scenario)
        if bench.get("controller") or self._context.plc or self._site_bench.controller:
            _refuse_command_events(bench["events"])
        return bench

    def _library(self, scenario: Scenario) -> dict[str, str]:
        """The DISCON library's files. The command line overrides the scenario."""
        context = self._context
        from_scenario = {} if context.controller else scenario.model_dump(include=set(LIBRARY_KEYS))
        from_context = {key: getattr(context, key) for key in LIBRARY_KEYS}
        files = {
            key: str(beside(self._folder, name)) for key, name in from_scenario.items() if name
        }
        return files | {key: name for key, name in from_context.items() if name}

    def _beside(self, name: str | None) -> str | None:
        return str(beside(self._folder, name)) if name and Path(name).suffix else name

    def _wind(self, scenario: Scenario, setup: Setup) -> float | str:
        wind = scenario.wind
        speed = speed_named(wind, setup) if isinstance(wind, str) else float(wind)
        if speed is None:
            return str(beside(self._folder, str(wind)))
        limit = speed_named(scenario.max_wind, setup) if scenario.max_wind else speed
        if limit is None:
            raise InputError('max_wind should name a speed, such as "cut_out-3"')
        if speed > limit and not isinstance(wind, str):
            raise NotApplicableError(f"its wind is above its max_wind of {limit:g} m/s")
        return min(speed, limit)


def _refuse_command_events(events: list[dict[str, Any]]) -> None:
    for event in events:
        if (kind := event["kind"]).startswith(("operator", "controller")):
            raise NotApplicableError(f"{kind} does not work with an external controller; remove it")


def _with_applicable_expectations(scenario: Scenario, setup: Setup, plc: bool) -> Scenario:
    """The scenario with only the expectations that apply to this turbine and controller.

    An external controller is judged on the plant's record alone.
    """
    kind, is_external = setup.turbine.control, plc or setup.site.bench.controller
    for reason in events_without_effect(setup):
        raise NotApplicableError(reason)
    kept = [
        expectation
        for expectation in scenario.expect
        if kind in (expectation.control or [kind]) and not lacking(expectation.needs or [], setup)
    ]
    on_the_plant = [
        expectation for expectation in kept if expectation.form not in OF_THE_CONTROLLER
    ]
    if not on_the_plant:
        raise NotApplicableError(f"no expectation on the plant applies to {kind} control")
    return scenario.model_copy(update={"expect": on_the_plant if is_external else kept})


def _check_names(scenario: Scenario, setup: Setup) -> None:
    for number, expectation in enumerate(scenario.expect, start=1):
        _check_signal(f"expect[{number}]", expectation, setup)
        known = [*setup.alarms, *(STOP_REASONS if expectation.cause else ())]
        if (name := expectation.cause or expectation.alarm) and name not in known:
            raise InputError(
                f"expect[{number}]: no {expectation.form} '{name}'; {suggest(name, known)}"
            )


def _check_signal(where: str, expectation: Expectation, setup: Setup) -> None:
    catalogue, name = setup.catalogue, expectation.signal
    auxiliaries = {each.name: each for each in (*catalogue.aux_signals, *catalogue.aux_outputs)}
    if name is not None and name not in (known := [*SIGNALS, *auxiliaries]):
        raise InputError(f"{where}: no signal '{name}'; {suggest(name, known)}")
    if name in auxiliaries and not (auxiliaries[name].is_flag or expectation.has_limits):
        raise InputError(f"{where}: give above or below, in the unit of {name}")
