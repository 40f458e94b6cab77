"""Both sides of each of the gate's limits. test_gate_mutants.py tests these tests.

The figures are those of docs/safety.md, and of wh1500's turbine file.
"""

from dataclasses import replace
from math import inf, isnan, nan

import pytest
from hypothesis import given
from hypothesis import strategies as st

from windhil.controller.gate import Gate, RawDemands, safe_demands
from windhil.firmware_config.loading import load_setup
from windhil.firmware_config.schema import DATA
from windhil.firmware_config.signals import Demands, Signals
from windhil.firmware_config.units import DEG, RPM

TURBINE, STALLING, TWO_BLADED = (
    load_setup(None, {"turbine": name}).turbine for name in ("wh1500", "wh250", "wh10")
)
COLLECTIVE = load_setup(DATA / "examples" / "refit").turbine  # it feathers at 88 degrees
MAX_TORQUE = 1.12 * 1500e3 / 0.96 / (17 * 90 * RPM)
RATED_CURRENT, MAX_CURRENT = 1250.0, 1.2 * 1250.0
FEATHER = 90 * DEG
HEALTHY = Signals(*[0.0] * len(Signals._fields))._replace(rotor_speed=17 * RPM, chain_closed=1.0)
HELD = HEALTHY._replace(
    rotor_speed=0.0, brake_applied=1.0, pitch1=FEATHER, pitch2=FEATHER, pitch3=FEATHER
)
RUNNING = RawDemands(
    pitch=10 * DEG,
    torque=5000.0,
    close_contactor=True,
    release_brake=True,
    yaw_rate=0.0,
    reset_chain=False,
)
BUSY = replace(RUNNING, yaw_rate=0.01, reactive_current=100.0, release_yaw_brake=True)
PARKED = replace(RUNNING, pitch=FEATHER, torque=0.0, close_contactor=False, release_brake=False)
JOG = replace(PARKED, jog=(2, 30 * DEG))
DT = 0.02


def running_gate(turbine=TURBINE):
    gate = Gate(turbine, RATED_CURRENT, has_service_switch=False)
    gate.limit(RUNNING, HEALTHY, False, False, DT)
    return gate


def limit(raw=RUNNING, signals=HEALTHY, *, tripped=False, emergency=False, ticks=100, gate=None):
    gate = gate or running_gate()
    return [gate.limit(raw, signals, tripped, emergency, DT) for _ in range(ticks)][-1]


def from_rest(raw, signals=HELD, turbine=TURBINE, **how):
    gate = Gate(turbine, RATED_CURRENT, has_service_switch=False)
    return limit(raw, signals, gate=gate, ticks=1, **how)


def test_a_healthy_request_passes_unchanged():
    raw = replace(BUSY, reset_chain=True, low_speed_winding=True)
    pitch = (10 * DEG,) * 3
    assert limit(raw, ticks=1) == Demands(*pitch, 5000, 1, 1, 0.01, 2, 1, 100, 0, 1, 1)
    assert limit(ticks=1) == Demands(*pitch, 5000, 1, 1, 0, 2, 0, 0, 0, 0, 0)


def test_the_heartbeat_counts_through_one_register():
    gate = running_gate()
    gate.export_memory().heartbeat = 65533
    assert [limit(gate=gate, ticks=1).heartbeat for _ in range(4)] == [65534, 65535, 0, 1]


@pytest.mark.parametrize(
    ("key", "demand", "bound", "outwards"),
    [
        ("pitch", "pitch1", -2 * DEG, -1),
        ("pitch", "pitch3", FEATHER, 1),
        ("torque", "torque", 0.0, -1),
        ("torque", "torque", MAX_TORQUE, 1),
        ("yaw_rate", "yaw_rate", 0.7 * DEG, 1),
        ("yaw_rate", "yaw_rate", -0.7 * DEG, -1),
        ("reactive_current", "reactive_current", MAX_CURRENT, 1),
        ("reactive_current", "reactive_current", -MAX_CURRENT, -1),
    ],
)
def test_both_sides_of_each_range(key, demand, bound, outwards):
    inside, outside = bound - outwards * 1e-4, bound + outwards * 1e-4
    passed = [
        getattr(limit(replace(RUNNING, **{key: value})), demand) for value in (inside, outside)
    ]
    assert passed == pytest.approx([inside, bound], abs=1e-6)


