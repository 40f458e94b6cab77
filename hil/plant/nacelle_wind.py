"""The wind at the anemometer and the vane, on the nacelle or on a mast.

    wind = free wind + share * (the rotor model's wind at the nacelle - free wind)

Where the anemometer's correction was measured, that table gives its reading while the turbine
generates, and it reads the free wind at other times.
"""

from math import atan2, hypot, nan
from typing import NamedTuple

import numpy as np

from windhil.firmware_config.setup import Setup
from windhil.hil.plant.aeroelastic import Airframe
from windhil.hil.plant.inflow import wind_at
from windhil.hil.plant.jit import Array, kernel
from windhil.hil.plant.rotor import at_the_nacelle

CALM = 0.05  # m/s; below this a sonic anemometer gives no direction


class NacelleWind(NamedTuple):
    wake_share: float
    free_winds: Array  # the measured table, which may be empty
    losses: Array  # free wind minus reading


def wake_share(setup: Setup) -> float:
    return setup.turbine.wind_sensors.bench_wake_pu * setup.site.wind.behind_rotor


def build_nacelle_wind(setup: Setup) -> NacelleWind:
    table, winds, readings = setup.turbine.wind_sensors, np.zeros(0), np.zeros(0)
    if setup.site.wind.behind_rotor and table.anemometer_mps and table.free_wind_mps:
        winds, readings = np.append(0.0, table.free_wind_mps), np.append(0.0, table.anemometer_mps)
    return NacelleWind(wake_share=wake_share(setup), free_winds=winds, losses=winds - readings)


@kernel
def speed_and_vane(sensors: NacelleWind, frame: Airframe, generating: bool) -> tuple[float, float]:
    geometry, share = frame.body.geometry, sensors.wake_share
    free = wind_at(frame.air, (0.0, 0.0, geometry.hub_height))
    ahead, left = free[0], free[1]
    if share > 0:
        behind = at_the_nacelle(frame.rotor, geometry, free)
        ahead, left = (
            share * behind[0] + (1 - share) * ahead,
            share * behind[1] + (1 - share) * left,
        )
    speed = hypot(ahead, left)
    vane = atan2(-left, ahead) if speed >= CALM else nan
    if len(sensors.free_winds):
        speed = hypot(free[0], free[1])
        if generating:
            speed -= _loss(sensors, speed)
    return speed, vane


@kernel
def _loss(sensors: NacelleWind, speed: float) -> float:
    winds, losses = sensors.free_winds, sensors.losses
    for row in range(1, len(winds)):
        if speed < winds[row]:
            share = (speed - winds[row - 1]) / (winds[row] - winds[row - 1])
            return float(losses[row - 1] + share * (losses[row] - losses[row - 1]))
    return float(losses[-1])
