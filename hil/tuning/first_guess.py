"""A complete tuning from the rigid rotor alone, with rough gains. It is where the design starts.

Below rated wind, the torque law for maximum power point tracking (MPPT) is

    torque = k W²,   k = rho pi R^5 Cp / (2 lambda³)             in Nm s²

The pitch PI places the poles of the rigid drivetrain at a bandwidth w and a damping ratio z:

    kp = 2 z w J / S  (s),   ki = w² J / S

W is the rotor speed (rad/s), lambda the best tip speed ratio, J the inertia at the rotor shaft (kg
m²), and S the torque lost for each radian of pitch, with the wake frozen (Nm/rad). The torque PI
has the same form, with S = 1 and half the bandwidth.

Source: Hansen, Aerodynamics of Wind Turbines, 3rd edition, equations 7.7 to 7.10. The choice of
bandwidths is our own.
"""

from math import pi, sqrt
from typing import Any

import numpy as np

from windhil.firmware_config.tuning import (
    PitchSchedule,
    PowerCurve,
    PowerLoop,
    Production,
    Tuning,
)
from windhil.firmware_config.turbine import Turbine
from windhil.firmware_config.units import DEG, RPM, TURN
from windhil.hil.plant.structure import torsion_frequency
from windhil.hil.tuning import set_points, tables
from windhil.hil.turbines.ranges import corners
from windhil.hil.turbines.rounding import rounded
from windhil.hil.turbines.steady import SteadyRotor

DAMPING_RATIO = 0.7
SCHEDULE_POINTS = 12
# Near fine pitch the sensitivity is almost 0. To cap the gains, it is taken as at least this share
# of its linear trend.
MIN_SENSITIVITY = 0.8
STALL_BANDWIDTH_PU = 0.5  # active stall's bandwidth, as a share of that for pitch to feather
NOTCH_WIDTH, TRACKING = 0.08, 0.25
BAND_PU = 0.07  # half the exclusion band's width, as a share of the resonant speed
# IPC may use this share of the pitch drive's rate limit, and this amplitude.
IPC_RATE_PU, MAX_IPC_DEG = 0.6, 5.0


def first_guess(turbine: Turbine, rotor: SteadyRotor) -> Tuning:
    """The power curve is left empty, because it needs these set points."""
    fine_pitch, tip_speed_ratio, cp = set_points.best_point(turbine, rotor)
    if turbine.generator.is_direct:
        fine_pitch = set_points.fixed_speed_pitch(turbine, rotor)
    rated_wind = set_points.rated_wind(turbine, rotor, fine_pitch)
    # Constant power acts as negative damping, so the speed filter must remove the shaft's mode.
    corner = min(_lowest_torsion(turbine) / 4, 4 * turbine.rated_speed)
    bandwidth = min(
        turbine.rated_speed / 2,  # well below the 1P loads
        0.3 * turbine.tower.frequency_hz * TURN,  # a faster loop would take damping from the tower
        corner / 5,
        0.15 / max(turbine.pitch.lag_s, 0.05),
    )
    inertia = turbine.rotor.inertia + turbine.geared_inertia
    kp, ki = 2 * DAMPING_RATIO * bandwidth * inertia, bandwidth**2 * inertia
    schedule = (
        None
        if turbine.kind.is_stall_regulated
        else _pitch_schedule(turbine, rotor, fine_pitch, rated_wind, kp, ki)
    )
    regulates_power = turbine.generator.has_fixed_slip and not turbine.kind.fixed_pitch
    return Tuning(
        **_set_points(turbine, rotor, fine_pitch, tip_speed_ratio, cp),
        made_for=turbine.fingerprint(),
        rated_wind_mps=rounded(rated_wind),
        speed_filter_hz=rounded(corner / TURN),
        torque_kp_nms=rounded(kp / 2),  # half the bandwidth, to keep power smooth
        torque_ki_nm=rounded(ki / 4),
        pitch=schedule,
        power=_power_loop(turbine, rotor, fine_pitch, schedule, ki) if regulates_power else None,
        start=tables.start_schedule(rotor, fine_pitch, tip_speed_ratio),
        production=_production(turbine, rotor, fine_pitch, tip_speed_ratio, schedule),
        power_curve=PowerCurve(
            wind_mps=[0, 1], power_kw=[0, 0], rotor_rpm=[0, 0], pitch_deg=[0, 0]
        ),
    )


def _lowest_torsion(turbine: Turbine) -> float:
    """The drivetrain's frequency in rad/s, at its lowest over the assumed ranges."""
    return min(map(torsion_frequency, (turbine, *corners(turbine))))


def provisional_tuning(
    turbine: Turbine, rotor: SteadyRotor, fine_pitch: float, tip_speed_ratio: float, cp: float
) -> Tuning:
    """Only the keys that decide the steady operating points. No controller can run on it."""
    return Tuning.model_construct(**_set_points(turbine, rotor, fine_pitch, tip_speed_ratio, cp))