def test_a_yaw_rate_far_out_of_range_is_limited_and_not_dropped():
    assert limit(replace(RUNNING, yaw_rate=1.0)).yaw_rate == pytest.approx(0.7 * DEG)


ALOFT = {
    "switch on": (1.0, False),
    "switch lost": (nan, False),
    "switch off again": (0.0, True),
}


@pytest.fixture(params=ALOFT.values(), ids=list(ALOFT))
def aloft(request):
    """Limits `raw` with people aloft, after one tick of `before` with nobody there."""
    switch, maintenance = request.param

    def limited(raw, before, signals=HEALTHY):
        gate = Gate(TURBINE, RATED_CURRENT, has_service_switch=True)
        if before:
            gate.limit(before, signals, False, False, DT)
        raw = replace(raw, maintenance=maintenance)
        return limit(raw, signals._replace(service_switch=switch), gate=gate, ticks=1)

    return limited


@pytest.mark.parametrize("before", [None, PARKED])
def test_with_people_aloft_nothing_begins_to_move(aloft, before):
    out = aloft(BUSY, before, HELD)
    assert (out[:3], out.torque, out.close_contactor) == ((FEATHER,) * 3, 0, 0)
    assert (out.release_brake, out.yaw_rate, out.release_yaw_brake) == (0, 0, 0)
    assert (out.inhibit_fault_reset, safe_demands(TURBINE, out).inhibit_fault_reset) == (1, 1)


def test_with_people_aloft_a_stop_may_finish(aloft):
    out = aloft(replace(BUSY, pitch=11 * DEG, ipc_offsets=(0.01, 0.0, -0.01)), BUSY)
    assert (out[:3], out.torque, out.close_contactor) == ((11 * DEG,) * 3, 5000, 1)
    assert (out.release_brake, out.yaw_rate, out.release_yaw_brake) == (1, 0, 1)
    assert out.inhibit_fault_reset == 0
    out = aloft(replace(PARKED, release_brake=True), BUSY)
    assert (out.close_contactor, out.release_yaw_brake) == (0, 0)
    assert aloft(PARKED, BUSY, HELD).release_brake == 0


def test_with_people_aloft_a_turning_rotor_gets_no_finer_pitch_and_no_connection(aloft):
    out = aloft(replace(RUNNING, pitch=9 * DEG), replace(RUNNING, close_contactor=False))
    assert (out.pitch1, out.close_contactor) == (10 * DEG, 0)


def test_with_people_aloft_an_unmeasured_rotor_has_the_whole_minute_to_run_down():
    gate, blind = running_gate(), HEALTHY._replace(rotor_speed=nan)
    gate.export_memory().blind_for = (FEATHER + 2 * DEG) / (TURBINE.pitch.rate_dps * DEG) + 60
    raw = replace(PARKED, maintenance=True)
    assert [gate.limit(raw, blind, False, False, dt).release_brake for dt in (0.0, DT)] == [1, 0]


def test_with_people_aloft_manual_mode_may_jog(aloft):
    out = aloft(replace(JOG, yaw_rate=0.01, release_yaw_brake=True), PARKED, HELD)
    assert (out.pitch2, out.yaw_rate, out.release_yaw_brake) == (30 * DEG, 0.01, 1)
    assert out.inhibit_fault_reset == 0


@pytest.mark.parametrize(
    ("maintenance", "lost", "margin_s", "is_released"),
    [
        (True, "rotor_speed", -0.1, True),
        (True, "rotor_speed", 0.1, False),
        (False, "rotor_speed", 0.1, True),
        (True, "pitch1", 0.1, True),
    ],
)
def test_with_people_aloft_an_unmeasured_rotor_is_braked_a_minute_after_it_has_feathered(
    maintenance, lost, margin_s, is_released
):
    ticks = round(((90 + 2) / TURBINE.pitch.rate_dps + 60 + margin_s) / DT)
    out = limit(
        replace(PARKED, maintenance=maintenance), HEALTHY._replace(**{lost: nan}), ticks=ticks
    )
    assert out.release_brake == is_released


