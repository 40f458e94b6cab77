"""The tower's first modes in the working turbine, with the air and the generator's slip."""

import numpy as np

from windhil.firmware_config.turbine import Turbine
from windhil.firmware_config.units import DEG, TURN
from windhil.fitting.shaft import wind_for
from windhil.hil.plant.aeroelastic import AirframeSolver, build_airframe
from windhil.hil.plant.structure import GENERATOR
from windhil.hil.turbines.modes import AZIMUTHS, TOWER, Modes
from windhil.hil.turbines.operation import OperatingPoint
from windhil.hil.turbines.steady import SteadyRotor
from windhil.hil.wind.series import build_air, steady_wind


class TowerModes(Modes):
    """With no `point`, the turbine is parked in a calm. The wake is taken as frozen."""

    def __init__(self, turbine: Turbine, point: OperatingPoint | None) -> None:
        super().__init__(turbine, locked=point is None)
        self._hertz, self._speed = turbine.tower.frequency_hz, point.speed if point else 0.0
        if point:
            air, density = build_air(steady_wind(), turbine), turbine.aerodynamics.air_density_kgpm3
            air.head.ahead, air.now.speed = 1.0, wind_for(SteadyRotor(turbine), point)
            self._solver = AirframeSolver(build_airframe(turbine, air, density, 1.0, full=True))
            self._body = self._solver.frame.body
        self._body.pitches[:] = point.pitch if point else turbine.pitch.feather_deg * DEG
        if point and turbine.generator.has_fixed_slip:
            slip_speed = turbine.rated_speed - turbine.synchronous_speed
            self._body.equations.damping[GENERATOR, GENERATOR] += turbine.rated_torque / slip_speed

    def first(self, *, sideways: bool) -> tuple[float, float]:
        """The frequency in Hz and the damping ratio of the first mode in one direction."""
        azimuths = np.arange(AZIMUTHS) * TURN / self._blades / AZIMUTHS
        matrices = [self._state_matrix(self._speed, azimuth) for azimuth in azimuths.tolist()]
        roots, vectors = np.linalg.eig(np.mean(matrices, axis=0))
        # A mode's participation in a state does not depend on the units of the states.
        participation = abs(vectors * np.linalg.pinv(vectors).T)
        coordinate = 1 + TOWER.index("tower side" if sideways else "tower fore-aft")
        is_near = abs(roots.imag / TURN / self._hertz - 1) < 0.5
        root = roots[np.argmax(participation[coordinate] * is_near)]
        return float(abs(root) / TURN), float(-root.real / abs(root))
