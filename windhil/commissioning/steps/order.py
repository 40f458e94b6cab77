"""The steps in their order. Each names the steps that make it safe, which must pass first."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from windhil.commissioning.session import Script, Session
from windhil.commissioning.steps import (
    emergency,
    inputs,
    outputs,
    overspeed,
    pitch,
    power,
    small_steps,
    speed,
    switches,
    watchdogs,
    yaw,
)
from windhil.commissioning.steps.at_rest import YAW_SENSORS
from windhil.firmware_config.errors import InputError, suggest
from windhil.firmware_config.setup import Setup
from windhil.firmware_config.signals import SURROUNDINGS


class Step(NamedTuple):
    name: str
    title: str
    purpose: str
    run: Callable[[Session], Script[None]]
    needs: tuple[str, ...] = ()
    lacks: Callable[[Setup], str] = lambda _: ""  # why this machine has no such step
    trusts_cams: bool = True


STEPS = (
    Step(
        "inputs",
        "Inputs",
        "The rotor is stopped. Each input is read, and compared with your instruments.",
        inputs.check_inputs,
        trusts_cams=False,
    ),
    Step(
        "switches",
        "Switches and buttons",
        "You work each by hand.",
        switches.check_switches,
        lacks=switches.lacks_switches,
        trusts_cams=False,
    ),
    Step(
        "outputs",
        "Outputs",
        "Each is forced on for a moment, and you say what worked.",
        outputs.check_outputs,
        ("inputs", "switches"),
        outputs.lacks_outputs,
    ),
    Step(
        "yaw",
        "Yaw direction and twist",
        "The nacelle turns a little each way.",
        yaw.check_yaw,
        ("inputs", "switches"),
    ),
    Step("vane", "Vane", "The nacelle turns to each side of the wind.", yaw.check_vane, ("yaw",)),
    Step(
        "pitch",
        "Pitch ends",
        "Each blade moves from end to end, and you read its angle.",
        pitch.check_pitch_ends,
        ("inputs", "switches"),
        pitch.lacks_pitch,
    ),
    Step(
        "stored_energy",
        "Feathering on stored energy",
        "Each blade must feather with its supply switched off.",
        pitch.check_stored_energy,
        ("pitch",),
        pitch.lacks_pitch,
    ),
    Step(
        "emergency",
        "Emergency buttons",
        "A blade leaves feather, and you press each button in turn.",
        emergency.check_emergency_buttons,
        ("pitch",),
    ),
    Step(
        "watchdogs",
        "Watchdogs at rest",
        "Each device must go to its safe state when nothing is written to it.",
        watchdogs.check_watchdogs_at_rest,
        ("yaw", "pitch"),
        watchdogs.lacks_watchdogs_at_rest,
    ),
    Step(
        "speed",
        "Speed and gear ratio",
        "The rotor turns for the first time, and you time it.",
        speed.check_speed,
        ("outputs", "vane", "stored_energy", "emergency", "watchdogs"),
    ),
    Step("brake", "Brake", "The rotor turns, and is braked.", speed.check_brake, ("speed",)),
    Step(
        "overspeed",
        "Overspeed switch",
        "The rotor runs up off the grid, until the safety chain opens.",
        overspeed.check_overspeed,
        ("brake",),
    ),
    Step(
        "power",
        "Power measurement",
        "The turbine generates, and you read your own meter.",
        power.check_power,
        ("overspeed",),
    ),
    Step(
        "load_watchdogs",
        "Watchdogs under load",
        "The generator must drop its load when nothing is written to its device.",
        watchdogs.check_watchdogs_under_load,
        ("power",),
        watchdogs.lacks_watchdogs_under_load,
    ),
    Step(
        "small_steps",
        "Small steps",
        "The turbine generates, makes small steps and stops, for `windhil turbine fit`.",
        small_steps.record_small_steps,
        ("power",),
    ),
)
BY_NAME = {step.name: step for step in STEPS}
# The steps work these, or compare them with the machine, on every turbine that has them.
ALWAYS_PROVED = {
    *("wind_mps", "vane_deg", "vane_cw", "vane_ccw", "rotor_rpm", "generator_rpm", *YAW_SENSORS),
    *(f"pitch{blade}{kind}_deg" for blade in (1, 2, 3) for kind in ("", "_demand")),
    *("pitch_valve_pu", "pitch_solenoid", "yaw_rate_demand_dps", "yaw_cw", "yaw_ccw"),
    *("release_yaw_brake", "release_brake", "brake_applied", "heartbeat", "bypass_closed"),
    *("emergency_button", "safety_chain_closed", "reset_safety_chain"),
    *("close_contactor", "contactor_closed", "torque_demand_knm", power.TORQUE),
    *(*power.POWERS, *power.CURRENTS),
}


def needed_before(step: Step) -> list[str]:
    """All that must have passed, also through other steps, in their order."""
    needed = {name for each in step.needs for name in (each, *needed_before(BY_NAME[each]))}
    return [name for name in BY_NAME if name in needed]


def checked_names(names: Iterable[str]) -> list[str]:
    """The steps that --only gives, each time with one name or several between commas."""
    chosen = [name.strip() for text in names for name in text.split(",")]
    for name in chosen:
        if name not in BY_NAME:
            raise InputError(f"--only: no step '{name:.40}'; {suggest(name, BY_NAME)}")
    return chosen


def not_proved(setup: Setup) -> list[str]:
    proved = {*ALWAYS_PROVED, *inputs.compared_inputs(setup), *switches.switches_of(setup)}
    proved |= {*outputs.forced_outputs(setup)}
    proved |= {output.feedback or "" for output in setup.site.outputs.values()}
    weather = {name for name in SURROUNDINGS if setup.ambient_sources(name)}
    return sorted((setup.wired - setup.absent | weather) - proved)
