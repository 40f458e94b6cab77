"""Records with known answers, for the tests of `windhil turbine fit`."""

from functools import cache
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from windhil.firmware_config.schema import locate
from windhil.firmware_config.turbine import load_turbine
from windhil.fitting.record import Wind, make_record
from windhil.fitting.shaft import with_shaft


@cache
def shipped(name="wh1500"):
    return load_turbine(locate("turbines", name, Path()))


def record(turbine, step, wind=Wind.FREE, start=0.0, **columns):
    """The columns are in the units of their names."""
    time = start + step * np.arange(len(next(iter(columns.values()))))
    return with_shaft(make_record("record", time, columns, turbine, [], wind), turbine)


def by_key(findings):
    return {finding.key: finding for finding in findings}


def wander(random, count, rows):
    """Noise of unit variance that is correlated over this many rows."""
    pole = np.exp(-1 / rows)
    noise = lfilter([np.sqrt(1 - pole**2)], [1, -pole], random.normal(size=count + 5 * rows))
    return noise[-count:]


def steady_power(turbine, wind, level=1.0):
    """In kW, from the file's stored curve. A rotor that is not fixed keeps its rated power."""
    curve = turbine.gains.power_curve
    if turbine.kind.fixed_pitch:
        return level * np.interp(wind, curve.wind_mps, curve.power_kw, left=0)
    return np.minimum(
        level * np.interp(wind, curve.wind_mps, curve.power_kw, left=0), turbine.rating.power_kw
    )


def scada(turbine, level, count=1500, seed=0, density_pu=1.0):
    """Ten-minute means of wind and power, each over gusts of 10%. `level` is 1 or less."""
    random = np.random.default_rng(seed)
    wind = np.clip(7.5 + 2 * wander(random, count, 12), 4, None)
    gusts = wind[:, None] * (1 + 0.1 * random.normal(size=(count, 200)))
    curve = turbine.gains.power_curve
    factor = np.reshape(level * density_pu, (-1, 1))
    if turbine.kind.variable_speed:  # at its best tip speed ratio, power goes as the wind cubed
        power = np.interp(gusts * np.cbrt(factor), curve.wind_mps, curve.power_kw, left=0)
    else:
        power = steady_power(turbine, gusts, factor)
    return wind + 0.1 * random.normal(size=count), power.mean(axis=1)


def write_csv(path, step, start=0.0, **columns):
    time = start + step * np.arange(len(next(iter(columns.values()))))
    table = np.column_stack([time, *columns.values()])
    np.savetxt(path, table, "%.12g", ",", header=",".join(["time_s", *columns]), comments="")
    return path
