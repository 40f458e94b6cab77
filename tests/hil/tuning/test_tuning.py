"""Tuning, and its margins against a textbook and against the plant in time."""

from dataclasses import replace

import numpy as np
import pytest

from controller.laws.pitch import PitchLaw
from firmware_config.errors import InputError
from firmware_config.schema import overlay, validate
from firmware_config.tuning import Aims
from firmware_config.turbine import Turbine
from hil.simulation import Simulation
from hil.tuning.conditions import Conditions
from hil.tuning.laws import PITCHING, Duty, loops_at
from hil.tuning.loops import Loops
from hil.tuning.margins import Margins, is_stable
from hil.tuning.survey import survey
from hil.tuning.tuning import default_laws, tune
from hil.turbines.steady import SteadyRotor
from hil.wind.source import load_wind
from tests.support import STEADY, play, setup_with

PLAIN = {"estimator": False, "tower_damper": False}


def retuned(**tables):
    return tune(validate(Turbine, overlay(setup_with().turbine.model_dump(), tables), "test"))


@pytest.mark.parametrize(("gain", "expected"), [(10, (9.54, 25.39)), (100, (0, 0))])
def test_the_margins_of_a_textbook_loop(gain, expected):
    """K / (s (s + 1) (s + 5)). Routh's table ends its stability at K = 30, or 9.54 dB on.

    At K = 10 it crosses over at 1.227 rad/s, and 90° - atan 1.227 - atan 0.2454 is 25.39°.
    """
    s = 1j * np.geomspace(1e-4, 1e3, 3000)
    loop = gain / (s * (s + 1) * (s + 5))
    found = Margins.of(loop, stable=is_stable((1 + loop) / (1 + 1 / s), 0))
    assert found == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("name", ["nrel", "wh1500", "wh660"])
def test_every_loop_has_6_db_and_40_degrees(request, name):
    turbine = setup_with(request.getfixturevalue(name) if name == "nrel" else name).turbine
    findings = survey(turbine, default_laws().model_copy(update={"individual_pitch": True}))
    gain, phase = np.min([each.loop.margins for each in findings], axis=0)
    assert (gain >= 6, phase >= 40) == (True, True)
    assert max(each.wind for each in findings) == turbine.rating.cut_out_mps


@pytest.mark.parametrize(("past_db", "grows"), [(-1.5, False), (1.5, True)])
def test_the_plant_rings_when_the_gain_margin_is_used_up(monkeypatch, past_db, grows):
    step = [{"kind": "wind_step", "by_mps": 0.2, "start_s": 1}]
    bench = {"wind": 13, "start": "running", "duration_s": 80, "events": step, **STEADY}
    setup = setup_with(site={"laws": PLAIN}, **bench)
    quiet = {"sensors": {}, "aims": Aims(bus_delay_s=0.01)}  # `sim` delays by half a tick
    turbine = setup.turbine.model_copy(update=quiet)
    loops = Loops(turbine, Conditions(turbine, SteadyRotor(turbine)).at(13.2))
    margin = loops_at(loops, Duty(PITCHING), setup.site.laws)["pitch"].margins.gain_db
    regulate, boost = PitchLaw._regulate, 10 ** ((margin + past_db) / 20)
    monkeypatch.setattr(PitchLaw, "_regulate", lambda *given: regulate(*given[:5], boost))
    pitch = play(Simulation(replace(setup, turbine=turbine), load_wind(setup))).pitch_deg
    assert (np.ptp(pitch[600:]) > 1.5) == grows
    assert grows or np.ptp(pitch[600:]) < 0.4


def test_aims_steer_the_gains_and_overrides_have_the_last_word():
    usual = setup_with().turbine.production.pitch
    own = {"torque_kp_nms": 2e6, "pitch": {"pitch_deg": [0, 20], "ki": 0.1, "kp_s": [0.7, 0.3]}}
    gentle = retuned(aims={"pitch_rest": 20}, overrides=own)
    assert (np.array(gentle.production.pitch.ki) < 0.8 * np.array(usual.ki)).all()
    assert (gentle.gains.torque_kp_nms, gentle.is_tuned) == (2e6, True)
    assert (gentle.gains.pitch.kp_s, gentle.gains.pitch.ki) == ([0.7, 0.3], [0.1, 0.1])


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"pich": 1}, "did you mean 'pitch'"),
        ({"production": {"exclusion_rpm": [16, 18]}}, "production.exclusion_rpm must lie"),
        ({"made_for": "x"}, "is no gain"),
        ({"pitch": {"ki": -1}}, r"overrides: pitch.ki\[1\]"),
        ({"pitch": {"pitch_deg": "all"}}, "overrides: pitch.pitch_deg"),
    ],
)
def test_a_bad_override_is_named(overrides, words):
    with pytest.raises(InputError, match=words):
        retuned(overrides=overrides)
