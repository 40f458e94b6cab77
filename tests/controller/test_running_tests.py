"""The free run, the controlled overspeed and the small steps, judged by the plant's own values."""

from math import inf

import numpy as np
import pytest

from tests.support import RUNNING, SLOW_TICKS, STEADY, example_simulation, play, simulation
from windhil.controller.commands import Command, RunFree, StepDemands

FACING = {"start_yaw_error_deg": 0, "model": "reduced", **STEADY}


def free_run(machine, speed_pu, *, wind=9, renews=lambda sample: True, has_switch=True, **bench):
    make = simulation if machine.startswith("wh") else example_simulation
    sim = make(machine, SLOW_TICKS, wind=wind, duration_s=170, **FACING, **bench)
    if not has_switch:
        sim.plant.machine.chain.speed_limit = inf
    closed = []

    def each_sample(sample):
        closed.append(sim.plant.detail().contactor_closed and sample.rotor_rpm)
        is_first, is_on = round(sample.time_s, 2) == 1, sim.controller.parts.free_run.is_active
        if is_first or (is_on and renews(sample)):
            sim.controller.execute(RunFree(speed_pu, 1.0))

    result = play(sim, each_sample)
    rated = sim.plant.setup.turbine.rating.rotor_rpm
    result.speed_pu, result.connected_at_pu = result.rotor_rpm / rated, max(closed) / rated
    (result.ending,) = [
        event.detail["description"]
        for _, event in result.events
        if (event.kind, event.name) == ("free_run", "ended")
    ]
    assert sim.controller.status().operator_stop
    assert result.speed_pu[-1] < 0.2
    return result


@pytest.mark.parametrize("machine", ["wh1500", "tip-brakes"])
def test_without_its_switch_the_overspeed_is_aborted_within_5_percent_of_its_level(machine):
    """The request is for twice rated speed, in nearly the strongest wind that is allowed."""
    result = free_run(machine, 2.0, wind=11.5, has_switch=False)
    assert 1.2 < result.speed_pu.max() < 1.25
    assert "aborted" in result.ending
    assert result.connected_at_pu < 0.8  # only for a motor start


def test_with_its_switch_the_safety_chain_is_the_cause_of_the_stop():
    result = free_run("wh1500", 1.3)
    assert result.causes[0] == "safety_chain"
    assert result.speed_pu.max() == pytest.approx(1.2, abs=0.01)


def test_a_lease_that_is_not_renewed_stops_the_rotor():
    result = free_run("wh1500", 1.3, renews=lambda sample: sample.rotor_rpm < 17)
    assert 1.0 < result.speed_pu.max() < 1.06
    assert (result.ending, result.connected_at_pu) == ("its lease was not renewed", 0)


@pytest.mark.parametrize(
    ("event", "ending"),
    [
        ({"kind": "service_on"}, "people may be on the turbine"),
        ({"kind": "wind_step", "by_mps": 5}, "the wind is above 12 m/s, or not known"),
    ],
)
def test_a_slow_run_holds_its_speed_off_the_grid_until_an_interlock_fails(event, ending):
    result = free_run("wh1500", 0.5, events=[event | {"start_s": 100}])
    assert result.speed_pu[900:1000] == pytest.approx(0.5, abs=0.02)
    assert (result.ending, result.connected_at_pu) == (ending, 0)


def test_a_turbine_that_generates_refuses_a_free_run_and_keeps_its_alarms():
    sim = simulation(duration_s=2, **RUNNING)
    result = play(sim, lambda sample: sample.time_s and sim.controller.execute(RunFree(1.3, 5.0)))
    assert {event.name for _, event in result.events if event.kind == "free_run"} == {"refused"}
    assert result.state[-1] == "generating"


@pytest.mark.parametrize("ending", [None, Command.HALT])
def test_steps_are_limited_in_size_and_end_by_themselves(ending):
    def with_step(step):
        sim = simulation(duration_s=9, **RUNNING | {"wind": 7, "ideal": True})
        commands = {5.0: step, 6.0: ending}

        def each_sample(sample):
            if command := commands.get(round(sample.time_s, 2)):
                sim.controller.execute(command)

        return play(sim, each_sample)

    plain, stepped = with_step(None), with_step(StepDemands(30.0, 0.9, 2.0))
    assert (stepped.pitch_deg - plain.pitch_deg)[58] == pytest.approx(3, abs=0.3)
    assert (stepped.gen_torque_knm / plain.gen_torque_knm)[51] == pytest.approx(0.8, abs=0.03)
    assert np.abs(stepped.pitch_deg - plain.pitch_deg)[70 if ending else 80 :].max() < 0.5
