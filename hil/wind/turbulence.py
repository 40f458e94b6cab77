"""Seeded turbulence about a mean speed, with the Kaimal spectra of IEC 61400-1.

The anemometer meets the wind at one point. The rotor meets its mean over the disc, in which
small eddies cancel: the same phases, each scaled by the coherence between points of the disc.
"""

import numpy as np

from firmware_config.bench import Bench
from firmware_config.turbine import Rotor
from firmware_config.units import DEG
from hil.plant.inflow import Inflow
from hil.plant.jit import Array, records
from hil.wind.series import WindSeries

STEP_S = 0.1
SHORTEST_S, OPEN_ENDED_S, LONGEST_S = 600.0, 3600.0, 86_400.0  # then the series repeats
WANDER_TIME_S = 300.0


def kaimal(frequency: Array, mean: float, length: float) -> Array:
    """The spectrum for unit variance."""
    time = length / mean
    return 4 * time / (1 + 6 * frequency * time) ** (5 / 3)


def deviation(model: str, mean: float, bench: Bench) -> float:
    """The standard deviation along the wind, by the normal, extreme or storm model."""
    intensity, annual_mean = bench.reference_turbulence, bench.annual_mean_wind
    return {
        "none": 0.0,
        "ntm": intensity * (0.75 * mean + 5.6),
        "etm": 2 * intensity * (0.072 * (annual_mean / 2 + 3) * (mean / 2 - 4) + 10),
        "ewm": 0.11 * mean,
    }[model]


def scale_length(rotor: Rotor) -> float:
    return 0.7 * min(rotor.hub_height_m, 60.0)


def turbulent_wind(mean: float, bench: Bench, rotor: Rotor) -> WindSeries:
    period = min(max(bench.duration_s or OPEN_ENDED_S, SHORTEST_S), LONGEST_S)
    count = 2 * round(period / STEP_S / 2)
    frequency = np.fft.rfftfreq(count, STEP_S).astype(np.float64)
    random = np.random.default_rng(bench.seed)

    def series(spectrum: Array, wanted: float, share: Array | float) -> tuple[Array, Array]:
        """At a point, scaled to the wanted deviation; and the same over the disc."""
        waves = np.sqrt(spectrum) * np.exp(2j * np.pi * random.random(len(spectrum)))
        waves[0] = 0
        point, disc = np.fft.irfft(waves), np.fft.irfft(waves * np.sqrt(share))
        scale = wanted / point.std()
        return np.append(point, point[0]) * scale, np.append(disc, disc[0]) * scale

    carrier = max(mean, 0.1)
    sigma = deviation(bench.turbulence, mean, bench) * min(mean / 3, 1.0)  # a calm stays calm
    scale = scale_length(rotor)
    shared = _disc_coherence(frequency / carrier, rotor.radius_m, 8.1 * scale)
    along, along_disc = series(kaimal(frequency, carrier, 8.1 * scale), sigma, shared)
    across, across_disc = series(kaimal(frequency, carrier, 2.7 * scale), 0.8 * sigma, shared)
    slow = 1 / (1 + (2 * np.pi * frequency * WANDER_TIME_S) ** 2) ** 2
    heading = bench.wind_dir_deg * DEG + series(slow, bench.wander_deg * DEG, 1.0)[0]
    table = records(
        Inflow,
        count + 1,
        time=np.arange(count + 1) * STEP_S,
        speed=np.maximum(mean + along_disc, 0),
        hub_speed=np.maximum(mean + along, 0),
        direction=heading + np.arctan(across_disc / carrier),
        hub_direction=heading + np.arctan(across / carrier),
        shear_exponent=bench.shear_exponent,
    )
    return WindSeries(table, None, period=count * STEP_S)


def _disc_coherence(wave_number: Array, radius: float, length: float) -> Array:
    """The IEC coherence, averaged over all pairs of points on the disc."""
    apart = (np.arange(200) + 0.5) / 200  # in diameters
    chance = apart * (np.arccos(apart) - apart * np.sqrt(1 - apart**2))
    decay = 12 * np.hypot(wave_number, 0.12 / length) * 2 * radius
    knots = np.geomspace(decay[0], decay[-1], 200)
    means = np.exp(-np.outer(knots, apart)) @ chance / chance.sum()
    return np.asarray(np.interp(decay, knots, means))
