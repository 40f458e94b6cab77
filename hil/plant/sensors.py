"""Sensors: each is delayed, sampled, made noisy and quantised, in that order."""

from math import ceil, cos, inf, log, pi, sqrt
from typing import NamedTuple

import numpy as np

from firmware_config.setup import Setup
from firmware_config.signals import SIGNALS
from firmware_config.turbine import Sensor
from hil.plant.jit import Array, kernel, record, records


class Channel:
    noise: float
    resolution: float
    lowest: float
    circular: bool
    delay_steps: int
    period_steps: int


class Sampler:
    step: int
    random: np.uint64


class Sensors(NamedTuple):
    channels: list[Channel]
    sampler: Sampler
    history: Array  # a ring of true values, a row a step
    readings: Array
    ages: Array


def build_sensors(setup: Setup, dt: float) -> Sensors:
    bench = setup.site.bench
    channels = records(Channel, len(SIGNALS))
    for signal, channel in zip(SIGNALS, channels, strict=True):
        source = setup.source_of(signal.name)
        sensor = Sensor() if bench.ideal else setup.turbine.sensors.get(signal.name, Sensor())
        period = 0.0 if bench.ideal or source is None else source.entry.period_s
        channel.noise = sensor.noise * signal.to_si
        channel.resolution = sensor.resolution * signal.to_si
        channel.lowest = 0.0 if signal.low == 0 else -inf
        channel.circular = signal.circular
        channel.delay_steps = ceil(sensor.delay_s / dt - 1e-9)
        channel.period_steps = max(int(period / dt + 1e-9), 1)
    depth = 1 + max(channel.delay_steps for channel in channels)
    sampler = record(
        Sampler, random=np.random.SeedSequence(bench.seed).generate_state(1, np.uint64)
    )
    count = len(SIGNALS)
    return Sensors(channels, sampler, np.zeros((depth, count)), np.zeros(count), np.zeros(count))


@kernel
def _uniform(sampler: Sampler) -> float:
    """Knuth's 64-bit linear congruence. numba's own generator is shared by a whole thread."""
    sampler.random = sampler.random * np.uint64(6364136223846793005) + np.uint64(
        1442695040888963407
    )
    return (float(sampler.random >> np.uint64(12)) + 0.5) / 2.0**52


@kernel
def _read(channel: Channel, sampler: Sampler, value: float) -> float:
    if channel.noise > 0:
        size = sqrt(-2 * log(_uniform(sampler)))
        value += channel.noise * size * cos(2 * pi * _uniform(sampler))
    if channel.resolution > 0:
        value = float(np.rint(value / channel.resolution)) * channel.resolution
    if channel.circular:
        return value % (2 * pi)
    return channel.lowest if value < channel.lowest else value


@kernel
def step_sensors(sensors: Sensors, truth: Array, dt: float) -> None:
    channels, sampler, history, readings, ages = sensors
    depth = len(history)
    for index in range(len(channels)):
        channel = channels[index]
        if sampler.step == 0:
            for row in range(depth):
                history[row, index] = truth[index]
        history[sampler.step % depth, index] = truth[index]
        ages[index] += dt
        if sampler.step % channel.period_steps == 0:
            delayed = history[(sampler.step - channel.delay_steps) % depth, index]
            readings[index], ages[index] = _read(channel, sampler, delayed), 0.0
    sampler.step += 1
