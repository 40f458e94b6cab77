import numpy as np
import pytest

from tests.fitting import by_key, record, scada, shipped
from windhil.fitting.anemometer import CORRECTION
from windhil.fitting.cp_level import LEVEL
from windhil.fitting.finding import with_values
from windhil.fitting.fit import refine
from windhil.fitting.record import Wind

UTC_S = 1.7e9


def nacelle(turbine, level):
    """The free wind, and a record whose anemometer reads 0.8 of it, and 0.3 m/s more."""
    wind, power = scada(turbine, level)
    columns = {"wind_mps": 0.8 * wind + 0.3, "power_kw": power}
    return wind, record(turbine, 600, Wind.NACELLE, UTC_S, **columns)


def corrected(turbine, reading):
    sensors = turbine.wind_sensors
    return np.interp(reading, sensors.anemometer_mps, sensors.free_wind_mps)


def test_a_mast_gives_the_table_and_then_the_level_rests_on_that():
    wind, own = nacelle(shipped(), 0.85)
    wind += 0.4 * np.random.default_rng(5).normal(size=len(wind))
    fit = refine(shipped(), [own, record(shipped(), 600, start=UTC_S, wind_mps=wind)])
    assert corrected(fit.turbine, [4.3, 6.7, 8.3]) == pytest.approx([5, 8, 10], abs=0.1)
    assert by_key(fit.findings)[LEVEL].value == pytest.approx(0.85, abs=0.02)
    curve = shipped().gains.power_curve  # nothing was measured in a storm
    former = np.interp(21, curve.anemometer_mps, curve.wind_mps)
    assert corrected(fit.turbine, 21) == pytest.approx(former, abs=0.05)


def test_a_mast_of_other_times_gives_no_table():
    wind, own = nacelle(shipped(), 1.0)
    fit = refine(shipped(), [own, record(shipped(), 600, start=UTC_S, wind_mps=wind[::-1])])
    assert fit.turbine.wind_sensors.anemometer_mps is None
    assert "free wind at the same times" in by_key(fit.findings)[CORRECTION].reason


def test_an_uncorrected_anemometer_is_held_against_the_rotor_and_the_level_is_left():
    turbine = with_values(shipped(), {"wind_sensors.use_model": False})
    fit = refine(turbine, [nacelle(turbine, 1.0)[1]])
    assert corrected(fit.turbine, [5.1, 6.7]) == pytest.approx([6, 8], abs=0.1)
    assert "file's power curve" in by_key(fit.findings)[CORRECTION].reason
    assert fit.turbine.aerodynamics.cp_level_pu == 1
