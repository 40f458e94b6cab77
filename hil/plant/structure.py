"""The two-mass drivetrain, the tower's first modes, and the loads that they carry."""

from math import ceil, cos, pi, sin, sqrt

from firmware_config.turbine import Turbine
from firmware_config.units import TURN
from hil.plant.jit import clip, kernel, record
from hil.plant.rotor import Geometry, Loads, Motion

GRAVITY = 9.80665
LARGEST_PHASE_STEP = 0.1  # radians of a mode's cycle in one sub-step
# For a mode shaped like height squared, the tower's own inertia acts at 5/4 of its height.
TOWER_INERTIA_ARM = 1.25


class Shaft:
    """All at the rotor's side of the gearbox."""

    rotor_inertia: float
    generator_inertia: float
    stiffness: float
    damping: float
    blade_inertia: float
    blade_mass_moment: float
    substeps: int
    twist: float
    generator_speed: float
    torque: float
    rotor_acceleration: float


class Tower:
    mass: float
    stiffness: float
    damping: float
    top_weight: float
    top_offset: float
    overhang: float
    inertia_moment: float  # base moment for each unit of acceleration at the top
    substeps: int
    deflection: float
    acceleration: float
    imbalance: float  # the rotor's unbalanced mass times its radius
    sway: float  # side to side: the same mode, driven by imbalance alone
    sway_speed: float
    sway_acceleration: float


def torsion_frequency(turbine: Turbine) -> float:
    """The drivetrain's free-free mode, in rad/s."""
    return sqrt(turbine.drivetrain.stiffness_nmprad / _twisting_inertia(turbine))


def _twisting_inertia(turbine: Turbine) -> float:
    return 1 / (1 / turbine.rotor.inertia + 1 / turbine.geared_inertia)


def shaft_substeps(turbine: Turbine, dt: float) -> int:
    decay = turbine.drivetrain.damping_nmsprad / _twisting_inertia(turbine)
    return ceil(dt * max(torsion_frequency(turbine), decay) / LARGEST_PHASE_STEP)


def build_shaft(turbine: Turbine, dt: float) -> Shaft:
    return record(
        Shaft,
        rotor_inertia=turbine.rotor.inertia,
        generator_inertia=turbine.geared_inertia,
        stiffness=turbine.drivetrain.stiffness_nmprad,
        damping=turbine.drivetrain.damping_nmsprad,
        blade_inertia=turbine.rotor.blade_inertia_kgm2,
        blade_mass_moment=turbine.rotor.blade_mass_moment_kgm,
        substeps=shaft_substeps(turbine, dt),
    )


def build_tower(turbine: Turbine, dt: float) -> Tower:
    tower = turbine.tower
    frequency = tower.frequency_hz * TURN
    own_mass = max(tower.modal_mass_kg - tower.top_mass_kg, 0.0)
    return record(
        Tower,
        mass=tower.modal_mass_kg,
        stiffness=tower.modal_mass_kg * frequency**2,
        damping=2 * tower.damping_ratio * tower.modal_mass_kg * frequency,
        top_weight=tower.top_mass_kg * GRAVITY,
        top_offset=tower.top_mass_offset_m,
        overhang=turbine.rotor.overhang_m,
        inertia_moment=tower.top_mass_kg * turbine.rotor.hub_height_m
        + TOWER_INERTIA_ARM * own_mass * tower.height_m,
        substeps=ceil(dt * frequency / LARGEST_PHASE_STEP),
    )


@kernel
def step_shaft(
    shaft: Shaft, motion: Motion, aerodynamic: float, generator: float, brake: float, dt: float
) -> None:
    """Semi-implicit Euler. The brake is dry friction: it holds a shaft that it can stop."""
    dt /= shaft.substeps
    for _ in range(shaft.substeps):
        slip = motion.speed - shaft.generator_speed
        shaft.torque = shaft.stiffness * shaft.twist + shaft.damping * slip
        shaft.rotor_acceleration = (aerodynamic - shaft.torque) / shaft.rotor_inertia
        motion.speed += shaft.rotor_acceleration * dt
        free = shaft.generator_speed + shaft.torque / shaft.generator_inertia * dt
        # Neither the brake nor a generating converter can turn the shaft by itself.
        grip = (brake + generator) / shaft.generator_inertia * dt
        shaft.generator_speed = free - clip(free, -grip, grip)
        shaft.twist += (motion.speed - shaft.generator_speed) * dt
        motion.azimuth = (motion.azimuth + motion.speed * dt) % (2 * pi)


@kernel
def step_tower(tower: Tower, motion: Motion, force: float, dt: float) -> None:
    dt /= tower.substeps
    for _ in range(tower.substeps):
        restoring = tower.stiffness * tower.deflection + tower.damping * motion.surge
        tower.acceleration = (force - restoring) / tower.mass
        motion.surge += tower.acceleration * dt
        tower.deflection += motion.surge * dt
        shaking = tower.imbalance * motion.speed**2 * sin(motion.azimuth)
        restoring = tower.stiffness * tower.sway + tower.damping * tower.sway_speed
        tower.sway_acceleration = (shaking - restoring) / tower.mass
        tower.sway_speed += tower.sway_acceleration * dt
        tower.sway += tower.sway_speed * dt


@kernel
def tower_base_moment(tower: Tower, shape: Geometry, loads: Loads) -> float:
    arm = shape.hub_height * cos(shape.tilt) - tower.overhang * sin(shape.tilt)
    weight = tower.top_weight * (tower.top_offset + tower.deflection)
    return loads.thrust * arm + loads.nodding + weight - tower.inertia_moment * tower.acceleration


@kernel
def blade_flap_moment(
    shaft: Shaft, tower: Tower, shape: Geometry, motion: Motion, loads: Loads, pitch: float
) -> float:
    """At blade 1's root, about the chord line: air, weight, spin and acceleration."""
    weight = shaft.blade_mass_moment * GRAVITY
    lean = sin(shape.tilt) * cos(shape.cone) - cos(motion.azimuth) * sin(shape.cone)
    spin = shaft.blade_inertia * motion.speed**2 * sin(shape.cone) * cos(shape.cone)
    out_of_plane = loads.root_out_of_plane + weight * lean + spin
    out_of_plane -= shaft.blade_mass_moment * tower.acceleration
    in_plane = loads.root_in_plane + weight * sin(motion.azimuth) * cos(shape.tilt)
    in_plane -= shaft.blade_inertia * shaft.rotor_acceleration
    return out_of_plane * cos(pitch) + in_plane * sin(pitch)
