"""Tuning of a variable-speed turbine that pitches to feather. The method is our own.

The loops are designed one after another, each with the earlier ones closed:

1. The drivetrain damper. A loop gain k at a mode multiplies the mode's damping by 1 + k, so

       K = (added damping ratio / the mode's own ratio) / -G(j w)       in Nm s/rad

   G is the response from torque demand to measured speed, and w the mode's frequency in rad/s.
2. The torque PI that holds rated speed below rated wind, from the first guess.
3. Individual pitch control (IPC), an integrator on the 1P root moment:

       K = -bandwidth / B(j W)                                          in rad/(Nm s)

   B is the response from one blade's pitch demand to its root moment, and W the rotor speed.
4. The pitch gain schedules of `design`, without and with wind feed-forward.

The gains of the first three are reduced in steps until they keep the target margins.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from windhil.controller.laws.estimator import RotorMap
from windhil.controller.laws.variable_speed import derated_speed_pu
from windhil.firmware_config.laws import Laws
from windhil.firmware_config.turbine import Turbine
from windhil.firmware_config.units import DEG, RPM, TURN
from windhil.hil.tuning import design
from windhil.hil.tuning.conditions import Conditions
from windhil.hil.tuning.draft import Gains, TuningDraft, default_laws
from windhil.hil.tuning.laws import MPPT, PITCHING, RATED_SPEED, Regime, torque_law
from windhil.hil.tuning.linear import SHAFT, TORQUE
from windhil.hil.tuning.loops import Condition, LoopModel, OpenLoop
from windhil.hil.tuning.methods.interface import SurveyCase, TuningMethod
from windhil.hil.turbines.operation import OperatingPoint, variable_speed_point
from windhil.hil.turbines.rounding import rounded
from windhil.hil.turbines.steady import SteadyRotor, last_root

DERATED_PU = 0.5  # the gains must also keep their margins at this share of rated power
ADDED_DAMPING_RATIO = 0.04  # of the drivetrain's mode
DAMPER_KEYS = ("drivetrain_nms", "drivetrain_leading_nms")
IPC_BANDWIDTH_PU = 0.25  # as a share of rotor speed
MAX_REDUCTIONS, REDUCTION = 12, 0.75  # each step multiplies the gains by this
# How the laws change when a sensor is lost.
FALL_BACKS = {"no estimator": {"estimator": False}, "no accelerometer": {"tower_damper": False}}


class VariableSpeed(TuningMethod):
    def __init__(self, turbine: Turbine, rotor: SteadyRotor) -> None:
        self._turbine, self._rotor = turbine, rotor
        self._conditions = Conditions(turbine, rotor)
        self._fine_pitch = turbine.gains.fine_pitch_deg * DEG

    def design_gains(self, draft: TuningDraft) -> None:
        if not (schedule := self._conditions.for_schedule()):
            return
        # A row's gains also act when derated, and those of the first row act down to fine pitch.
        groups = [[condition, *self._derated(condition)] for condition in schedule]
        for power_pu in (1.0, DERATED_PU):
            groups[0] += self._at_pitch_onset(power_pu, speed_pu=1.0)
        turbine, laws, middle = draft.turbine, default_laws(), schedule[len(schedule) // 2]
        point = OperatingPoint(
            speed=turbine.rated_speed, pitch=self._fine_pitch, torque=0.9 * turbine.rated_torque
        )
        below_rated = [self._conditions.at(0.96 * turbine.gains.rated_wind_mps, point)]
        above_rated = [*groups[0], middle, schedule[-1]]
        damper = partial(_damper_gains, _drivetrain_damper(turbine, middle))
        torque_pi, torque_loop = partial(_torque_gains, turbine), partial(_torque_loop, laws)
        ipc = partial(_ipc_gains, _individual_pitch(turbine, middle))
        # The damper is tried beside a weak torque PI, which then gets the margin that is left.
        # A damper on an uncertain frequency does little good, so then the PI has more claim.
        beside = torque_pi(0.65 if turbine.tuned_over else 0.3)
        _fit(draft, lambda k: damper(k) | beside, torque_loop, below_rated + above_rated)
        if turbine.tuned_over:
            self._fit_damper_to_light_wind(draft, laws)
        _fit(draft, torque_pi, torque_loop, below_rated)
        _fit(draft, ipc, LoopModel.individual_pitch_loop, above_rated)
        plain = design.pitch_schedule(draft.turbine, groups, laws, feed_forward=False)
        with_feed_forward = design.pitch_schedule(draft.turbine, groups, laws, feed_forward=True)
        draft.update({"pitch": plain, "production": {"pitch": with_feed_forward}})

    def _fit_damper_to_light_wind(self, draft: TuningDraft, laws: Laws) -> None:
        """There the air damps an uncertain mode least, and MPPT is in the loop."""
        turbine = draft.turbine
        wind = turbine.min_speed * turbine.rotor.radius_m / turbine.gains.tip_speed_ratio
        damper = turbine.variable_speed_gains.model_dump(include=set(DAMPER_KEYS))
        loop = partial(_torque_loop, laws, region=MPPT)
        _fit(draft, partial(_damper_gains, damper), loop, [self._conditions.at(wind)])

    def extra_survey_cases(self, laws: Laws) -> list[SurveyCase]:
        fall_backs = (
            SurveyCase(name=name, laws=laws.model_copy(update=changes))
            for name, changes in FALL_BACKS.items()
        )
        return [SurveyCase(name="derated", laws=laws, power_pu=DERATED_PU), *fall_backs]

    def survey_points(self, case: SurveyCase) -> Iterator[tuple[Condition, Regime]]:
        turbine, conditions = self._turbine, self._conditions
        by_speed = case.laws.derate_by == "speed"
        speed_pu = derated_speed_pu(turbine, case.power_pu) if by_speed else 1.0
        for onset in self._at_pitch_onset(case.power_pu, speed_pu):
            yield onset, Regime(region=PITCHING)
        for wind in conditions.survey_winds(case.laws):
            point, regime = self._settle(wind, case, speed_pu)
            has_loop = conditions.is_pitching(point) or regime.region != PITCHING
            if has_loop and point.speed >= turbine.min_speed:
                yield conditions.at(wind, point), regime

    def _at_pitch_onset(self, power_pu: float, speed_pu: float) -> list[Condition]:
        return self._conditions.at_pitch_onset(
            lambda wind: self._point(wind, self._fine_pitch, power_pu, speed_pu)
        )

    def _point(
        self, wind: float, min_pitch: float, power_pu: float, speed_pu: float
    ) -> OperatingPoint:
        return variable_speed_point(self._turbine, wind, self._rotor, min_pitch, power_pu, speed_pu)

    def _derated(self, at_rated_power: Condition) -> list[Condition]:
        """The derated condition with the same pitch, and so the same gains, in a lighter wind.

        There is none if more pitch would add torque there.
        """
        point = at_rated_power.point._replace(torque=DERATED_PU * at_rated_power.point.torque)

        def torque_deficit(wind: float) -> float:
            return point.torque - self._rotor.torque(wind, point.speed, point.pitch)

        wind = last_root(torque_deficit, at_rated_power.wind / 2, at_rated_power.wind)
        derated = self._conditions.at(wind, point)
        return [derated] if self._conditions.is_slowed_by_pitch(derated.plant) else []

    def _settle(
        self, wind: float, case: SurveyCase, speed_pu: float
    ) -> tuple[OperatingPoint, Regime]:
        """The steady point under the case's laws, peak shaving included, and what regulates it."""
        turbine, laws, min_pitch = self._turbine, case.laws, self._fine_pitch
        point = self._point(wind, min_pitch, case.power_pu, speed_pu)
        if laws.estimator and laws.thrust_limit:
            rotor_map = RotorMap(turbine, turbine.variable_speed_gains)
            max_thrust = laws.thrust_limit_pu * turbine.peak_thrust
            min_pitch = max(rotor_map.pitch_for_thrust(max_thrust, wind, point.speed), min_pitch)
        if min_pitch > point.pitch:
            point = self._point(wind, min_pitch, case.power_pu, speed_pu)
        if point.pitch > min_pitch:
            return point, Regime(region=PITCHING)
        # The torque PI also holds the speed at the edges of the exclusion band.
        low, high = turbine.exclusion_rpm(laws) or (0, 0)
        is_held = point.speed == speed_pu * turbine.rated_speed or low < point.speed / RPM < high
        region = RATED_SPEED if is_held else MPPT
        return point, Regime(region=region, limits_thrust=min_pitch > self._fine_pitch)


