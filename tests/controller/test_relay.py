"""Levels and times are those of the G59/3 commissioning and type tests, on a 230 V base."""

import pytest

from controller.relay import Relay
from firmware_config.signals import Signals
from tests.support import setup_with

DT = 0.01


@pytest.fixture
def relay():
    return Relay(setup_with(site={"grid": {"nominal_v": 230}}), [])


def hold(relay, seconds, volts=230.0, hertz=50.0):
    """Apply a value to one phase; the time of the trip, if there is one."""
    signals = Signals(voltage1=230.0, voltage2=volts, voltage3=230.0, frequency=hertz)
    for step in range(round(seconds / DT)):
        was_tripped = relay.memory.tripped_by
        relay.step(signals, DT)
        if relay.memory.tripped_by and not was_tripped:
            return step * DT
    return None


@pytest.mark.parametrize(
    ("volts", "hertz", "stage", "delay"),
    [
        (266.2, 50, "OV1", 1.0),
        (277.7, 50, "OV2", 0.5),
        (196.1, 50, "UV1", 2.5),
        (180, 50, "UV2", 0.5),
        (230, 47.3, "UF1", 20),
        (230, 46.8, "UF2", 0.5),
        (230, 51.7, "OF1", 90),
        (230, 52.2, "OF2", 0.5),
    ],
)
def test_trips_between_the_delay_and_a_tenth_of_a_second_later(relay, volts, hertz, stage, delay):
    hold(relay, 1)
    assert delay <= hold(relay, 100, volts, hertz) <= delay + 0.1
    assert relay.memory.tripped_by == stage


@pytest.mark.parametrize(
    ("volts", "hertz", "seconds"),
    [
        (258.2, 50, 5),
        (269.7, 50, 0.95),
        (277.7, 50, 0.45),
        (204.1, 50, 5),
        (188, 50, 2.45),
        (180, 50, 0.45),
        (230, 47.7, 25),
        (230, 47.2, 19.98),
        (230, 51.3, 95),
        (230, 52.2, 0.48),
    ],
)
def test_rides_through_twice_running(relay, volts, hertz, seconds):
    for _ in range(2):
        assert hold(relay, seconds, volts, hertz) is None
        assert hold(relay, 0.1) is None


def test_any_excursion_restarts_the_reconnection_delay(relay):
    hold(relay, 1, volts=0)
    hold(relay, 19)
    hold(relay, 0.05, hertz=47.4)
    hold(relay, 19.9)
    assert not relay.may_connect
    hold(relay, 0.2)
    assert relay.may_connect


def test_a_grid_that_cannot_be_measured_is_not_healthy(relay):
    assert hold(relay, 1, volts=float("nan")) == pytest.approx(0.5)
