"""The drivetrain's speed, torque and pitch, from whichever columns a record has."""

from dataclasses import replace

import numpy as np

from windhil.firmware_config.turbine import Turbine
from windhil.firmware_config.units import DEG
from windhil.fitting.record import GENERATING, Array, Record
from windhil.hil.turbines.operation import OperatingPoint
from windhil.hil.turbines.steady import SteadyRotor

SPEED, TORQUE, PITCH = "speed", "torque", "pitch"  # the first two are at the rotor shaft
WINDS = np.arange(1.0, 36.0, 0.25)
RATIO_WITHIN_PU = 0.01
MIN_TURNING_PU = 0.15  # of rated speed


def with_shaft(record: Record, turbine: Turbine) -> Record:
    """Add the three columns. With no torque sensor, the torque follows from power and speed."""
    columns, ratio = dict(record.columns), measured_gear_ratio(record, turbine)
    if record.has("generator_rpm"):
        columns[SPEED] = record["generator_rpm"] / ratio
    elif record.has("rotor_rpm"):
        columns[SPEED] = record["rotor_rpm"]
    if record.has("gen_torque_knm"):
        columns[TORQUE] = record["gen_torque_knm"] * ratio / turbine.drivetrain.gearbox_efficiency
    elif record.has("power_kw") and SPEED in columns:
        speed = np.maximum(columns[SPEED], MIN_TURNING_PU * turbine.rated_speed)
        columns[TORQUE] = record["power_kw"] / turbine.efficiency / speed
    if turbine.kind.fixed_pitch:
        columns[PITCH] = np.full(len(record.time), turbine.pitch.min_deg * DEG)
    elif record.has("pitch_deg"):
        columns[PITCH] = record["pitch_deg"]
    return replace(record, columns=columns)


def measured_gear_ratio(record: Record, turbine: Turbine) -> float:
    """The file's ratio, unless the record's two speeds clearly have another."""
    rotor, generator = record["rotor_rpm"], record["generator_rpm"]
    turns = (rotor > MIN_TURNING_PU * turbine.rated_speed) & (generator > 0)
    stated = turbine.drivetrain.gear_ratio
    ratio = float(np.median(generator[turns] / rotor[turns])) if turns.any() else stated
    return stated if abs(ratio / stated - 1) < RATIO_WITHIN_PU else ratio


def is_generating(record: Record, turbine: Turbine) -> Array:
    """With nothing but a speed to tell, a rotor near its range of speeds counts as generating."""
    if record.has(GENERATING):
        return record[GENERATING] > 0.99
    return ~(record[SPEED] < 0.9 * turbine.min_speed)


def wind_for(rotor: SteadyRotor, point: OperatingPoint) -> float:
    """The lowest steady wind that gives this torque, or else the wind of the highest torque."""
    torques = []
    for wind in WINDS.tolist():
        torques.append(rotor.torque(wind, point.speed, point.pitch))
        if len(torques) > 1 and torques[-2] < point.torque <= torques[-1]:
            return float(np.interp(point.torque, torques[-2:], WINDS[: len(torques)][-2:]))
    return float(WINDS[np.argmax(torques)])
