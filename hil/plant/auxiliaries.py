"""The true value of each auxiliary signal, and the state of each auxiliary output.

A site's own signal holds its `bench` value, or follows the output whose feedback it is. A two-bit
vane is a half disc over two switches. It is mounted to allow for the rotor's mean swirl.
"""

from collections.abc import Sequence
from math import pi
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from windhil.firmware_config.auxiliary import EQUIPMENT_OUTPUTS, EQUIPMENT_SIGNALS
from windhil.firmware_config.events import SETTING_EVENTS, BenchEvent
from windhil.firmware_config.setup import Setup
from windhil.firmware_config.signals import DEMANDS, SIGNALS
from windhil.firmware_config.units import DEG
from windhil.hil.plant.demands import ReceivedDemands, output_at
from windhil.hil.plant.jit import Array, kernel, record
from windhil.hil.plant.nacelle_wind import wake_share

FIRST_SIGNAL, FIRST_OUTPUT = len(SIGNALS), len(DEMANDS)
SWITCH_HOLD_S = 1.0  # a vibration switch stays tripped for this long
Places = NDArray[np.int64]


class Switches:
    cam_twist: float
    vane_centre: float
    vane_band: float
    max_acceleration: float
    tripped_for: float


class Auxiliaries(NamedTuple):
    switches: Switches
    places: Places  # of each of EquipmentSignals among the true values, or -1
    follows: Places  # for each auxiliary signal, the demand whose feedback it is, or -1
    safe: Array  # each auxiliary output's value without a heartbeat
    units: Array  # of each auxiliary signal, in SI


def places_of(names: Sequence[str], setup: Setup, index: dict[str, int]) -> Places:
    return np.array([index[name] if name in setup.equipment else -1 for name in names], np.int64)


def output_places(setup: Setup) -> Places:
    return places_of([*EQUIPMENT_OUTPUTS], setup, setup.catalogue.demand_index)


def build_auxiliaries(setup: Setup) -> Auxiliaries:
    turbine, catalogue = setup.turbine, setup.catalogue
    swirl = turbine.gains.power_curve.vane_offset_deg or [0.0]
    switches = record(
        Switches,
        cam_twist=turbine.yaw.twist_limit_deg * DEG,
        vane_centre=wake_share(setup) * np.mean(swirl) * DEG,
        vane_band=turbine.yaw.vane_switch_deg * DEG,
        max_acceleration=turbine.safety_chain.vibration_switch_pu * turbine.acceleration_scale,
    )
    return Auxiliaries(
        switches=switches,
        places=places_of([*EQUIPMENT_SIGNALS], setup, catalogue.signal_index),
        follows=np.full(len(catalogue.aux_signals), -1, np.int64),
        safe=np.array(setup.safe_outputs, float),
        units=np.array([signal.to_si for signal in catalogue.aux_signals], float),
    )


def set_own_signals(
    auxiliaries: Auxiliaries, truth: Array, setup: Setup, active: Sequence[BenchEvent]
) -> None:
    """Of the events that set one signal, the latest counts."""
    catalogue, site = setup.catalogue, setup.site
    settings = sorted((e for e in active if e.kind in SETTING_EVENTS), key=lambda e: e.start_s)
    given = {event.signal: event.amount for event in settings}
    outputs = {output.feedback: catalogue.demand_index[n] for n, output in site.outputs.items()}
    for name, signal in site.signals.items():
        index = catalogue.signal_index[name]
        truth[index] = given.get(name, signal.bench_value) * catalogue.signal(name).to_si
        auxiliaries.follows[index - FIRST_SIGNAL] = -1 if name in given else outputs.get(name, -1)


@kernel
def vane_bits(switches: Switches, vane: float) -> tuple[float, float]:
    """The clockwise and the anticlockwise bit. In a calm, neither is set."""
    error, band = vane - switches.vane_centre, switches.vane_band
    return 1.0 * ((error - band) % (2 * pi) < pi), 1.0 * ((-error - band) % (2 * pi) < pi)


@kernel
def vibration_switch(switches: Switches, acceleration: float, dt: float) -> float:
    is_shaken = acceleration > switches.max_acceleration
    switches.tripped_for = SWITCH_HOLD_S if is_shaken else max(switches.tripped_for - dt, 0.0)
    return 1.0 * (switches.tripped_for > 0)


@kernel
def write_auxiliaries(
    auxiliaries: Auxiliaries, demands: ReceivedDemands, truth: Array, sample: Array, halted: bool
) -> None:
    """Set the feedback signals. Put all signals, and then all outputs, at the end of `sample`."""
    follows, safe = auxiliaries.follows, auxiliaries.safe
    first_output = len(sample) - len(safe)
    for number in range(len(safe)):
        index = FIRST_OUTPUT + number
        is_in_chain = False
        for place in demands.places:
            is_in_chain = is_in_chain or place == index
        sample[first_output + number] = output_at(
            demands, index, safe[number], halted and is_in_chain
        )
    for number in range(len(follows)):
        if follows[number] >= 0:
            truth[FIRST_SIGNAL + number] = sample[first_output + follows[number] - FIRST_OUTPUT]
        shown = truth[FIRST_SIGNAL + number] / auxiliaries.units[number]
        sample[first_output - len(follows) + number] = shown
