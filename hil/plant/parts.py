"""All parts of the plant, gathered in one tuple that compiled code can take."""

from typing import NamedTuple

import numpy as np

from windhil.firmware_config.setup import Setup
from windhil.hil.plant.aeroelastic import Airframe
from windhil.hil.plant.auxiliaries import Auxiliaries, build_auxiliaries
from windhil.hil.plant.brake import Brake, build_brake
from windhil.hil.plant.capacitors import CapacitorStep, build_capacitors
from windhil.hil.plant.chain import Chain, build_chain
from windhil.hil.plant.demands import ReceivedDemands
from windhil.hil.plant.generator import build_generator
from windhil.hil.plant.generator.interface import Generator
from windhil.hil.plant.grid import Grid, build_grid
from windhil.hil.plant.heat import Heat, build_heat
from windhil.hil.plant.jit import Array, record
from windhil.hil.plant.local_panel import LocalPanel
from windhil.hil.plant.nacelle_wind import NacelleWind, build_nacelle_wind
from windhil.hil.plant.peaks import Peaks
from windhil.hil.plant.pitch import build_pitch_drives, build_pitch_system
from windhil.hil.plant.pitch.interface import PitchDrive, PitchSystem
from windhil.hil.plant.samples import Detail, Sample
from windhil.hil.plant.sensors import Sensors, build_sensors
from windhil.hil.plant.yaw import build_yaw
from windhil.hil.plant.yaw.interface import YawSystem


class Clock:
    dt: float
    steps: int
    settling: bool  # a step then updates the generator, grid and outputs, and no time passes


class Actuators(NamedTuple):
    pitch: list[PitchDrive]
    generator: Generator
    brake: Brake
    yaw: YawSystem


class Machine(NamedTuple):
    clock: Clock
    frame: Airframe
    demands: ReceivedDemands
    pitch_system: PitchSystem
    pitch_drives: list[PitchDrive]
    generator: Generator
    capacitors: list[CapacitorStep]
    auxiliaries: Auxiliaries
    brake: Brake
    yaw: YawSystem
    grid: Grid
    chain: Chain
    panel: LocalPanel
    heat: list[Heat]
    sensors: Sensors
    nacelle_wind: NacelleWind
    peaks: Peaks
    truth: Array  # in the order of the catalogue's `signals`
    sample: Array  # in the order of Sample, Detail, the auxiliary signals, and those outputs

    @property
    def actuators(self) -> Actuators:
        return Actuators(self.pitch_drives, self.generator, self.brake, self.yaw)


def build_machine(
    setup: Setup,
    frame: Airframe,
    demands: ReceivedDemands,
    dt: float,
    steps_per_sample: int,
    *,
    on_wires: bool,
) -> Machine:
    turbine, catalogue = setup.turbine, setup.catalogue
    auxiliaries = len(catalogue.aux_signals) + len(catalogue.aux_outputs)
    return Machine(
        clock=record(Clock, dt=dt),
        frame=frame,
        demands=demands,
        pitch_system=build_pitch_system(setup),
        pitch_drives=build_pitch_drives(turbine),
        generator=build_generator(setup),
        capacitors=build_capacitors(turbine),
        auxiliaries=build_auxiliaries(setup),
        brake=build_brake(turbine),
        yaw=build_yaw(setup),
        grid=build_grid(setup),
        chain=build_chain(turbine),
        panel=record(LocalPanel),
        heat=build_heat(turbine),
        sensors=build_sensors(setup, dt, on_wires=on_wires),
        nacelle_wind=build_nacelle_wind(setup),
        peaks=record(Peaks, steps_per_sample=steps_per_sample),
        truth=np.zeros(len(catalogue.signals)),
        sample=np.zeros(len(Sample._fields) + len(Detail._fields) + auxiliaries),
    )
