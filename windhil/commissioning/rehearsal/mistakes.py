"""The mistakes that a rehearsal can plant. Each says what a machine must have, to suffer it."""

from collections.abc import Callable
from math import inf, pi
from typing import NamedTuple

from windhil.commissioning.rehearsal.miswired import Wire, Wiring
from windhil.commissioning.steps.power import CURRENTS, POWERS
from windhil.controller.output_gate import forceable_outputs
from windhil.firmware_config.errors import InputError, suggest
from windhil.firmware_config.events import BenchEvent
from windhil.firmware_config.needs import TWIST_CAMS, TWO_BIT_VANE
from windhil.firmware_config.setup import Setup
from windhil.firmware_config.units import TURN

Planting = Callable[[Setup], Wiring | None]  # None if the machine has no such part


class Mistake(NamedTuple):
    description: str
    wiring: Planting


def _has(setup: Setup, *names: str) -> bool:
    return set(names) <= setup.wired - setup.absent


def _wire(source: str, scale: float = 1.0, offset: float = 0.0) -> Wire:
    return lambda sound: sound(source) * scale + offset


def _crossed(one: str, other: str) -> dict[str, Wire]:
    return {one: _wire(other), other: _wire(one)}


def _scaled(*names: str, scale: float, offset: float = 0.0) -> Planting:
    def plant(setup: Setup) -> Wiring | None:
        inputs = {name: _wire(name, scale, offset) for name in names if _has(setup, name)}
        return Wiring(inputs=inputs) if inputs else None

    return plant


def _only_with(wiring: Wiring, *names: str) -> Planting:
    return lambda setup: wiring if _has(setup, *names) else None


def _fault(kind: str, needs: str, **keys: object) -> Planting:
    event = BenchEvent.model_validate({"kind": kind, "start_s": 0.0, **keys})
    return _only_with(Wiring(faults=(event,)), needs)


def _yaw_swapped(setup: Setup) -> Wiring:
    if setup.turbine.yaw.has_contactors:
        return Wiring(outputs=_crossed("yaw_cw", "yaw_ccw"))
    return Wiring(outputs={"yaw_rate_demand_dps": _wire("yaw_rate_demand_dps", -1)})


def _vane_reversed(setup: Setup) -> Wiring:
    if _has(setup, "vane_deg"):
        return Wiring(inputs={"vane_deg": lambda sound: -sound("vane_deg") % TURN})
    return Wiring(inputs=_crossed(*TWO_BIT_VANE))


def _outputs_swapped(setup: Setup) -> Wiring | None:
    names = forceable_outputs(setup)
    return Wiring(outputs=_crossed(*names[-2:])) if len(names) > 1 else None


def _watchdog_off(setup: Setup) -> Wiring | None:
    """Our driver sets a coupler's watchdog itself, so only another device can have it off."""
    devices = [
        each for each in setup.devices if each.demands and not each.profile.latching_watchdog
    ]
    device = max(devices, key=lambda each: "pitch1_demand_deg" in each.demands, default=None)
    return Wiring(without_watchdog=tuple(device.demands)) if device else None


_BLADES = ("pitch1_deg", "pitch2_deg")
_DRIVES_CROSSED = Wiring(
    inputs=_crossed(*_BLADES), outputs=_crossed("pitch1_demand_deg", "pitch2_demand_deg")
)
MISTAKES = {
    "contact_inverted": Mistake(
        "the brake's switch is on its other contact", _scaled("brake_applied", scale=-1, offset=1)
    ),
    "pressure_range": Mistake(
        "a 100 bar transducer is read as one of 160 bar", _scaled("hydraulic_bar", scale=1.6)
    ),
    "anemometer_unit": Mistake(
        "the anemometer gives knots, which are read as m/s", _scaled("wind_mps", scale=1.944)
    ),
    "service_switch_bridged": Mistake(
        "the service switch is bridged", _scaled("service_switch", scale=0)
    ),
    "cams_swapped": Mistake(
        "the two twist cams are swapped",
        _only_with(Wiring(inputs=_crossed(*TWIST_CAMS)), *TWIST_CAMS),
    ),
    "outputs_swapped": Mistake("two outputs are on each other's terminals", _outputs_swapped),
    "accumulator_flat": Mistake(
        "the accumulator was never charged with gas", _fault("accumulator_flat", "hydraulic_bar")
    ),
    "battery_weak": Mistake("a pitch battery is worn", _fault("battery_weak", "pitch_battery_v")),
    "yaw_swapped": Mistake("the yaw contactors, or the motor's phases, are swapped", _yaw_swapped),
    "twist_reversed": Mistake(
        "the twist encoder counts backwards", _scaled("cable_twist_deg", scale=-1)
    ),
    "vane_reversed": Mistake("the vane counts the wrong way round", _vane_reversed),
    "vane_turned": Mistake(
        "the vane is mounted a quarter of a turn off",
        _only_with(
            Wiring(inputs={"vane_deg": lambda sound: (sound("vane_deg") + pi / 2) % TURN}),
            "vane_deg",
        ),
    ),
    "drives_swapped": Mistake(
        "the drives of blades 1 and 2 have each other's address",
        _only_with(_DRIVES_CROSSED, *_BLADES),
    ),
    "valve_reversed": Mistake(
        "the pitch valve has the wrong polarity",
        _only_with(
            Wiring(outputs={"pitch_valve_pu": _wire("pitch_valve_pu", -1)}), "pitch_valve_pu"
        ),
    ),
    "pitch_zero": Mistake(
        "blade 1 is set 3 degrees from its sensor's zero",
        _fault("pitch_offset", "pitch1_deg", blade=1, size=3.0),
    ),
    "button_not_in_chain": Mistake(
        "the emergency button reaches the controller, but not the safety chain",
        lambda _: Wiring(button_in_chain=False),
    ),
    "reset_bridged": Mistake(
        "the safety chain's reset is bridged",
        lambda _: Wiring(outputs={"reset_safety_chain": lambda _: 1.0}),
    ),
    "watchdog_off": Mistake("a drive's watchdog is off, as it left the factory", _watchdog_off),
    "pulses_wrong": Mistake(
        "the rotor's sensor sees a quarter more pulses than its profile says",
        _scaled("rotor_rpm", scale=1.25),
    ),
    "brake_weak": Mistake(
        "the brake gives a fifth of its torque", _fault("brake_worn", "release_brake", size=0.2)
    ),
    "overspeed_unwired": Mistake(
        "the overspeed switch is not wired into the chain", lambda _: Wiring(overspeed_factor=inf)
    ),
    "overspeed_low": Mistake(
        "the overspeed switch is set 6% too low", lambda _: Wiring(overspeed_factor=0.94)
    ),
    "transformer_ratio": Mistake(
        "current transformers of 500/5 A are read as 400/5 A",
        _scaled(*POWERS, *CURRENTS, scale=0.8),
    ),
    "transformer_reversed": Mistake(
        "the current transformers are fitted backwards", _scaled(*POWERS, scale=-1)
    ),
}


def possible_on(setup: Setup) -> list[str]:
    return [name for name, mistake in MISTAKES.items() if mistake.wiring(setup)]


def wiring_with(name: str | None, setup: Setup) -> Wiring:
    if name is None:
        return Wiring()
    if name not in MISTAKES:
        raise InputError(f"--mistake: there is no '{name:.40}'; {suggest(name, MISTAKES)}")
    if wiring := MISTAKES[name].wiring(setup):
        return wiring
    possible = ", ".join(possible_on(setup))
    raise InputError(f"--mistake: this machine has no part for {name}; use one of: {possible}")
