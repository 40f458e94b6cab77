"""The structure and the air, coupled: a step in time, or an equilibrium at one instant.

Each step places the points, finds the air's forces on them, and solves the equations of motion.
"""

from typing import NamedTuple

import numpy as np

from windhil.firmware_config.turbine import Turbine
from windhil.hil.plant.beams import GRAVITY
from windhil.hil.plant.dynamics import ShaftLoad, assemble, damping_power, integrate, predict
from windhil.hil.plant.gauges import Gauges
from windhil.hil.plant.inflow import Air
from windhil.hil.plant.jit import Array, bind, kernel, record, routine
from windhil.hil.plant.rotor import (
    FREEZE,
    SETTLE,
    Rotor,
    air_forces,
    build_rotor,
    place_points,
    read_gauges,
)
from windhil.hil.plant.structure import GENERATOR, ROTOR, Structure

STATIC_ITERATIONS = 12  # of the structure's deflection
STATIC_SHARE, MAX_STATIC_ITERATIONS, STATIC_TOLERANCE_M = 0.6, 200, 1e-4
MAX_WAKE_ITERATIONS = 200
WAKE_TOLERANCE = 1e-6  # m/s


class Work:
    """In joules, since the start."""

    aerodynamic: float
    electrical: float
    lost: float


class Request:
    """The argument of `evaluate`. It is a record, so that a call need not be bound again."""

    step: float  # a time step, or SETTLE or FREEZE


class Airframe(NamedTuple):
    """The rotor, nacelle, drivetrain and tower, and the air around them."""

    body: Structure
    rotor: Rotor
    air: Air
    load: ShaftLoad
    gauges: Gauges
    roots: Array  # the blades' root moments, by blade and then FLAP or EDGE
    work: Work
    request: Request


def build_airframe(
    turbine: Turbine, air: Air, density: float, dt: float, *, full: bool
) -> Airframe:
    rotor, body = build_rotor(turbine, density, dt, full=full)
    return Airframe(
        body=body,
        rotor=rotor,
        air=air,
        load=record(ShaftLoad),
        gauges=record(Gauges),
        roots=np.zeros((3, 2)),
        work=record(Work),
        request=record(Request),
    )


@routine
def evaluate(frame: Airframe) -> None:
    """Find the forces at the trial values. If a time step is requested, also take it."""
    body, rotor, dt = frame.body, frame.rotor, frame.request.step
    place_points(rotor.model, body)
    for _ in range(MAX_WAKE_ITERATIONS):
        air_forces(rotor.model, rotor, body, frame.air, dt)
        if rotor.loads.residual < WAKE_TOLERANCE:
            break
    assemble(body)
    if dt > 0:
        integrate(body, frame.load, dt)
    read_gauges(rotor.model, body, frame.gauges, frame.roots, max(dt, 0.0))


@kernel
def advance(frame: Airframe, dt: float) -> float:
    """Advance by `dt`, in substeps. Return the work done against the shaft's friction."""
    body, friction_work = frame.body, 0.0
    dt = frame.request.step = dt / body.geometry.substeps
    for _ in range(body.geometry.substeps):
        predict(body, dt)
        before = body.state.rate[GENERATOR]
        evaluate(frame)
        frame.work.aerodynamic += frame.rotor.loads.power * dt
        frame.work.lost += damping_power(body, dt) * dt
        friction_work += (
            frame.load.applied_friction * (before + body.state.rate[GENERATOR]) / 2 * dt
        )
    return friction_work


class AirframeSolver:
    """Solves an airframe from Python, without the rest of the plant."""

    def __init__(self, frame: Airframe) -> None:
        self.frame = frame
        self._evaluate = bind(evaluate, frame)

    def find_forces(self, wake: float = SETTLE) -> None:
        """Find the forces in the present state."""
        state = self.frame.body.state
        state.trial_position[:], state.trial_rate[:] = state.place, state.rate
        self.frame.request.step = wake
        self._evaluate()

    def step(self, dt: float) -> None:
        """Advance by `dt`, with the wind, the pitch and the shaft's load held constant."""
        predict(self.frame.body, dt)
        self.frame.request.step = dt
        self._evaluate()

    def settle(self, shaft_torque: float) -> None:
        """Bend tower and blades to their loads, and twist the shaft to this torque."""
        state, (_, _, stiffness, forces) = self.frame.body.state, self.frame.body.equations
        bending = slice(ROTOR + 1, GENERATOR)
        springs = stiffness[bending, bending]
        state.place[GENERATOR] = state.place[ROTOR] - shaft_torque / stiffness[ROTOR, ROTOR]
        # Go only part of the way, since rotation makes the blades stiffer than their springs. A
        # soft, fast blade is several times stiffer. It overshoots, and then needs a smaller share.
        share, before = STATIC_SHARE, np.zeros(len(springs))
        for count in range(1, MAX_STATIC_ITERATIONS):
            self.find_forces()
            error = np.linalg.solve(springs, forces[bending]) - state.place[bending]
            is_settled = np.abs(error).max() < STATIC_TOLERANCE_M
            if not is_settled and error @ before < -0.5 * (before @ before):
                share /= 2
            state.place[bending] += share * error
            if count >= STATIC_ITERATIONS and (is_settled or share == STATIC_SHARE):
                break
            before = error
        self.frame.gauges.last_blade = 0
        self.find_forces()

    def stored_energy(self) -> float:
        """The kinetic, potential and strain energy, in joules. The airframe is left unchanged."""
        frame = self.frame
        body = frame.body
        overwritten = [frame.rotor.wakes, frame.rotor.loads, frame.gauges, frame.roots]
        views = [np.asarray(part).reshape(-1) for part in overwritten]
        before = [view.copy() for view in views]
        self.find_forces(FREEZE)
        for view, values in zip(views, before, strict=True):
            view[:] = values
        points, geometry, (position, rate, *_) = body.points, body.geometry, body.state
        rotation = geometry.hub_inertia * rate[ROTOR] ** 2
        rotation += geometry.generator_inertia * rate[GENERATOR] ** 2
        translation = points.mass @ (points.velocity**2).sum(axis=1)
        strain = position @ body.equations.stiffness @ position
        potential = GRAVITY * points.mass @ points.position[:, 2]
        return float((rotation + translation + strain) / 2 + potential)
