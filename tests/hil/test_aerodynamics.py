from itertools import product
from math import atan2, inf, isfinite, pi

import numpy as np
import pytest

from firmware_config.schema import overlay
from firmware_config.turbine import Turbine
from firmware_config.units import DEG, RPM
from hil.plant import element
from hil.plant.element import Station, Theory, Wake, element_loads, follow_wake, prandtl, relax_wake
from hil.plant.inflow import Inflow
from hil.plant.jit import record
from hil.plant.rotor import build_rotor, settle_rotor, step_rotor, wake_time
from hil.turbines.steady import SteadyRotor
from tests.support import read_columns, read_rows, setup_with


@pytest.mark.parametrize(
    ("chord", "correction", "a", "swirl", "driving", "normal", "loss"),
    [
        (0.5, element.SPERA, 0.08791, 0.00103, 59.353, 632.918, 0.98104),
        (1.0, element.SPERA, 0.19869, 0.00199, 101.149, 1266.029, 0.98831),
        (1.5, element.SPERA, 0.32879, 0.00281, 120.756, 1898.732, 0.99460),
        (1.5, element.GLAUERT, 0.36978, 0.00275, 111.099, 1897.530, 0.99603),
    ],
)
def test_hansens_single_element(chord, correction, a, swirl, driving, normal, loss):
    radius, wind, blade_speed = 24.5, 8.0, 2.61 * 24.5
    theory = record(Theory, half_density=1.225 / 2, high_induction=correction, drag_share=1)
    station = record(
        Station,
        chord=chord,
        twist=2 * DEG,
        solidity=3 * chord / (2 * pi * radius),
        tip_spacing=3 * (31 - radius) / (2 * radius),
        hub_spacing=inf,
    )
    polars, wake = np.tile([0.5, 0.01], (1, element.POLAR_STEPS + 1, 1)), record(Wake)
    for _ in range(100):
        *loads, axial, tangential = element_loads(
            theory, station, wake, polars, wind, blade_speed, -3 * DEG, 1.0
        )
        relax_wake(wake, axial, tangential)
    inflow = atan2(wind - wake.axial, blade_speed + wake.swirl)
    assert loads == pytest.approx([normal, driving], rel=0.001)
    assert (wake.axial / wind, wake.swirl / blade_speed) == pytest.approx((a, swirl), abs=1e-5)
    assert prandtl(station.tip_spacing, np.sin(inflow)) == pytest.approx(loss, abs=1e-5)


def test_oyes_step_response():
    slow, wake, response = wake_time(20.5, 8.0, 0.3 * 8), record(Wake), []
    for _ in range(1000):
        follow_wake(wake, 1.0, 0.0, slow, (0.39 - 0.26 * 0.7**2) * slow, 0.01)
        response.append(wake.axial)
    assert slow == pytest.approx(4.621, abs=0.001)
    assert [response[n] for n in (99, 499, 999)] == pytest.approx([0.363, 0.809, 0.938], abs=0.002)


def test_cp_and_ct_are_within_three_percent_of_ccblade(shared, nrel):
    rotor = SteadyRotor(setup_with(nrel).turbine, bare=True)
    rows = read_rows(shared / "openfast/open_loop/ccblade_cp_ct_axisymmetric.csv")
    rows = [row for row in rows if row["pitch_deg"] == "0" and 5 <= float(row["tsr"]) <= 10]
    assert len(rows) == 11
    for row in rows:
        expected = (float(row["cp"]), float(row["ct"]))
        assert rotor.coefficients(float(row["tsr"]), 0.0) == pytest.approx(expected, rel=0.03)


def open_loop(turbine, seconds, pitch=lambda time: 0.0, **inflow):
    """Thrust, torque and nodding moment at 10 Hz, at 12.1 rpm and 11 m/s."""
    rotor, wind, rows = (
        build_rotor(setup_with(turbine).turbine),
        record(Inflow, speed=11, **inflow),
        [],
    )
    rotor.motion.speed = 12.1 * RPM
    settle_rotor(rotor, wind)
    for step in range(seconds * 20):
        rotor.pitches[:] = pitch(step / 20) * DEG
        rotor.motion.azimuth += rotor.motion.speed / 20
        step_rotor(rotor, wind, 0.05)
        rows.append((rotor.loads.thrust, rotor.loads.torque, rotor.loads.nodding))
    return np.array(rows[::2]).T / 1000


def test_pitch_steps_overshoot_and_recover_as_in_openfast(shared, nrel):
    peer = read_columns(shared / "openfast/open_loop/pitch_step_rigid_dbemt.csv")[:1700]
    thrust, torque, _ = open_loop(
        nrel, 170, lambda t: np.interp(t, peer["time_s"], peer["pitch_deg"])
    )
    assert thrust == pytest.approx(peer["aero_thrust_kN"], rel=0.04)
    assert torque == pytest.approx(peer["aero_torque_kNm"], rel=0.05)


@pytest.mark.parametrize("degrees", [30, -30])
def test_yawed_loads_are_openfasts(shared, nrel, degrees):
    peer = read_columns(shared / f"openfast/open_loop/yaw_dir{degrees:+}_rigid.csv")[-200:]
    thrust, torque, _ = open_loop(nrel, 50, direction=degrees * DEG)[:, -200:].mean(axis=1)
    expected = (peer["aero_thrust_kN"].mean(), peer["aero_torque_kNm"].mean())
    assert (thrust, torque) == pytest.approx(expected, rel=0.03)


def test_shear_pushes_the_top_of_the_rotor_downwind(nrel):
    level, sheared = (open_loop(nrel, 20, shear_exponent=each)[2].mean() for each in (0, 0.2))
    assert sheared > level + 50


@pytest.mark.parametrize("correction", ["buhl", "glauert", "spera"])
def test_loads_stay_finite_and_bounded_in_any_condition(correction):
    changes = {"aerodynamics": {"high_induction": correction}}
    rotor = build_rotor(Turbine(**overlay(setup_with().turbine.model_dump(), changes)))
    blade_area = 3 * 41 * 3.1
    for speed, rpm, pitch, yaw in product(
        (0, 0.01, 3, 12, 70), (-3, 0, 17, 35), (-2, 30, 90), (0, 60, 90, 135, 180)
    ):
        wind = record(Inflow, speed=speed, direction=yaw * DEG)
        rotor.motion.speed, rotor.pitches[:] = rpm * RPM, pitch * DEG
        settle_rotor(rotor, wind)
        for _ in range(20):
            rotor.motion.azimuth += rotor.motion.speed * 0.05
            step_rotor(rotor, wind, 0.05)
        assert isfinite(rotor.loads.torque)
        most = 0.6125 * blade_area * (speed**2 + (rpm * RPM * 41) ** 2) * 2
        assert abs(rotor.loads.thrust) <= most + 1
        # No rotor takes more than the wind brings, and in a calm it can only be slowed.
        assert rotor.loads.torque * rpm * RPM <= 0.6125 * pi * 41**2 * speed**3 * 16 / 27 + 1e-6
