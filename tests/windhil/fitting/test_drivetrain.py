from functools import cache

import numpy as np
import pytest
from scipy.signal import lsim

from tests.fitting import by_key, record, shipped, wander
from windhil.fitting.drivetrain import DAMPING, STIFFNESS, fit_drivetrain
from windhil.fitting.finding import NotShownError

K, C, ROTOR, GENERATOR = 0.9e8, 1.4e6, 5e6, 90 * 90**2


@cache
def two_masses():
    """Both ends' speeds in rpm and the generator's torque, under a random torque of the wind."""
    slope = 4e5  # of the generator's torque over its speed
    system = np.array([[0, 1, -1], [-K, -C, C], [K, C, -C - slope]]) / [[1], [ROTOR], [GENERATOR]]
    gusts = 2e5 * wander(np.random.default_rng(0), 30_000, 10)
    model = (system, [[0], [1 / ROTOR], [0]], np.eye(3)[1:], np.zeros((2, 1)))
    rotor, generator = lsim(model, gusts, np.arange(30_000) * 0.02)[1].T
    return 15 + rotor * 30 / np.pi, 15 + generator * 30 / np.pi, 6e5 + slope * generator


def fit(rotor_noise=0.003, gear_ratio=90):
    (rotor, generator, torque), random = two_masses(), np.random.default_rng(1)
    columns = {
        "rotor_rpm": rotor + rotor_noise * random.normal(size=len(rotor)),
        "generator_rpm": gear_ratio * (generator + 3e-4 * random.normal(size=len(rotor))),
        "gen_torque_knm": torque * 0.97 / 90 / 1000 + 0.005 * random.normal(size=len(rotor)),
    }
    return by_key(fit_drivetrain(shipped(), [record(shipped(), 0.02, **columns)]))


def test_two_speeds_show_the_shafts_stiffness_and_damping():
    found = fit()
    assert found[STIFFNESS].value == pytest.approx(K, rel=0.02)
    assert found[DAMPING].value == pytest.approx(C, rel=0.1)
    assert found[STIFFNESS].is_applied
    assert found[DAMPING].is_applied


def test_a_coarse_sensor_or_another_gear_ratio_shows_nothing():
    with pytest.raises(NotShownError, match="do not resolve"):
        fit(rotor_noise=1.0)
    with pytest.raises(NotShownError, match="gear_ratio"):
        fit(gear_ratio=97)
