import numpy as np
import pytest
from scipy.signal import cont2discrete, lfilter

from tests.fitting import by_key, record, shipped, wander
from windhil.fitting.finding import NotShownError
from windhil.fitting.tower import DAMPING, FREQUENCY, fit_tower

TIME = np.arange(18_000) * 0.1
ONE_P = np.sin(2 * np.pi * 17 / 60 * TIME)


def sway(hertz, damping_ratio, seed=0):
    """The acceleration of an oscillator under a white force, with unit variance."""
    radps = 2 * np.pi * hertz
    top, bottom, _ = cont2discrete(([1, 0, 0], [1, 2 * damping_ratio * radps, radps**2]), 0.1)
    values = lfilter(top[0], bottom, np.random.default_rng(seed).normal(size=len(TIME)))
    return values / values.std()


def fit(**columns):
    running = {"rotor_rpm": np.full(len(TIME), 17.0), "power_kw": np.full(len(TIME), 1000.0)}
    return by_key(fit_tower(shipped(), [record(shipped(), 0.1, **running, **columns)]))


@pytest.mark.parametrize("hertz", [0.33, 0.5])
def test_the_resonance_is_found_beside_a_higher_line_of_imbalance(hertz):
    found = fit(tower_ss_mps2=0.1 * (sway(hertz, 0.02) + 3 * ONE_P))
    # The file's keys differ a little from the side-to-side mode of the turning machine.
    assert found[FREQUENCY].value == pytest.approx(hertz, rel=0.012)
    assert found[FREQUENCY].is_applied
    low, high = found[DAMPING].interval
    assert 0.005 < low < 0.018 < high < 0.035


@pytest.mark.parametrize("line", [0, 5])
def test_noise_and_a_line_of_the_rotor_are_no_resonance(line):
    noise = np.random.default_rng(0).normal(size=len(TIME))
    with pytest.raises(NotShownError, match="no resonance"):
        fit(tower_ss_mps2=0.1 * (noise + line * ONE_P))


def test_fore_aft_sway_serves_only_while_the_pitch_is_still_and_gives_no_damping():
    fore_aft, moves = 0.1 * sway(0.45, 0.05), wander(np.random.default_rng(0), len(TIME), 100)
    found = fit(tower_fa_mps2=fore_aft, pitch_deg=np.zeros(len(TIME)))
    assert found[FREQUENCY].value == pytest.approx(0.45, rel=0.03)
    assert found[DAMPING].value is None
    with pytest.raises(NotShownError, match="pitch is still"):
        fit(tower_fa_mps2=fore_aft, pitch_deg=10 + 3 * moves)