@pytest.mark.parametrize(("is_wired", "reading"), [(True, 0.0), (False, nan)])
def test_a_service_switch_that_is_off_or_not_wired_holds_nothing(is_wired, reading):
    gate = Gate(TURBINE, RATED_CURRENT, has_service_switch=is_wired)
    out = limit(BUSY, HEALTHY._replace(service_switch=reading), gate=gate, ticks=1)
    assert (out.release_brake, out.close_contactor, out.yaw_rate) == (1, 1, 0.01)
    assert limit(PARKED, HELD._replace(service_switch=reading), gate=gate).inhibit_fault_reset == 0


@pytest.mark.parametrize(("switch", "maintenance"), ALOFT.values(), ids=list(ALOFT))
def test_the_gate_tells_whether_people_may_be_aloft_at_this_tick(switch, maintenance):
    gate = Gate(TURBINE, RATED_CURRENT, has_service_switch=True)
    assert gate.people_aloft is False
    limit(replace(PARKED, maintenance=maintenance), HELD._replace(service_switch=switch), gate=gate)
    assert gate.people_aloft is True
    limit(PARKED, HELD, gate=gate, ticks=1)
    assert gate.people_aloft is False


def test_only_the_ways_to_more_power_are_slowed():
    more = limit(replace(RUNNING, pitch=0.0, torque=MAX_TORQUE), ticks=5)
    assert more.pitch1 / DEG == pytest.approx(10 - 11.3 * 5 * DT)
    assert more.torque == pytest.approx(5000 + MAX_TORQUE * 5 * DT / 0.5)
    less = limit(replace(RUNNING, pitch=80 * DEG, torque=0.0), ticks=1)
    assert (less.pitch1, less.torque) == (80 * DEG, 0)


@pytest.mark.parametrize(
    ("raw", "signals", "emergency"),
    [
        (BUSY, HEALTHY, True),
        (BUSY, HEALTHY._replace(emergency_button=1.0), False),
        (BUSY, HEALTHY._replace(chain_closed=0.0), False),
        *[
            (replace(BUSY, **{key: value}), HEALTHY, False)
            for key in ("pitch", "torque", "yaw_rate", "reactive_current")
            for value in (nan, inf)
        ],
        (replace(BUSY, ipc_offsets=(0.0, nan, 0.0)), HEALTHY, False),
    ],
)
def test_a_halt_feathers_drops_both_brakes_and_asks_for_a_quick_stop(raw, signals, emergency):
    gate = running_gate()
    demands = limit(raw, signals, emergency=emergency, ticks=1, gate=gate)
    assert demands == Demands(FEATHER, FEATHER, FEATHER, 0, 0, 0, 0, 2, 0, 0, 1, 0, 0)
    assert gate.request_was_invalid == (raw is not BUSY)


def test_a_tripped_relay_feathers_and_disconnects_but_does_not_brake():
    demands = limit(BUSY, tripped=True, ticks=1)
    assert demands == Demands(FEATHER, FEATHER, FEATHER, 0, 0, 1, 0.01, 2, 0, 0, 0, 0, 1)


def test_no_torque_or_current_passes_an_open_contactor():
    demands = limit(replace(BUSY, close_contactor=False))
    assert (demands.close_contactor, demands.torque, demands.reactive_current) == (0, 0, 0)


@pytest.mark.parametrize(("button", "reset"), [(0.0, 1), (1.0, 0), (nan, 0)])
def test_the_chain_is_reset_only_with_the_button_known_to_be_out(button, reset):
    signals = HELD._replace(emergency_button=button, chain_closed=0.0)
    assert from_rest(replace(PARKED, reset_chain=True), signals).reset_chain == reset