def _fit(
    draft: TuningDraft,
    scaled_gains: Callable[[float], Gains],
    loop_of: Callable[[LoopModel], OpenLoop],
    conditions: Sequence[Condition],
) -> None:
    """Give the draft the highest gains that keep the margins, or else the lowest that are tried."""
    for step in range(MAX_REDUCTIONS):
        gains = scaled_gains(REDUCTION**step)
        turbine = draft.turbine_with(gains)
        loops = map(loop_of, design.models_over_lag_range(turbine, conditions))
        if all(loop.margins.meet(design.with_slack(turbine)) for loop in loops):
            break
    draft.update(gains)


def _torque_loop(laws: Laws, model: LoopModel, region: str = RATED_SPEED) -> OpenLoop:
    """The torque loop, with the pitch held constant."""
    return model.open_at(TORQUE, (0 * model.measured_speed, torque_law(model, region, laws)))


def _torque_gains(turbine: Turbine, factor: float) -> Gains:
    """The first guess with its bandwidth multiplied by `factor`, at the same damping ratio."""
    kp, ki = factor * turbine.gains.torque_kp_nms, factor * factor * turbine.gains.torque_ki_nm
    return {"torque_kp_nms": rounded(kp), "torque_ki_nm": rounded(ki)}


def _drivetrain_damper(turbine: Turbine, condition: Condition) -> Gains:
    """A damper for the mode in which the generator's torque twists the shaft most."""
    model, poles = LoopModel(turbine, condition), condition.plant.whole.lightly_damped_poles
    poles = poles[poles.imag < model.radps[-1] / 3]
    indices = np.searchsorted(model.radps, poles.imag)
    if not len(indices):
        return {"drivetrain_nms": 0.0, "drivetrain_leading_nms": 0.0}
    strongest = np.abs(model.outputs[SHAFT, TORQUE, indices] * poles.real).argmax()
    pole, response = poles[strongest], model.measured_speed[TORQUE, indices[strongest]]
    gain = ADDED_DAMPING_RATIO * abs(pole) / pole.real / response
    return {
        "drivetrain_hz": rounded(pole.imag / TURN),
        "drivetrain_nms": rounded(gain.real),
        "drivetrain_leading_nms": rounded(gain.imag),
    }


def _damper_gains(damper: Gains, factor: float) -> Gains:
    return {"production": damper | {key: rounded(factor * damper[key]) for key in DAMPER_KEYS}}


def _individual_pitch(turbine: Turbine, condition: Condition) -> Gains:
    speed = condition.point.speed
    response = LoopModel(turbine, condition).blade_response(np.array([speed]))[0]
    gain = -IPC_BANDWIDTH_PU * speed / response
    lead_deg = round(float(np.angle(gain)) / DEG, 1)
    return {"individual_radpnms": rounded(abs(gain)), "individual_lead_deg": lead_deg}


def _ipc_gains(ipc: Gains, factor: float) -> Gains:
    return {"production": ipc | {"individual_radpnms": rounded(factor * ipc["individual_radpnms"])}}
