from math import exp, pi

import numpy as np
import pytest

from windhil.controller.events import Event
from windhil.hil.scenarios.expectation import Expectation
from windhil.hil.scenarios.lifetime import lifetime_load, weibull_shares
from windhil.hil.scenarios.record import Record

TIME = np.arange(101) / 10
RECORD = Record(
    time=TIME,
    signals={
        "rotor_rpm": 10 - np.abs(TIME - 6),  # from 4 up to 10, and down to 6
        "brake_applied": (TIME > 8) * 1.0,
        "stopped": 0 * TIME,
        "rotor_pu": 0.61 - 0.04 * TIME,
        "to_feather_deg": 90 - 6 * TIME,
    },
    states=np.where(TIME < 2, "run_up", np.where(TIME < 8, "generating", "stopping")),
    stopped_by="chain",
    events=[
        (1, Event("alarm", "overspeed")),
        (1, Event("state", "fast_stop", {"cause": "overspeed"})),
    ],
)


@pytest.mark.parametrize(
    ("keys", "passed", "margin"),
    [
        ({"always": "rotor_rpm", "below": 11}, True, 1),
        ({"always": "rotor_rpm", "above": 5, "below": 11}, False, -1),
        ({"always": "rotor_rpm", "above": 5, "during": "generating"}, True, 1),
        ({"never": "rotor_rpm", "above": 9.5}, False, -0.5),
        ({"never": "rotor_rpm", "above": 9.5, "to_s": 5}, True, 0.5),
        ({"reach": "rotor_rpm", "above": 10}, False, 0),
        ({"reach": "rotor_rpm", "above": 11, "within_s": 5}, False, -2),
        ({"reach": "brake_applied", "within_s": 4}, False, -4.1),
        ({"reach": "stopped", "within_s": 4}, False, -6),
        ({"never": "rotor_rpm", "above": 10}, True, 0),
        ({"never": "brake_applied"}, False, None),
        ({"always": "brake_applied", "of": "gust", "from_s": 5.5}, True, None),
        ({"reach": "rotor_rpm", "above": 9, "of": "gust", "within_s": 3}, True, 0.9),
        ({"reach": "rotor_rpm", "above": 9, "of": "gust", "within_s": 1.9}, False, -0.2),
        ({"mean": "rotor_rpm", "above": 6.5, "to_s": 6}, True, 0.5),
        ({"max": "rotor_rpm", "below": 9}, False, -1),
        ({"min": "rotor_rpm", "above": 3}, True, 1),
        ({"range": "rotor_rpm", "below": 7}, True, 1),
        ({"travel": "rotor_rpm", "below": 9}, False, -1),
        ({"std": "rotor_rpm", "below": 1, "to_s": 0.1}, True, 0.95),
        ({"states": ["run_up", "stopping"]}, True, None),
        ({"states": ["generating", "run_up", "stopping"]}, False, None),
        ({"states": ["run_up", "generating"]}, False, None),
        ({"stopped_by": "controller"}, False, None),
        ({"cause": "overspeed"}, True, None),
        ({"cause": "storm"}, False, None),
        ({"alarm": "overpower"}, False, None),
        ({"no_alarms": True}, False, None),
    ],
    ids=str,
)
def test_each_form_gives_its_verdict_and_margin(keys, passed, margin):
    check = Expectation(**keys).judge(RECORD, {"gust": 3.0})
    assert (check.passed, check.margin) == (passed, pytest.approx(margin))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (
            {"reach": "stopped", "of": "gust", "within_s": 2},
            "`stopped` was not reached within 2 s; the rotor was at 41% of rated speed; "
            "it had not come 5.0 s later, when the run ended",
        ),
        (
            {"always": "stopped", "from_s": 9.5},
            "`stopped` was not set at 9.5 s; the blades were 33 degrees from feather",
        ),
        (
            {"reach": "brake_applied", "within_s": 4},
            "`brake_applied` was not reached within 4 s; it came 4.1 s late",
        ),
        (
            {"reach": "brake_applied", "below": 0.5, "from_s": 9},
            "`brake_applied` was not cleared within 1 s",
        ),
        (
            {"reach": "rotor_rpm", "above": 11},
            "rotor_rpm did not reach its limit within 10 s; its nearest value was 10, at 6.0 s",
        ),
        ({"never": "brake_applied"}, "`brake_applied` was set at 8.1 s"),
        ({"always": "rotor_rpm", "below": 9}, "rotor_rpm was 10 at 6.0 s"),
    ],
)
def test_a_failed_expectation_says_what_happened(keys, message):
    check = Expectation(**keys).judge(RECORD, {"gust": 3.0})
    assert (check.passed, check.found) == (False, message)


@pytest.mark.parametrize("form", ["always", "never", "reach", "mean"])
def test_what_was_never_evaluated_fails(form):
    check = Expectation(**{form: "rotor_rpm"}, below=99, during="parked").judge(RECORD, {})
    assert (check.passed, check.found.startswith("never evaluated")) == (False, True)


def test_weibull_shares_give_andersons_hours_above_twelve_metres_a_second():
    """Exercise 2.7.7: a Rayleigh wind with a mean of 7.8 m/s is above 12 m/s for 1365 h a year."""
    assert sum(weibull_shares(range(13, 60, 2), 7.8, 2.0)) * 8760 == pytest.approx(1365, abs=1)


def test_lifetime_load_weights_damage_and_not_load():
    low, high = 1 - exp(-pi / 4), exp(-pi / 4) - exp(-pi)  # Rayleigh, mean 10: 0-10 and 10-20 m/s
    expected = (low * 1**4 + high * (2**4 + 4**4) / 2) ** (1 / 4)
    assert lifetime_load({5: [1], 15: [2, 4]}, 4, 10, 2) == pytest.approx(expected)
