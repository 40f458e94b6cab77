import numpy as np
import pytest

from tests.fitting import shipped, wander
from windhil.firmware_config.assumptions import Assumption
from windhil.fitting.finding import half_widths, judged


def test_intervals_of_a_mean_hold_the_truth_as_often_as_they_claim_in_correlated_noise():
    random, hits = np.random.default_rng(1), 0
    for _ in range(1000):
        values = wander(random, 1500, 8)
        (width,) = half_widths((values - values.mean())[:, None], np.array([[1500.0]]))
        hits += abs(values.mean()) <= width
    assert 920 <= hits <= 970  # with the rows taken as independent, it would be about 380


@pytest.mark.parametrize(
    ("value", "half_width", "is_applied"),
    [(0.105, 0.01, True), (0.12, 0.05, False), (0.2, 0.05, True), (0.2, np.inf, False)],
)
def test_a_value_is_applied_if_it_is_precise_or_contradicts_the_file(value, half_width, is_applied):
    assert shipped().pitch.lag_s == 0.1
    assert judged(shipped(), "pitch.lag_s", value, half_width, 0.02, "").is_applied == is_applied


def test_a_wide_interval_still_improves_on_a_wider_assumed_range():
    assumed = {"pitch.lag_s": Assumption(value=0.1, low=0.03, high=0.3)}
    turbine = shipped().model_copy(update={"assumed": assumed})
    assert judged(turbine, "pitch.lag_s", 0.12, 0.05, 0.02, "").is_applied