@pytest.mark.parametrize(
    ("changes", "released"),
    [
        ({}, 1),
        ({"emergency_button": nan}, 0),
        ({"chain_closed": nan}, 0),
        ({"chain_closed": nan, "brake_applied": nan}, 0),
        ({"chain_closed": nan, "brake_applied": 0.0}, 1),  # it is already off
    ],
)
def test_a_brake_is_not_lifted_while_the_button_or_the_chain_is_unknown(changes, released):
    assert from_rest(RUNNING, HELD._replace(**changes)).release_brake == released


def test_a_gap_in_those_readings_does_not_stop_a_running_rotor():
    gap = HEALTHY._replace(emergency_button=nan, chain_closed=nan, brake_applied=nan)
    assert limit(signals=gap, ticks=1).close_contactor == 1


@pytest.mark.parametrize(
    ("rpm", "emergency", "released"),
    [
        (5.09, False, 0),
        (0.3 * 17, False, 0),
        (5.11, False, 1),
        (-5.11, False, 1),
        (nan, False, 1),
        (17, True, 0),
    ],
)
def test_only_an_emergency_brakes_a_fast_rotor(rpm, emergency, released):
    raw, signals = replace(RUNNING, release_brake=False), HEALTHY._replace(rotor_speed=rpm * RPM)
    demands = limit(raw, signals, emergency=emergency)
    assert (demands.release_brake, demands.pitch1, demands.torque) == (released, FEATHER, 0)


def test_a_stalling_rotor_is_braked_at_any_speed():
    fast = HEALTHY._replace(rotor_speed=STALLING.rated_speed)
    assert limit(PARKED, fast, gate=running_gate(STALLING), ticks=1).release_brake == 0


def test_a_brake_that_is_on_stays_on_however_fast_the_rotor_turns():
    assert from_rest(PARKED, HEALTHY).release_brake == 0


def test_a_held_brake_lets_the_blades_move_and_keeps_the_contactor_open():
    raw = replace(RUNNING, hold_brake=True)
    demands = from_rest(raw)
    assert (demands.pitch1, demands.release_brake, demands.close_contactor) == (10 * DEG, 0, 0)
    assert limit(raw, HELD).release_brake == 1  # once lifted, it is not put back


@pytest.mark.parametrize("signal", ["rotor_speed", "pitch1", "pitch2", "pitch3"])
def test_control_is_revoked_after_a_short_blindness(signal):
    blind, gate = HEALTHY._replace(**{signal: nan}), running_gate()
    assert [limit(signals=blind, ticks=ticks).pitch1 / DEG for ticks in (14, 16)] == [10, 90]
    limit(signals=blind, ticks=14, gate=gate)
    limit(ticks=1, gate=gate)
    assert limit(signals=blind, ticks=14, gate=gate).pitch1 / DEG == 10


def test_stalls_of_the_host_count_as_a_twentieth_of_a_second_of_blindness():
    gate = running_gate()
    blind = HEALTHY._replace(rotor_speed=nan)
    pitches = [gate.limit(RUNNING, blind, False, False, 0.5).pitch1 / DEG for _ in range(7)]
    assert pitches == [10] * 6 + [90]
    assert gate.export_memory().blind_for == pytest.approx(7 / 20)


@pytest.mark.parametrize(
    ("twist", "way", "moves"),
    [(719, 1, 1), (720, 1, 0), (721, -1, 1), (-721, -1, 0), (-721, 1, 1), (nan, 1, 0)],
)
def test_the_cable_is_never_twisted_past_its_limit(twist, way, moves):
    demands = limit(
        replace(RUNNING, yaw_rate=way * 0.01), HEALTHY._replace(cable_twist=twist * DEG)
    )
    assert demands.yaw_rate == way * 0.01 * moves


@pytest.mark.parametrize(
    ("pitch", "offsets", "passed"),
    [
        (10, (4.9, -4.9, 0), (14.9, 5.1, 10)),
        (10, (9, 0, -9), (15, 10, 5)),
        (0, (-4, 1, 3), (-2, 1, 3)),
        (88, (-4, 1, 3), (84, 89, 90)),
    ],
)
def test_ipc_offsets_are_at_most_five_degrees_and_the_blades_feather_together(
    pitch, offsets, passed
):
    raw = replace(RUNNING, pitch=pitch * DEG, ipc_offsets=tuple(angle * DEG for angle in offsets))
    assert limit(raw)[:3] == pytest.approx([angle * DEG for angle in passed])
    assert limit(raw, tripped=True)[:3] == (FEATHER,) * 3


