"""The search for gains, on a loop whose margins are known: L = k / (s - 1) / (1 + s / 30)²."""

import numpy as np
import pytest

from windhil.hil.tuning.margins import Margins
from windhil.hil.tuning.search import search

S = 1j * np.geomspace(1e-3, 1e3, 600)
LOOP = (1 / (S - 1) / (1 + S / 30) ** 2)[None]
STABLE_GAINS = (1, 56.07)  # by Routh's criterion


def test_margins_that_no_gain_has_still_give_a_stable_loop():
    """Ever lower gains would not do, because this plant is unstable without them."""
    impossible = [(LOOP, Margins(gain_db=30, phase_deg=85))]
    (gain,) = search(lambda gains: 1 + gains[0], np.array([5.0]), [(0.05, 100)], impossible)
    assert 2 * STABLE_GAINS[0] < gain < STABLE_GAINS[1] / 2


def test_the_cheapest_gain_has_just_the_margin():
    wanted = Margins(gain_db=6, phase_deg=30)
    (gain,) = search(lambda gains: 1 + gains[0], np.array([5.0]), [(0.05, 100)], [(LOOP, wanted)])
    centre, radius = wanted.disc
    assert np.abs(gain * LOOP - centre).min() == pytest.approx(radius, rel=0.02)
    assert gain >= 1.99 * STABLE_GAINS[0]