def _set_points(
    turbine: Turbine, rotor: SteadyRotor, fine_pitch: float, tip_speed_ratio: float, cp: float
) -> dict[str, Any]:
    disc = turbine.aerodynamics.air_density_kgpm3 / 2 * pi * turbine.rotor.radius_m**5
    return {
        "fine_pitch_deg": round(fine_pitch / DEG, 2),
        "tip_speed_ratio": rounded(tip_speed_ratio),
        "power_coefficient": rounded(cp),
        "optimal_gain_nms2": rounded(disc * cp / tip_speed_ratio**3),
        "change_over_mps": set_points.change_over(turbine, rotor, fine_pitch),
    }


def _production(
    turbine: Turbine,
    rotor: SteadyRotor,
    fine_pitch: float,
    tip_speed_ratio: float,
    schedule: PitchSchedule | None,
) -> Production | None:
    if not turbine.kind.variable_speed or schedule is None:
        return None
    speed, torsion = turbine.rated_speed, torsion_frequency(turbine)
    ipc_max_deg = min(IPC_RATE_PU * turbine.pitch.rate_dps / speed, MAX_IPC_DEG)
    return Production(
        estimator_hz=rounded(min(5 * speed, _lowest_torsion(turbine) / 2) / TURN),
        mean_wind_s=rounded(2 / speed),
        tracking=TRACKING,
        notch_width=NOTCH_WIDTH,
        tower_hz=turbine.tower.frequency_hz,
        drivetrain_hz=rounded(torsion / TURN),
        drivetrain_nms=0.0,
        drivetrain_leading_nms=0.0,
        exclusion_rpm=_exclusion_band(turbine),
        individual_radpnms=0.0,
        individual_lead_deg=0.0,
        individual_max_deg=round(ipc_max_deg, 2),
        pitch=schedule,
        rotor=tables.rotor_table(turbine, rotor, fine_pitch, tip_speed_ratio),
    )


def _exclusion_band(turbine: Turbine) -> list[float] | None:
    """The speeds at which 1P, or else blade passing, excites the tower; None if no band fits."""
    for harmonic in (1, turbine.rotor.blades):
        centre = turbine.tower.frequency_hz * TURN / harmonic / RPM
        band = [rounded(centre * share) for share in (1 - BAND_PU, 1 + BAND_PU)]
        if not turbine.band_fault(band):
            return band
    return None


def _pitch_schedule(
    turbine: Turbine, rotor: SteadyRotor, fine_pitch: float, rated_wind: float, kp: float, ki: float
) -> PitchSchedule:
    """`kp` and `ki` give torque. Dividing them by the pitch sensitivity makes them give pitch."""
    speed = turbine.rated_speed
    winds = (rated_wind * (1 + 1.8 * np.linspace(0, 1, SCHEDULE_POINTS) ** 2)).tolist()
    pitches = [fine_pitch] + [
        rotor.pitch_for(turbine.rated_torque, w, speed, fine_pitch) for w in winds[1:]
    ]
    points = {round(pitch / DEG, 2): wind for pitch, wind in zip(pitches, winds, strict=True)}
    angles = sorted(points)
    actual = np.array([rotor.pitch_sensitivity(points[a], speed, a * DEG) for a in angles])
    trend = np.polyval(np.polyfit(angles, actual, 1), angles)
    sensitivity = np.maximum(np.maximum(actual, MIN_SENSITIVITY * trend), 0.1 * actual.max())
    return PitchSchedule(
        pitch_deg=angles,
        kp_s=[rounded(kp / value) for value in sensitivity],
        ki=[rounded(ki / value) for value in sensitivity],
    )


def _power_loop(
    turbine: Turbine,
    rotor: SteadyRotor,
    fine_pitch: float,
    schedule: PitchSchedule | None,
    ki: float,
) -> PowerLoop:
    """An integral law, with a zero that cancels the lag due to slip.

    `schedule` is the speed loop's, and `ki` the torque gain from which it was made.
    """
    slip = turbine.rated_speed - turbine.synchronous_speed
    lag = (turbine.rotor.inertia + turbine.geared_inertia) * slip / turbine.rated_torque
    locked_shaft_radps = sqrt(turbine.drivetrain.stiffness_nmprad / turbine.rotor.inertia)
    corner = min(turbine.rotor.blades * turbine.rated_speed, locked_shaft_radps) / 2
    bandwidth = min(corner / 3, 0.3 * turbine.tower.frequency_hz * TURN)
    if schedule:
        angles = schedule.pitch_deg
        gains = [bandwidth * turbine.rated_torque * gain / ki for gain in schedule.ki]
    # The response to pitch in stall is late and irregular, so the highest sensitivity sets one gain
    # for all winds.
    else:
        speed, sensitivities = turbine.rated_speed, []
        for wind in np.linspace(turbine.rating.cut_out_mps / 2, turbine.rating.cut_out_mps, 6):
            pitch = rotor.stall_for(turbine.rated_torque, wind, speed, fine_pitch)
            sensitivities.append(abs(rotor.pitch_sensitivity(wind, speed, pitch)))
        angles = [-90.0, 90.0]
        gains = [STALL_BANDWIDTH_PU * bandwidth * turbine.rated_torque / max(sensitivities)] * 2
    return PowerLoop(
        pitch_deg=angles,
        kp=[rounded(gain * lag) for gain in gains],
        ki_ps=[rounded(gain) for gain in gains],
        filter_hz=rounded(corner / TURN),
    )