@pytest.mark.parametrize("blade", [1, 2, 3])
@pytest.mark.parametrize("angle", [-2 * DEG, 30 * DEG, FEATHER])
def test_one_blade_of_a_held_rotor_may_be_jogged(blade, angle):
    there = HELD._replace(**{f"pitch{blade}": angle}, rotor_speed=0.169 * RPM)
    demands = from_rest(replace(JOG, jog=(blade, angle)), there)
    assert demands == from_rest(PARKED)._replace(**{f"pitch{blade}": angle})


@pytest.mark.parametrize(
    ("jog", "changes"),
    [
        ((0, 0.5), {}),
        ((4, 0.5), {}),
        ((2, -2.1 * DEG), {}),
        ((2, 90.1 * DEG), {}),
        ((2, nan), {}),
        ((2, 0.5), {"brake_applied": 0.0}),
        ((2, 0.5), {"brake_applied": nan}),
        ((2, 0.5), {"contactor_closed": 1.0}),
        ((2, 0.5), {"contactor_closed": nan}),
        ((2, 0.5), {"rotor_speed": 0.01 * TURBINE.rated_speed}),
        ((2, 0.5), {"rotor_speed": -0.171 * RPM}),
        ((2, 0.5), {"pitch1": 84.9 * DEG}),
        ((2, 0.5), {"pitch3": 84.9 * DEG}),
        ((2, 0.5), {"pitch2": nan}),
        ((2, 0.5), {"emergency_button": 1.0}),
    ],
)
def test_any_other_jog_is_refused(jog, changes):
    demands = from_rest(replace(JOG, jog=jog), HELD._replace(**changes))
    assert demands[:6] == (FEATHER, FEATHER, FEATHER, 0, 0, 0)


def test_a_jog_needs_the_others_within_five_degrees_of_feather_and_the_brake_told_to_hold():
    assert from_rest(JOG, HELD._replace(pitch1=FEATHER - 5 * DEG)).pitch2 == 30 * DEG
    assert from_rest(replace(JOG, release_brake=True)).pitch2 == FEATHER


def test_a_two_bladed_rotor_has_no_third_blade_to_jog_or_to_wait_for():
    feather = 85 * DEG
    held = HELD._replace(pitch1=feather, pitch2=feather, pitch3=30 * DEG)
    assert from_rest(JOG, held, TWO_BLADED).pitch2 == 30 * DEG
    assert from_rest(replace(JOG, jog=(3, 0.5)), held, TWO_BLADED).pitch3 == feather


@pytest.mark.parametrize("blade", [1, 2, 3])
def test_one_cylinder_jogs_all_the_blades_wherever_they_are(blade):
    out_of_feather = HELD._replace(pitch1=40 * DEG, pitch2=40 * DEG, pitch3=40 * DEG)
    demands = from_rest(replace(JOG, jog=(blade, 30 * DEG)), out_of_feather, COLLECTIVE)
    assert demands[:6] == (30 * DEG, 30 * DEG, 30 * DEG, 0, 0, 0)


@pytest.mark.parametrize(
    "changes", [{"brake_applied": 0.0}, {"contactor_closed": 1.0}, {"rotor_speed": 1 * RPM}]
)
def test_one_cylinder_is_not_jogged_unless_the_rotor_is_held(changes):
    assert from_rest(JOG, HELD._replace(**changes), COLLECTIVE)[:3] == (88 * DEG,) * 3


def test_an_ending_controller_brakes_a_rotor_that_has_one_cylinder_for_all_blades():
    last = Demands(0.1, 0.1, 0.1, 0, 1, 1, 0.01, 7)
    assert safe_demands(COLLECTIVE, last) == Demands(*[88 * DEG] * 3, 0, 0, 0, 0, 8)


