import numpy as np
import pytest

from tests.fitting import by_key, record, scada, shipped, steady_power, wander
from windhil.fitting.cp_level import DENSITY, LEVEL
from windhil.fitting.finding import with_values
from windhil.fitting.fit import refine
from windhil.hil.turbines.steady import SteadyRotor


def fit(turbine, step=600, **columns):
    return by_key(refine(turbine, [record(turbine, step, **columns)]).findings)


def test_the_level_scales_the_rotors_torque_and_not_its_thrust():
    cp, ct = SteadyRotor(shipped(), bare=True).coefficients(7, 0.0)
    dirty = SteadyRotor(with_values(shipped(), {LEVEL: 0.8}), bare=True)
    assert dirty.coefficients(7, 0.0) == pytest.approx((0.8 * cp, ct))


@pytest.mark.parametrize("name", ["wh1500", "wh330", "wh1000", "wh10"])
def test_ten_minute_means_show_the_level_of_each_kind_and_nothing_else(name):
    wind, power = scada(shipped(name), 0.85)
    found = fit(shipped(name), wind_mps=wind, power_kw=power)
    # A fixed loss does not shrink with the level, so the level is a little above the power's share.
    assert found[LEVEL].value == pytest.approx(0.855, abs=0.015)
    assert [key for key, finding in found.items() if finding.is_applied] == [LEVEL]


def test_stops_curtailment_and_bad_values_do_not_move_the_level():
    wind, power = scada(shipped(), 0.85)
    power[100:250] = -5
    power[400:800] = np.minimum(power[400:800], 300)
    power[900:1100:10] *= 0.4  # it stopped within the period
    wind[1200:1300], power[1350:1360], wind[1400:1410] = 11.0, -999, np.nan
    assert fit(shipped(), wind_mps=wind, power_kw=power)[LEVEL].value == pytest.approx(
        0.85, abs=0.015
    )


def test_cold_air_is_not_taken_for_a_better_rotor():
    degc = np.linspace(-20, 0, 1500)
    wind, power = scada(shipped(), 0.85, density_pu=288.15 / (273.15 + degc))
    found = fit(shipped(), wind_mps=wind, power_kw=power, air_degc=degc)
    assert found[LEVEL].value == pytest.approx(0.85, abs=0.012)
    assert found[DENSITY].value == pytest.approx(101_325 / 287.05 / 263.15, abs=0.01)


def test_a_mast_whose_gusts_are_not_the_rotors_does_not_bias_the_level():
    turbine, random, count = shipped("wh10"), np.random.default_rng(3), 4 * 36_000
    weather = 7 + 1.5 * wander(random, count, 9000)
    at_rotor, at_mast = (weather * (1 + 0.15 * wander(random, count, 100)) for _ in range(2))
    power, rpm = steady_power(turbine, at_rotor, 0.75), np.full(count, turbine.rating.rotor_rpm)
    power[50_000:60_000] = rpm[50_000:60_000] = 0
    found = fit(turbine, 0.1, wind_mps=at_mast, power_kw=power, rotor_rpm=rpm)
    assert found[LEVEL].value == pytest.approx(0.76, abs=0.03)
    assert [key for key, finding in found.items() if finding.is_applied] == [LEVEL]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda wind, power: (wind * 0.89, power), "Betz"),
        (lambda wind, power: (wind, power / 10), "Check the units"),
        (lambda wind, power: (wind[::-1], power), "does not follow the wind"),
        (lambda wind, power: (wind + 12, 0 * power + 1500), "below rated power"),
        (lambda wind, power: (wind, 0 * power), "normal operation"),
    ],
)
def test_records_that_cannot_show_the_level_say_why(change, words):
    wind, power = change(*scada(shipped(), 1.0))
    found = fit(shipped(), wind_mps=wind, power_kw=power)[LEVEL]
    assert not found.is_applied
    assert words in found.reason
