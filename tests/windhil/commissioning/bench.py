"""Rehearsals in simulated time, for the tests of this folder."""

from functools import cache

from tests.support import EXAMPLES, example_site
from windhil.commissioning.limits import load_limits
from windhil.commissioning.rehearsal.job import Rehearsal, on_a_good_day
from windhil.commissioning.rehearsal.simulated import SimulatedTurbine

MACHINES = ("default", *EXAMPLES)


@cache
def site_of(machine):
    """It has slower ticks and a simpler plant than its file says, to save time."""
    path = example_site(machine) if machine in EXAMPLES else machine
    setup, wind = on_a_good_day(None if machine == "default" else path)
    tables = {"control": {"rate_hz": 20}, "bench": {"model": "reduced"}}
    return setup.with_site(**tables), wind


def turbine_for(machine, *only, mistake=None, bench=None):
    setup, wind = site_of(machine)
    setup = setup.with_site(bench=bench) if bench else setup
    limits = load_limits().model_copy(update={"steps_s": 40.0})
    return SimulatedTurbine(Rehearsal(setup, wind, limits, mistake, only))


def rehearsed(machine, *only, **options):
    (turbine := turbine_for(machine, *only, **options)).run()
    return turbine.procedure.record


def step_of(record, name):
    return next(step for step in record.steps if step.name == name)


def measured(record, step, words):
    return [check.measured for check in step_of(record, step).checks if words in check.name]