@pytest.mark.parametrize("released", [0.0, 1.0])
@pytest.mark.parametrize("emergency", [0.0, 1.0])
def test_an_ending_controller_feathers_and_leaves_brake_and_emergency_as_they_are(
    released, emergency
):
    last = Demands(0.1, 0.1, 0.1, 5000, 1, released, 0.01, 65535, 1, 100, emergency, emergency, 1)
    left = Demands(*[FEATHER] * 3, 0, 0, released, 0, 0, 0, 0, emergency, emergency, 0)
    assert safe_demands(TURBINE, last) == left
    assert safe_demands(TURBINE, left).heartbeat == 1
    assert safe_demands(STALLING, last).release_brake == 0


number = st.one_of(st.sampled_from([nan, inf, -inf, 0.0, 1.0]), st.floats(-2, 2), st.floats())
flag = st.booleans()
requests = st.builds(
    RawDemands,
    pitch=number,
    torque=number,
    close_contactor=flag,
    release_brake=flag,
    yaw_rate=number,
    reset_chain=flag,
)
seen = st.dictionaries(st.sampled_from(Signals._fields), number, max_size=5)


@given(st.lists(st.tuples(requests, seen, flag, flag), min_size=2, max_size=30))
def test_no_request_gets_a_forbidden_demand_through(sequence):
    gate, last = Gate(TURBINE, RATED_CURRENT, has_service_switch=False), None
    for raw, changed, tripped, emergency in sequence:
        signals = HEALTHY._replace(**changed)
        out = gate.limit(raw, signals, tripped, emergency, DT)
        assert -2 * DEG <= out.pitch1 == out.pitch2 == out.pitch3 <= FEATHER
        assert 0 <= out.torque <= MAX_TORQUE * 1.000001 * out.close_contactor
        assert abs(out.yaw_rate) <= 0.7 * DEG * (not isnan(signals.cable_twist))
        if emergency or signals.emergency_button == 1 or signals.chain_closed == 0:
            assert (out.release_brake, out.yaw_rate) == (0, 0)
        if tripped or not out.release_brake:
            assert (out.close_contactor, out.pitch1) == (0, FEATHER)
        if last:
            assert last.pitch1 - out.pitch1 <= 11.3 * DEG * DT + 1e-12
            assert out.torque - last.torque <= MAX_TORQUE * DT / 0.5 * 1.000001
        last = out


LIFT = replace(PARKED, jog=(1, FEATHER), lift_brake=True)
SERVICED = HELD._replace(service_switch=1.0)


@pytest.mark.parametrize(
    "signals",
    [
        SERVICED,
        SERVICED._replace(brake_applied=0.0, rotor_speed=-0.0099 * 17 * RPM),
        SERVICED._replace(pitch2=FEATHER - 5 * DEG),
    ],
)
def test_a_technician_may_lift_the_brake_of_a_feathered_rotor_at_rest(signals):
    assert from_rest(LIFT, signals)[:6] == (FEATHER, FEATHER, FEATHER, 0, 0, 1)


@pytest.mark.parametrize(
    "change",
    [
        *({"service_switch": reading} for reading in (0.0, nan)),
        *({"chain_closed": reading} for reading in (0.0, nan)),
        *({"contactor_closed": reading} for reading in (1.0, nan)),
        *({"rotor_speed": pu * TURBINE.rated_speed} for pu in (0.01, -0.0101, nan)),
        *({f"pitch{blade}": angle} for blade in (1, 2, 3) for angle in (84.9 * DEG, nan)),
        {"emergency_button": 1.0},
    ],
    ids=str,
)
def test_any_reading_that_is_not_safe_keeps_a_forced_brake_on(change):
    assert from_rest(LIFT, SERVICED._replace(**change)).release_brake == 0


@pytest.mark.parametrize(
    "change", [{"jog": None}, {"jog": (1, 89 * DEG)}, {"lift_brake": False}], ids=str
)
def test_the_brake_is_lifted_only_on_request_in_manual_mode_with_no_blade_jogged(change):
    assert from_rest(replace(LIFT, **change), SERVICED).release_brake == 0
    assert from_rest(LIFT, SERVICED, emergency=True).release_brake == 0
