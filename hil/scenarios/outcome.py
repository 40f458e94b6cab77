"""Runs a case in simulated time, and reduces any case's record to a verdict, loads and traces."""

from dataclasses import replace
from typing import Any, Literal, NamedTuple

import numpy as np
from pydantic import BaseModel

from windhil.controller.events import Event
from windhil.firmware_config.setup import Setup
from windhil.hil.discon_host.simulation import simulation_of
from windhil.hil.plant.jit import Array
from windhil.hil.results.fatigue import Fatigue
from windhil.hil.results.figures import LOADS, WOEHLER_EXPONENTS
from windhil.hil.scenarios.as_built import AsBuilt
from windhil.hil.scenarios.case import Case
from windhil.hil.scenarios.expectation import Check
from windhil.hil.scenarios.record import Record, make_record
from windhil.hil.simulation import Run
from windhil.hil.wind.gusts import with_events
from windhil.hil.wind.series import WindSeries
from windhil.hil.wind.source import base_wind

EXTREMES = ("rotor_pu", "power_kw", "thrust_kn", *LOADS)
ALWAYS_TRACED = ("wind_mps", "rotor_pu", "pitch_deg", "power_pu")
TRACE_BINS = 150
MAX_EVENTS = 100


class ReportedEvent(NamedTuple):
    """An event that the controller reported."""

    time: float
    kind: str
    name: str
    detail: dict[str, Any]


class Outcome(BaseModel):
    """The result of a case. An error or a timeout means that the case could not be run."""

    verdict: Literal["pass", "fail", "error", "timeout"]
    message: str = ""
    checks: list[Check] = []
    stopped_by: str = ""
    extremes: dict[str, tuple[float, float]] = {}
    fatigue: dict[str, dict[int, float]] = {}
    traces: dict[str, list[tuple[float, float]]] = {}
    events: list[ReportedEvent] = []


def wind_of(case: Case) -> WindSeries:
    return with_events(case.recorded_wind or base_wind(case.setup), case.setup)


def simulate_case(case: Case) -> Record:
    setup, simulation = _simulation(case)
    rows: list[Array] = []
    events: list[tuple[float, Event]] = []
    for _, _, new_events in simulation.run():
        rows.append(simulation.plant.machine.sample.copy())
        events += new_events
    if simulation.failure:
        raise simulation.failure
    return make_record(setup, rows, events)


def _simulation(case: Case) -> tuple[Setup, Run]:
    """The plant's set-up, and the simulation."""
    believed, wind = case.setup, wind_of(case)
    if case.as_built is None:
        return believed, simulation_of(believed, wind, case.played)
    built = replace(believed, turbine=case.as_built)
    if believed.site.bench.controller:  # a library has its own idea of the turbine
        built = built.without_equipment()
        return built, simulation_of(built, wind, case.played)
    return built, AsBuilt(believed, built, wind, case.played)


def judge(case: Case, record: Record) -> Outcome:
    scenario, signals = case.scenario, record.signals
    checks = [expectation.judge(record, scenario.starts) for expectation in scenario.expect]
    failed = [f"{check.text}: {check.found}" for check in checks if not check.passed]
    traced = dict.fromkeys(
        [*ALWAYS_TRACED, *filter(None, (expectation.signal for expectation in scenario.expect))]
    )
    if not all(np.isfinite(values).all() for values in signals.values()):
        return Outcome(verdict="error", message="the plant gave values that are not numbers")
    return Outcome(
        verdict="fail" if failed else "pass",
        message="; ".join(failed),
        checks=checks,
        stopped_by=record.stopped_by,
        extremes={name: (signals[name].min(), signals[name].max()) for name in EXTREMES},
        fatigue={name: _fatigue(signals[name], float(record.time[-1])) for name in LOADS},
        traces={name: _trace(record.time, signals[name]) for name in traced},
        events=[
            ReportedEvent(
                time=round(time, 2), kind=event.kind, name=event.name, detail=event.detail
            )
            for time, event in record.events[:MAX_EVENTS]
        ],
    )


def _fatigue(loads: Array, seconds: float) -> dict[int, float]:
    fatigue = Fatigue(WOEHLER_EXPONENTS)
    fatigue.add(loads.tolist())
    return {m: fatigue.equivalent_load(m, seconds) for m in WOEHLER_EXPONENTS}


def _trace(time: Array, values: Array) -> list[tuple[float, float]]:
    """The lowest and highest sample of each time bin, so that thinning hides no peak."""
    kept = {0, len(time) - 1}
    for part in np.array_split(np.arange(len(time)), min(TRACE_BINS, len(time))):
        kept |= {part[values[part].argmin()], part[values[part].argmax()]}
    return [(round(time[index], 1), float(f"{values[index]:.4g}")) for index in sorted(kept)]
