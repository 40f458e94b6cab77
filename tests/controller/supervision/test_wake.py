"""Which corrections the nacelle's wind sensors get, and what they read on the bench."""

from dataclasses import replace

import pytest

from tests.support import STEADY, play, setup_with
from windhil import InputError
from windhil.firmware_config.files.writing import to_toml
from windhil.firmware_config.plausibility.review import review
from windhil.firmware_config.schema import validate
from windhil.firmware_config.units import DEG
from windhil.firmware_config.wind_sensors import WindSensors
from windhil.hil.simulation import Simulation
from windhil.hil.wind.source import load_wind

MEASURED = {"anemometer_mps": [4.0, 12.0], "free_wind_mps": [5.0, 15.0]}


def with_sensors(**keys):
    setup = setup_with(wind=8, start="running", duration_s=3, ideal=True, **STEADY)
    turbine = setup.turbine.model_copy(update={"wind_sensors": WindSensors(**keys)})
    return replace(setup, turbine=turbine)


def reading_wind_and_offset(**keys):
    setup = with_sensors(**keys)
    play(simulation := Simulation(setup, load_wind(setup)))
    controller = simulation.controller
    check = controller.parts.inputs.check
    return check.anemometer_reading, controller.measured.wind_speed, check.vane_offset / DEG


def test_a_file_without_the_table_keeps_the_models_corrections():
    reading, wind, offset = reading_wind_and_offset()
    assert reading < 7.5
    assert wind == pytest.approx(8, abs=0.15)
    assert abs(offset) > 3


def test_without_the_model_nothing_is_corrected():
    assert reading_wind_and_offset(use_model=False) == pytest.approx((8, 8, 0), abs=0.05)
    reading, wind, offset = reading_wind_and_offset(use_model=False, uncorrected_wake_pu=1)
    assert (wind, offset) == (reading, 0)
    assert reading < 7.5


@pytest.mark.parametrize("use_model", [False, True])
def test_a_measured_table_gives_the_reading_and_corrects_it(use_model):
    reading, wind, offset = reading_wind_and_offset(use_model=use_model, **MEASURED)
    assert (reading, wind) == pytest.approx((6.4, 8), abs=0.05)
    assert bool(offset) == use_model


def test_a_table_in_another_unit_is_refused():
    with pytest.raises(InputError, match="cannot stand for a wind of 18"):
        validate(WindSensors, MEASURED | {"free_wind_mps": [18.0, 54.0]}, "turbine.toml")


@pytest.mark.parametrize("use_model", [False, True])
def test_check_says_when_a_model_corrects_a_users_sensors(use_model, tmp_path):
    (tmp_path / "mine.toml").write_text(to_toml(with_sensors(use_model=use_model).turbine))
    notes = " ".join(review(setup_with(tmp_path / "mine.toml")).notes)
    assert ("corrects the anemometer by up to" in notes) == use_model
