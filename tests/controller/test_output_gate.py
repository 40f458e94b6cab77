"""What the gate of the auxiliary outputs lets through, whatever the equipment requests."""

from math import inf, nan

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import example_site
from windhil.controller.output_gate import OutputGate
from windhil.firmware_config.loading import load_setup
from windhil.firmware_config.signals import Demands, Signals
from windhil.firmware_config.units import DEG

# The refit, and one output that is safe when it is on, which a service switch would rule out.
DRAIN = {"outputs": {"drain": {"states": ["parked"], "safe": 1}}}
NO_SERVICE_SWITCH = {"devices": {"coupler": {"exclude": ["service_switch"]}}}
SETUP = load_setup(example_site("refit"), DRAIN | NO_SERVICE_SWITCH)
DIRECT_DRIVE = load_setup(example_site("direct-drive"))
NAMES = [output.name for output in SETUP.catalogue.aux_outputs]
FEATHER = 88 * DEG
PARKED = Demands(FEATHER, FEATHER, FEATHER, 0, 0, 0, 0, 1)
RUNNING = Demands(0.0, 0.0, 0.0, 0, 1, 1, 0, 1)
STOPPING = PARKED._replace(release_brake=1.0)
HEALTHY = Signals(emergency_button=0.0, chain_closed=1.0)
SWITCHGEAR = ["close_high_contactor", "close_low_contactor", "fire_thyristors", "close_bypass"]
SWITCHGEAR += [f"capacitor{step}" for step in range(1, 6)]


def passed(requests, demands, gate=None, signals=HEALTHY, *, aloft=False, manual=False):
    """The outputs that are not 0."""
    requested = [requests.get(name, 0.0) for name in NAMES]
    values = (gate or OutputGate(SETUP)).limit(requested, demands, signals, aloft, manual)
    return {name: value for name, value in zip(NAMES, values, strict=True) if value != 0}


@pytest.mark.parametrize("name", SWITCHGEAR)
def test_switchgear_closes_only_while_the_contactor_is_demanded(name):
    assert passed({name: 1.0}, RUNNING) == {name: 1}
    assert passed({name: 1.0}, RUNNING._replace(close_contactor=0.0)) == {}


@pytest.mark.parametrize(
    ("rate", "expected"), [(0.01, {"yaw_cw": 1}), (0.0, {}), (-0.01, {"yaw_ccw": 1})]
)
def test_a_yaw_contactor_closes_only_for_the_way_that_is_demanded(rate, expected):
    assert passed({"yaw_cw": 1.0, "yaw_ccw": 1.0}, PARKED._replace(yaw_rate=rate)) == expected


@pytest.mark.parametrize(
    ("demands", "opening", "expected"),
    [
        (RUNNING, -0.4, {"pitch_valve_pu": -0.4, "pitch_solenoid": 1}),
        (RUNNING, -1.1, {"pitch_valve_pu": -1, "pitch_solenoid": 1}),
        (RUNNING, 1.1, {"pitch_valve_pu": 1, "pitch_solenoid": 1}),
        (PARKED, -0.4, {}),
        (PARKED, 0.4, {"pitch_valve_pu": 0.4}),
    ],
)
def test_blades_that_must_feather_get_no_solenoid_and_no_oil_away_from_feather(
    demands, opening, expected
):
    assert passed({"pitch_valve_pu": opening, "pitch_solenoid": 1.0}, demands) == expected


@pytest.mark.parametrize(
    ("first", "second"),
    [
        order
        for pair in [
            ("close_high_contactor", "close_low_contactor"),
            ("yaw_cw", "yaw_ccw"),
            ("gear_oil_fan", "gear_oil_heater"),
        ]
        for order in (pair, pair[::-1])
    ],
)
def test_of_two_that_exclude_each_other_one_is_off_for_a_tick_before_the_other_is_on(first, second):
    gate, rates = OutputGate(SETUP), {"yaw_cw": 0.01, "yaw_ccw": -0.01}
    ticks = [
        passed({name: 1.0}, RUNNING._replace(yaw_rate=rates.get(name, 0.0)), gate)
        for name in (first, second, second)
    ]
    assert ticks == [{first: 1}, {}, {second: 1}]


@pytest.mark.parametrize(
    ("demands", "changes", "how", "runs"),
    [
        (PARKED, {}, {}, True),
        (PARKED, {"emergency_button": 1.0}, {}, False),
        (PARKED, {"chain_closed": 0.0}, {}, False),
        (PARKED, {}, {"aloft": True}, False),
        (STOPPING, {}, {"aloft": True}, True),
        (PARKED, {}, {"aloft": True, "manual": True}, True),
        (PARKED, {"chain_closed": 0.0}, {"aloft": True, "manual": True}, False),
    ],
)
def test_the_pump_needs_the_chain_and_with_people_aloft_a_stop_or_manual_mode(
    demands, changes, how, runs
):
    outputs = passed({"hydraulic_pump": 1.0}, demands, signals=HEALTHY._replace(**changes), **how)
    assert ("hydraulic_pump" in outputs) == runs


