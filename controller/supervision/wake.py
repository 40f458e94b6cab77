"""The corrections for wind sensors on the nacelle, which are in the wake of the rotor."""

from typing import NamedTuple

from windhil.firmware_config.setup import Setup
from windhil.firmware_config.units import DEG

Curve = tuple[list[float], list[float]]  # readings of the anemometer, and a value at each
NO_CORRECTION: Curve = ([0.0], [0.0])


class Wake(NamedTuple):
    loss: Curve  # the wind speed that the rotor takes away, in m/s
    turn: Curve  # what the vane reads when the rotor faces the wind


def rotor_wake(setup: Setup) -> Wake:
    """A measured table replaces the model's: the turbine's for speed, the site's for the vane."""
    yaw, tuning, sensors = setup.site.yaw, setup.turbine.tuning, setup.turbine.wind_sensors
    loss, winds, turns = NO_CORRECTION, yaw.offset_wind_mps, yaw.offset_deg
    is_behind = setup.site.wind.behind_rotor
    curve = tuning.power_curve if tuning and is_behind and sensors.use_model else None
    if curve and (readings := curve.anemometer_mps):
        loss = _losses(readings, curve.wind_mps)
        if curve.vane_offset_deg and not turns:
            winds, turns = [0.0, *readings], [0.0, *curve.vane_offset_deg]
    if is_behind and sensors.anemometer_mps and sensors.free_wind_mps:
        loss = _losses(sensors.anemometer_mps, sensors.free_wind_mps)
    return Wake(loss, (winds, [turn * DEG for turn in turns]) if winds and turns else NO_CORRECTION)


def _losses(readings: list[float], free_winds: list[float]) -> Curve:
    lost = [wind - reading for wind, reading in zip(free_winds, readings, strict=True)]
    return [0.0, *readings], [0.0, *lost]
