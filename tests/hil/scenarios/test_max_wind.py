from pathlib import Path

import pytest

from windhil import InputError
from windhil.hil.scenarios.case import Context, cases_of

SCENARIO = {"name": "s", "duration_s": 1, "expect": [{"always": "intact"}]}


def winds(**keys):
    return [case.setup.site.bench.wind for case in cases_of(SCENARIO | keys, Path("s"), Context())]


def test_a_named_wind_is_lowered_and_a_higher_number_is_left_out():
    sweep = {"wind": [10, 22, 23, "cut_in+1", "cut_out"]}
    assert winds(sweep=sweep, max_wind="cut_out-3") == [10, 22, 4, 22]


def test_the_limit_must_be_a_speed():
    with pytest.raises(InputError, match="max_wind should name a speed"):
        winds(wind=10, max_wind="wind.csv")