@pytest.mark.parametrize(("aloft", "is_tested"), [(False, 1), (True, 0)])
def test_the_battery_is_not_tested_with_people_aloft(aloft, is_tested):
    catalogue = DIRECT_DRIVE.catalogue
    requested = [1.0] * len(catalogue.aux_outputs)
    values = OutputGate(DIRECT_DRIVE).limit(requested, PARKED, HEALTHY, aloft, False)
    assert catalogue.named_outputs(values)["test_pitch_battery"] == is_tested


@pytest.mark.parametrize("value", [nan, inf, -inf])
def test_a_request_that_is_no_number_gives_the_safe_value(value):
    assert passed(dict.fromkeys(NAMES, value), RUNNING._replace(yaw_rate=0.01)) == {"drain": 1}


def test_an_emergency_gives_the_safe_value_to_each_output_that_moves_something():
    requests = {"generator_fan": 1.0, "nacelle_heater": 1.0, "drain": 0.0}
    assert passed(requests, PARKED) == {"generator_fan": 1, "nacelle_heater": 1}
    assert passed(requests, PARKED._replace(quick_stop=1.0)) == {"nacelle_heater": 1, "drain": 1}


@pytest.mark.parametrize("manual", [False, True])
def test_with_people_aloft_an_output_may_run_until_the_rotor_is_braked_but_none_may_start(manual):
    gate, how = OutputGate(SETUP), {"aloft": True, "manual": manual}
    passed({"gear_oil_pump": 1.0}, RUNNING, gate)
    requests = dict.fromkeys(["gear_oil_pump", "generator_fan", "nacelle_heater", "drain"], 1.0)
    assert passed(requests, STOPPING, gate, **how) == {"gear_oil_pump": 1, "nacelle_heater": 1}
    assert passed(requests, PARKED, gate, **how) == {"nacelle_heater": 1}
    assert passed(requests, STOPPING, gate, **how) == {"nacelle_heater": 1}


PAIRS = [("close_high_contactor", "close_low_contactor"), ("yaw_cw", "yaw_ccw")]
PAIRS += [("gear_oil_fan", "gear_oil_heater")]
requests = st.fixed_dictionaries(
    {name: st.sampled_from([1.0, 0.0, nan]) for pair in PAIRS for name in pair}
)
rates = st.sampled_from([-0.01, 0.0, 0.01])


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.tuples(requests, rates), min_size=2, max_size=10))
def test_no_requests_close_both_of_a_pair_at_one_tick_or_at_the_next(sequence):
    gate, last = OutputGate(SETUP), {}
    for requested, rate in sequence:
        now = passed(requested, RUNNING._replace(yaw_rate=rate), gate)
        assert [pair for pair in PAIRS if set(pair) <= {*last, *now}] == []
        last = now


SERVICED = HEALTHY._replace(service_switch=1.0, contactor_closed=0.0, rotor_speed=0.0)


def forced(name, demands=PARKED, signals=SERVICED, manual=True):
    requested = [float(each == name) for each in NAMES]
    values = OutputGate(SETUP).limit(requested, demands, signals, True, manual, name)
    return [each for each, value in zip(NAMES, values, strict=True) if value != 0]


def test_no_force_closes_the_generator_or_moves_a_blade_or_the_nacelle():
    never = {"close_high_contactor", "close_low_contactor", "yaw_cw", "yaw_ccw"}
    never |= {"pitch_valve_pu", "pitch_solenoid"}
    assert {name: forced(name) for name in NAMES} == {
        name: [] if name in never else [name] for name in NAMES
    }


@pytest.mark.parametrize(
    "how",
    [
        {"manual": False},
        *(
            {"demands": PARKED._replace(**{name: 1.0})}
            for name in ("release_brake", "close_contactor", "quick_stop")
        ),
        *(
            {"signals": SERVICED._replace(**{name: reading})}
            for name, unsafe in {
                "service_switch": 0.0,
                "emergency_button": 1.0,
                "chain_closed": 0.0,
                "contactor_closed": 1.0,
                "rotor_speed": -0.011 * SETUP.turbine.rated_speed,
            }.items()
            for reading in (unsafe, nan)
        ),
    ],
)
def test_the_gate_checks_the_interlocks_of_a_force_itself(how):
    assert forced("generator_fan", **how) == forced("capacitor1", **how) == []
