import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.signal import lsim

from tests.fitting import by_key, record, shipped, wander
from windhil.fitting.finding import NotShownError
from windhil.fitting.pitch_drive import LAG, RATE, fit_pitch

TIME = np.arange(6000) * 0.02


def fit(demand, angle):
    columns = {"pitch_demand_deg": demand, "pitch_deg": angle}
    return by_key(fit_pitch(shipped(), [record(shipped(), 0.02, **columns)]))


@pytest.mark.parametrize(("lag", "delay_rows"), [(0.06, 0), (0.25, 4)])
def test_the_lag_is_told_from_a_delay_and_an_offset_and_a_spike(lag, delay_rows):
    random = np.random.default_rng(0)
    demand = 10 + wander(random, len(TIME), 50)
    _, angle, _ = lsim(([1], [lag, 1]), demand - demand[0], TIME, interp=False)
    angle = np.append(np.zeros(delay_rows), angle)[: len(TIME)] + demand[0] + 0.4
    angle += 0.01 * random.normal(size=len(TIME))
    angle[1234] = 60
    found = fit(demand, angle)
    assert found[LAG].value == pytest.approx(lag, abs=0.003)
    assert found[LAG].is_applied
    assert found[RATE].value is None


def test_steps_that_saturate_the_drive_show_its_rate():
    def demand(time):
        return 5.0 + 12 * (time // 10 % 2)

    def rate(time, angle):
        return np.clip((demand(time) - angle) / 0.15, -6.5, 6.5)

    angle = solve_ivp(rate, (0, 60), [5.0], t_eval=TIME[:3000], max_step=0.02).y[0]
    found = fit(demand(TIME[:3000]), angle)
    assert found[RATE].value == pytest.approx(6.5, rel=0.01)
    assert found[LAG].value == pytest.approx(0.15, abs=0.01)


def test_still_blades_and_blades_that_ignore_their_demand_show_nothing():
    random = np.random.default_rng(0)
    with pytest.raises(NotShownError, match="hardly move"):
        fit(np.zeros(6000), 0.005 * random.normal(size=6000))
    with pytest.raises(NotShownError, match="do not follow"):
        fit(10 + wander(random, 6000, 50), 10 + wander(random, 6000, 50))
