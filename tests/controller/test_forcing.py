"""An output is forced only behind its interlocks, for a few seconds, and never comes back."""

from math import nan

import pytest

from tests.controller.host import DT, Host
from windhil.controller.commands import Command, ForceOutput
from windhil.controller.core import Controller
from windhil.firmware_config.loading import load_setup

ON = {"service_switch": 1.0}


def serviced(machine="refit"):
    host = Host(machine)
    host.controller.execute(Command.MANUAL)
    host.wait(2, **ON)
    assert host.controller.state == "manual"
    host.controller.take_events()
    return host


def on(host):
    return {name for name, value in host.outputs[-1].items() if value}


def said(host):
    events = [event for event in host.controller.take_events() if event.kind == "force"]
    return [f"{event.name}: {event.detail['description']}" for event in events]


def test_one_output_is_on_for_its_time_and_no_other():
    host = serviced()
    host.controller.execute(ForceOutput("gear_oil_fan", 2.0))
    first = len(host.outputs)
    host.wait(4, **ON)
    assert sum(tick["gear_oil_fan"] for tick in host.outputs[first:]) * DT == pytest.approx(2)
    assert host.moved() == {"gear_oil_fan"}
    assert said(host)[-1] == "ended: gear_oil_fan: its time is up"


@pytest.mark.parametrize(
    ("reading", "reason"),
    [
        ({"service_switch": 0.0}, "service switch"),
        ({"service_switch": nan}, "service switch"),
        ({"chain_closed": 0.0}, "safety chain"),
        ({"high_contactor_closed": 1.0}, "contactor"),
        ({"rotor_speed": 0.1}, "turning"),
        ({"brake_applied": 0.0}, "brake"),
    ],
)
def test_a_failed_interlock_ends_the_force_at_that_tick_and_for_good(reading, reason):
    host = serviced()
    host.controller.execute(ForceOutput("generator_fan", 10.0))
    host.wait(1, **ON)
    assert on(host) == {"generator_fan"}
    host.tick(**ON | reading)
    assert on(host) == set()
    assert reason in said(host)[-1]
    host.wait(1, **ON)
    assert on(host) == set()


@pytest.mark.parametrize(
    ("output", "seconds", "readings", "reason"),
    [
        ("close_high_contactor", 1, {}, "cannot be forced"),
        ("close_contactor", 1, {}, "cannot be forced"),
        ("yaw_cw", 1, {}, "cannot be forced"),
        ("generator_fan", 10.1, {}, "at most 10 s"),
        ("generator_fan", nan, {}, "at most 10 s"),
        ("capacitor1", 1, {}, "must rest for 30 s"),
        ("hydraulic_pump", 1, {"hydraulic_bar": 105e5}, "pump_off_bar"),
    ],
)
def test_a_force_is_refused_with_its_reason(output, seconds, readings, reason):
    host = serviced()
    host.controller.execute(ForceOutput(output, seconds))
    host.wait(0.5, **ON | readings)
    (event,) = said(host)
    assert event.startswith("refused")
    assert reason in event
    assert host.moved() == set()


def test_nothing_is_forced_outside_manual_mode():
    host = Host("refit")
    host.wait(2, **ON)
    host.controller.execute(ForceOutput("generator_fan", 1.0))
    host.wait(1, **ON)
    assert host.moved() == set()
    assert said(host) == ["refused: generator_fan: the turbine is not in manual mode"]


@pytest.mark.parametrize("ending", ["halt", "restart"])
def test_a_lifted_brake_applies_again(ending):
    host = serviced()
    host.controller.execute(ForceOutput("release_brake", 10.0))
    host.wait(1, **ON)
    assert host.demands[-1].release_brake == 1
    host.restart() if ending == "restart" else host.controller.execute(Command.HALT)
    first = len(host.demands)
    host.wait(1, **ON)
    assert {demands.release_brake for demands in host.demands[first:]} == {0}


def test_a_brake_that_would_stay_off_if_the_controller_died_is_never_lifted():
    controller = Controller(load_setup())
    controller.execute(ForceOutput("release_brake", 1.0))
    assert [event.name for event in controller.take_events()] == ["refused"]


def test_a_snapshot_in_the_middle_of_a_force_goes_on_in_the_same_way():
    host = serviced()
    host.controller.execute(ForceOutput("gear_oil_fan", 2.0))
    host.wait(1, **ON)
    saved, host.controller = host.controller.save(), Controller(host.setup)
    host.controller.restore(saved)
    assert [host.wait(0.6, **ON)["gear_oil_fan"] for _ in range(2)] == [1, 0]
