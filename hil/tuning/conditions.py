"""The steady conditions at which gains are designed, and those at which margins are reported."""

from collections.abc import Callable

import numpy as np

from windhil.firmware_config.laws import Laws
from windhil.firmware_config.turbine import Turbine
from windhil.firmware_config.units import DEG, RPM
from windhil.hil.tuning.laws import slip_stiffness
from windhil.hil.tuning.linear import PITCH, SPEED, Linearised, Lineariser
from windhil.hil.tuning.loops import MIN_RADPS, Condition
from windhil.hil.turbines.operation import OperatingPoint, operating_point
from windhil.hil.turbines.ranges import corners
from windhil.hil.turbines.steady import SteadyRotor, last_root

SCHEDULE_WINDS_PU = (1.01, 1.06, 1.15, 1.3, 1.55, 1.9, 2.3, 2.8)  # of rated wind
MIN_PITCH_STEP = 0.3 * DEG  # between the rows of a schedule, and from fine pitch to the first row
ONSET_WINDS_PU = (1.0001, 1.001, 1.003, 1.01)  # of the wind at which the blades start to pitch
SURVEY_WIND_COUNT = 24


class Conditions:
    """Linearises one turbine's plant at steady conditions, and caches the results."""

    def __init__(self, turbine: Turbine, rotor: SteadyRotor) -> None:
        self._turbine, self._rotor = turbine, rotor
        self._linearisers = [Lineariser(machine) for machine in (turbine, *corners(turbine))]
        self._fine_pitch = turbine.gains.fine_pitch_deg * DEG
        self._cache: dict[tuple[float, OperatingPoint], Condition] = {}

    def at(self, wind: float, point: OperatingPoint | None = None) -> Condition:
        point = point or operating_point(self._turbine, wind, self._rotor)
        if (wind, point) not in self._cache:
            stiffness = slip_stiffness(self._turbine)
            plant, *others = (each.at(wind, point, stiffness) for each in self._linearisers)
            if point.pitch != self._fine_pitch:  # a machine that cannot settle here moves on
                others = list(filter(self.is_slowed_by_pitch, others))
            self._cache[wind, point] = Condition(wind, point, plant, tuple(others))
        return self._cache[wind, point]

    def is_slowed_by_pitch(self, plant: Linearised) -> bool:
        """Only then can a pitch loop settle: see `at_pitch_onset`."""
        dc_gain = plant.whole.response(np.array([MIN_RADPS]))[SPEED, PITCH, 0]
        return bool(dc_gain.real * self._turbine.pitch.sign < 0)

    def is_pitching(self, point: OperatingPoint) -> bool:
        return abs(point.pitch - self._fine_pitch) > MIN_PITCH_STEP

    def for_schedule(self) -> list[Condition]:
        """A condition for each row of a gain schedule; none if the blades almost never pitch.

        The pitch of a stalling rotor may turn back in higher winds, so its rows end at cut-out.
        """
        turbine, rows = self._turbine, list[Condition]()
        for wind in (share * turbine.gains.rated_wind_mps for share in SCHEDULE_WINDS_PU):
            wind = (
                min(wind, turbine.rating.cut_out_mps) if turbine.kind.is_stall_regulated else wind
            )
            point = operating_point(turbine, wind, self._rotor)
            previous_pitch = rows[-1].point.pitch if rows else self._fine_pitch
            if abs(point.pitch - previous_pitch) > MIN_PITCH_STEP:
                rows.append(self.at(wind, point))
        return rows if len(rows) >= 2 else []

    def at_pitch_onset(self, point_at: Callable[[float], OperatingPoint]) -> list[Condition]:
        """The condition in which the blades just leave fine pitch; none if they never do.

        `point_at` gives the steady point in a wind. On some rotors the first degree of pitch adds
        torque. The loop cannot settle there, and moves on to the angle from which more pitch
        reduces the torque, so that angle is taken.
        """
        fine, rated = self._fine_pitch, self._turbine.gains.rated_wind_mps
        onset = last_root(lambda wind: float(point_at(wind).pitch == fine), rated / 2, 1.05 * rated)
        for wind in (share * onset for share in ONSET_WINDS_PU):
            if (point := point_at(wind)).pitch != fine:
                condition = self.at(wind, point)
                if self.is_slowed_by_pitch(condition.plant):
                    return [condition]
        return []

    def survey_winds(self, laws: Laws) -> list[float]:
        """Winds from cut-in to cut-out, with more near rated and one in the exclusion band."""
        turbine, rated = self._turbine, self._turbine.gains.rated_wind_mps
        cut_out = turbine.rating.cut_out_mps * laws.cut_out_pu
        winds = np.linspace(turbine.rating.cut_in_mps + 0.5, cut_out, SURVEY_WIND_COUNT).tolist()
        winds += [rated * share for share in (0.98, 1.01, 1.03, 1.08)]
        if band := turbine.exclusion_rpm(laws):
            tip_speed = np.mean(band) * RPM * turbine.rotor.radius_m
            winds.append(tip_speed / turbine.gains.tip_speed_ratio)
        return sorted({round(float(wind), 1) for wind in winds})
