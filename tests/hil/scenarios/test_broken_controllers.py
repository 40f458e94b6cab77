"""The shipped suite must catch each of these controllers, on the plant's record alone."""

from dataclasses import replace

import pytest

from windhil.controller.blocks import PI, clamp
from windhil.controller.core import Controller
from windhil.controller.gate import Gate
from windhil.controller.grid.relay import Relay
from windhil.controller.laws.pitch import PitchLaw
from windhil.controller.laws.torque import TorqueCurves
from windhil.controller.supervision.alarms import Alarms
from windhil.controller.supervision.backup_sensors import BackupSensors
from windhil.controller.supervision.input_check import InputCheck
from windhil.controller.supervisor import State
from windhil.controller.weather import Weather
from windhil.controller.yaw.tracking import WindTracker
from windhil.hil.scenarios.expectation import OF_THE_CONTROLLER
from windhil.hil.scenarios.outcome import judge, simulate_case

WOUND = {}


def flipped_pitch_sign(original, law, speed, target, *rest):
    return original(law, 2 * target - speed, target, *rest)


def no_anti_windup(_, pi, measured, target, kp, ki_dt, low, high):
    """The sum is kept apart, where no other law can reset it."""
    wound = WOUND.setdefault(id(pi), [pi.integral, pi])
    wound[0] += ki_dt * (measured - target)
    pi.output = clamp(kp * (measured - target) + wound[0], low, high)
    return pi.output


def stale_is_fresh(original, check, measurements, equipment):
    return original(check, measurements._replace(ages=[0.0] * len(measurements.ages)), equipment)


def flipped_yaw_sign(original, tracker, *arguments, **keywords):
    return -original(tracker, *arguments, **keywords)


def brakes_at_speed(original, controller, request, state, *arguments):
    """No interlock between the brake and a turning rotor."""
    demands = original(controller, request, state, *arguments)
    return demands._replace(release_brake=0.0) if state is State.NORMAL_STOP else demands


def reconnects_at_once(original, relay, *arguments):
    original(relay, *arguments)
    relay._memory.healthy_for *= 100


def torque_gain_per_rpm(original, curves, turbine):
    original(curves, turbine)
    curves._gain *= 9.55


def latches_nothing(original, alarms, kind, name, needs_operator):
    original(alarms, kind, name, False)


def no_twist_limit(original, part, *arguments):
    original(part, *arguments)
    part._max_twist = 1e9


def ignores_pitch_faults(original, alarms, table, events):
    kept = {name: row for name, row in table.items() if not name.startswith(("pitch_", "blade_"))}
    original(alarms, kept, events)


def gate_passes_no_pitch_rate(original, gate, request, *arguments):
    gate._memory.pitch = -10.0
    return original(
        gate, replace(request, pitch=0.0) if request.pitch < 1.5 else request, *arguments
    )


def does_nothing(*_):
    return None


BROKEN = {
    "flipped pitch sign": (PitchLaw, "_regulate_speed", flipped_pitch_sign, "rated-power"),
    "no anti-windup": (PI, "step", no_anti_windup, "lull-then-gust"),
    "ignores stale input": (InputCheck, "fresh", stale_is_fresh, "stale-wind"),
    "flipped yaw sign": (WindTracker, "step", flipped_yaw_sign, "yaw-across-north"),
    "no brake interlock": (Controller, "_pass_safety_gate", brakes_at_speed, "operator-stop"),
    "no reconnection delay": (Relay, "step", reconnects_at_once, "grid-loss"),
    "relay never trips": (Relay, "_cause", lambda *_: "", "grid-frequency"),
    "torque gain in the wrong unit": (TorqueCurves, "__init__", torque_gain_per_rpm, "below-rated"),
    "no storm cut-out": (Weather, "_check_storm", does_nothing, "storm-cut-out"),
    "latches nothing": (Alarms, "_activate", latches_nothing, "retries-run-out"),
    "forgets on restart": (Controller, "restore_latches", does_nothing, "latch-survives-restart"),
    "never unwinds": (WindTracker, "__init__", no_twist_limit, "cable-unwinds"),
    "ignores pitch faults": (Alarms, "__init__", ignores_pitch_faults, "pitch-asymmetry"),
    "no second source": (BackupSensors, "fill", lambda _, __, signals: signals, "second-source"),
    "no floor on pitch": (PitchLaw, "_unstalled_pitch", lambda *_: 0.0, "gust-front"),
    "slams to fine pitch": (Gate, "limit", gate_passes_no_pitch_rate, "start"),
}
LONG = ("never unwinds",)


def plant_objects(case):
    checks = judge(case, simulate_case(case)).checks
    pairs = zip(case.scenario.expect, checks, strict=True)
    return any(not check.passed for each, check in pairs if each.form not in OF_THE_CONTROLLER)


@pytest.mark.pure_controller
@pytest.mark.parametrize(
    "fault", [pytest.param(n, marks=[pytest.mark.slow] * (n in LONG)) for n in BROKEN]
)
def test_is_caught(monkeypatch, cases_of, fault):
    part, method, broken, scenario = BROKEN[fault]
    case, original = cases_of(scenario)[0], getattr(part, method)
    assert not plant_objects(case)
    monkeypatch.setattr(part, method, lambda *a, **k: broken(original, *a, **k))
    assert plant_objects(case)
