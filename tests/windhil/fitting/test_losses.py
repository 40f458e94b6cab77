import numpy as np
import pytest

from tests.fitting import by_key, record, shipped, wander
from windhil.fitting.finding import NotShownError
from windhil.fitting.losses import EFFICIENCY, SHARES, fit_losses


def fit(torque_pu, speed_pu, step=1.0, power_scale=1.0):
    """The generator loses 100 kW at 1500 kW and 1530 rpm: 30 fixed, 50 in copper, and 20 more."""
    loss = 30 * speed_pu + 50 * torque_pu**2 + 20 * torque_pu * speed_pu
    columns = {
        "generator_rpm": 1530 * speed_pu,
        "gen_torque_knm": torque_pu * 1600 / (1530 * np.pi / 30),
        "power_kw": power_scale * (1600 * torque_pu * speed_pu - loss),
    }
    return by_key(fit_losses(shipped(), [record(shipped(), step, **columns)]))


def test_a_wide_range_of_load_shows_each_kind_of_loss():
    torque = np.linspace(0.15, 1.0, 2000)
    found = fit(torque, np.minimum(np.sqrt(torque / 0.7), 1))
    assert found[EFFICIENCY].value == pytest.approx(1500 / 1600, abs=1e-4)
    assert [found[key].value for key in SHARES] == pytest.approx([0.3, 0.5], abs=0.01)


def test_at_rated_power_only_the_efficiency_is_shown():
    random = np.random.default_rng(0)
    torque = 1 + 0.002 * wander(random, 600, 10)
    found = fit(torque, 1 / torque, power_scale=1 + 0.002 * random.normal(size=600))
    assert found[EFFICIENCY].value == pytest.approx(1500 / 1600, abs=5e-4)
    assert not any(found[key].is_applied for key in SHARES)


def test_more_power_than_goes_in_and_means_are_refused():
    with pytest.raises(NotShownError, match="check their scales"):
        fit(np.ones(600), np.ones(600), power_scale=1.2)
    with pytest.raises(NotShownError, match="needs samples"):
        fit(np.ones(600), np.ones(600), step=600)
