from dataclasses import replace
from math import inf, isnan, nan

import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.gate import Gate, Wish
from firmware_config.signals import Signals
from firmware_config.units import DEG, RPM
from tests.support import setup_with

TURBINE = setup_with().turbine
MOST_TORQUE = 1.12 * 1500e3 / 0.96 / (17 * 90 * RPM)
SOUND = Signals(*[0.0] * len(Signals._fields))._replace(rotor_speed=17 * RPM, chain_closed=1.0)
RUNNING = Wish(10 * DEG, 5000.0, True, True, 0.0, False)
DT = 0.02


def vet(wish=RUNNING, signals=SOUND, *, tripped=False, emergency=False, ticks=100):
    gate = Gate(TURBINE, 1250.0)
    gate.vet(RUNNING, SOUND, False, False, DT)
    return [gate.vet(wish, signals, tripped, emergency, DT) for _ in range(ticks)][-1]


@pytest.mark.parametrize(
    ("key", "demand", "limit", "outwards"),
    [
        ("pitch", "pitch1", -2 * DEG, -1),
        ("pitch", "pitch3", 90 * DEG, 1),
        ("torque", "torque", 0.0, -1),
        ("torque", "torque", MOST_TORQUE, 1),
        ("yaw_rate", "yaw_rate", 0.7 * DEG, 1),
        ("yaw_rate", "yaw_rate", -0.7 * DEG, -1),
    ],
)
def test_both_sides_of_each_range(key, demand, limit, outwards):
    inside, outside = limit - outwards * 1e-4, limit + outwards * 1e-4
    passed = [getattr(vet(replace(RUNNING, **{key: each})), demand) for each in (inside, outside)]
    assert passed == pytest.approx([inside, limit], abs=1e-6)


@pytest.mark.parametrize(
    ("rpm", "emergency", "released"),
    [(5.0, False, 0), (5.2, False, 1), (nan, False, 1), (17, True, 0)],
)
def test_only_an_emergency_brakes_a_fast_rotor(rpm, emergency, released):
    wish, signals = replace(RUNNING, release_brake=False), SOUND._replace(rotor_speed=rpm * RPM)
    demands = vet(wish, signals, emergency=emergency)
    assert (demands.release_brake, demands.pitch1, demands.torque) == (released, 90 * DEG, 0)


@pytest.mark.parametrize("signal", ["rotor_speed", "pitch1", "pitch2", "pitch3"])
def test_control_is_revoked_after_a_short_blindness(signal):
    blind = SOUND._replace(**{signal: nan})
    assert [vet(signals=blind, ticks=ticks).pitch1 / DEG for ticks in (14, 16)] == [10, 90]


@pytest.mark.parametrize(
    ("twist", "way", "moves"), [(719, 1, 1), (721, 1, 0), (721, -1, 1), (-721, -1, 0)]
)
def test_the_cable_is_never_twisted_past_its_limit(twist, way, moves):
    demands = vet(replace(RUNNING, yaw_rate=way * 0.01), SOUND._replace(cable_twist=twist * DEG))
    assert demands.yaw_rate == way * 0.01 * moves


number = st.one_of(st.sampled_from([nan, inf, -inf, 0.0, 1.0]), st.floats(-2, 2), st.floats())
flag = st.booleans()
wishes = st.builds(Wish, number, number, flag, flag, number, flag)
seen = st.dictionaries(st.sampled_from(Signals._fields), number, max_size=5)


@given(st.lists(st.tuples(wishes, seen, flag, flag), min_size=2, max_size=30))
def test_no_wish_gets_a_forbidden_demand_through(sequence):
    gate, last = Gate(TURBINE, 1250.0), None
    for wish, changed, tripped, emergency in sequence:
        signals = SOUND._replace(**changed)
        out = gate.vet(wish, signals, tripped, emergency, DT)
        assert -2 * DEG <= out.pitch1 == out.pitch2 == out.pitch3 <= 90 * DEG
        assert 0 <= out.torque <= MOST_TORQUE * 1.000001 * out.close_contactor
        assert abs(out.yaw_rate) <= 0.7 * DEG * (not isnan(signals.cable_twist))
        if emergency or signals.emergency_button == 1 or signals.chain_closed == 0:
            assert (out.release_brake, out.yaw_rate) == (0, 0)
        if tripped or not out.release_brake:
            assert (out.close_contactor, out.pitch1) == (0, 90 * DEG)
        if last:
            assert last.pitch1 - out.pitch1 <= 11.3 * DEG * DT + 1e-12
            assert out.torque - last.torque <= MOST_TORQUE * DT / 0.5 * 1.000001
        last = out


@pytest.mark.parametrize(
    ("apart", "passed"),
    [((4.9, -4.9, 0), (14.9, 5.1, 10)), ((9, -9, 0), (15, 5, 10)), ((nan, 1, 1), (10, 10, 10))],
)
def test_blades_part_by_five_degrees_at_most_and_feather_together(apart, passed):
    wish = replace(RUNNING, apart=tuple(each * DEG for each in apart))
    assert vet(wish)[:3] == pytest.approx([each * DEG for each in passed])
    assert vet(wish, tripped=True)[:3] == (90 * DEG,) * 3
