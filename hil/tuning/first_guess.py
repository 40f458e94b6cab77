"""All that the rigid rotor in a steady wind can tell: its best point, its tables, and rough gains.

Both speed loops place the poles of the rigid drivetrain (Hansen 7.8-10).
"""

from math import pi, sqrt

import numpy as np

from firmware_config.errors import InputError
from firmware_config.tuning import (
    PitchSchedule,
    PowerCurve,
    PowerLoop,
    Production,
    RotorTable,
    StartSchedule,
    Tuning,
)
from firmware_config.turbine import Turbine
from firmware_config.units import DEG, KILO, RPM, TURN
from hil.plant.structure import torsion_frequency
from hil.turbines.operation import electrical_power, on_the_grid, rounded
from hil.turbines.steady import SteadyRotor, last_root

DAMPING = 0.7
SCHEDULE_POINTS = 12
# Near fine pitch a blade barely answers; gains are capped as if it gave this share of its trend.
LEAST_SENSITIVITY = 0.8
MEAN_WIND_MPS = 7.5  # of IEC class III
NEAR_PEAK = 0.95  # a stalled rotor that never gives its rating is rated at this share of its peak
STALL_PACE = 0.5  # active stall's bandwidth, as a share of what feathering could have
ACTIVE_STALL_DEG = 10  # how far towards stall the best Cp is sought
FULL_LOW_WINDING = 0.7
NOTCH_WIDTH, TRACKING = 0.1, 0.25
BAND_PU = 0.07  # of the speed that shakes the tower, to each side
INDIVIDUAL_RATE_PU, MOST_INDIVIDUAL_DEG = 0.6, 5.0  # of the pitch drive's rate
# The rotor's table: degrees from fine pitch, and winds as shares of the best for the speed.
TABLE_PITCHES = (0, 1, 2, 4, 6, 8, 10, 13, 16, 19, 22, 26, 30, 35, 41)
TABLE_WINDS = (0.4, 0.6, 0.75, 0.88, 1, 1.12, 1.25, 1.45, 1.7, 2, 2.4, 2.9, 3.5, 4.3, 5.5)
LEAST_RISE = 0.4  # of its rise with the wind at the best point: in stall the table is given this


def first_guess(turbine: Turbine, rotor: SteadyRotor) -> Tuning:
    """Its power curve is left empty."""
    fine, ratio, cp = _best_point(turbine, rotor)
    if turbine.generator.is_direct:
        fine = _fixed_speed_pitch(turbine, rotor)
    rated_wind = _rated_wind(turbine, rotor, fine)
    # Constant power is negative damping, so the filter must hide the shaft's mode from it.
    corner = min(torsion_frequency(turbine) / 4, 4 * turbine.rated_speed)
    bandwidth = min(
        turbine.rated_speed / 2,  # well below the once-a-turn loads
        0.3 * turbine.tower.frequency_hz * TURN,  # or pitching would undamp the tower
        corner / 5,
        0.15 / max(turbine.pitch.lag_s, 0.05),
    )
    inertia = turbine.rotor.inertia + turbine.geared_inertia
    kp, ki = 2 * DAMPING * bandwidth * inertia, bandwidth**2 * inertia
    disc = turbine.aerodynamics.air_density_kgpm3 / 2 * pi * turbine.rotor.radius_m**5
    schedule = None if turbine.stalls else _pitch_schedule(turbine, rotor, fine, rated_wind, kp, ki)
    holds_power = turbine.generator.kind == "squirrel_cage" and turbine.control != "stall"
    return Tuning(
        made_for=turbine.fingerprint(),
        fine_pitch_deg=round(fine / DEG, 2),
        tip_speed_ratio=rounded(ratio),
        power_coefficient=rounded(cp),
        rated_wind_mps=rounded(rated_wind),
        speed_filter_hz=rounded(corner / TURN),
        optimal_gain_nms2=rounded(disc * cp / ratio**3),
        torque_kp_nms=rounded(kp / 2),  # half the bandwidth, to keep power smooth
        torque_ki_nm=rounded(ki / 4),
        pitch=schedule,
        power=_power_loop(turbine, rotor, fine, schedule, ki) if holds_power else None,
        change_over_mps=_change_over(turbine, rotor, fine),
        start=_start_schedule(rotor, fine, ratio),
        production=_production(turbine, rotor, fine, ratio, schedule),
        power_curve=PowerCurve(
            wind_mps=[0, 1], power_kw=[0, 0], rotor_rpm=[0, 0], pitch_deg=[0, 0]
        ),
    )


def _production(
    turbine: Turbine, rotor: SteadyRotor, fine: float, ratio: float, schedule: PitchSchedule | None
) -> Production | None:
    if turbine.control != "vsvp" or schedule is None:
        return None
    speed, torsion = turbine.rated_speed, torsion_frequency(turbine)
    most = min(INDIVIDUAL_RATE_PU * turbine.pitch.rate_dps / speed, MOST_INDIVIDUAL_DEG)
    return Production(
        estimator_hz=rounded(min(4 * speed, torsion / 2.5) / TURN),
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
        individual_most_deg=round(most, 2),
        pitch=schedule,
        rotor=_rotor_table(turbine, rotor, fine, ratio),
    )


def _exclusion_band(turbine: Turbine) -> list[float] | None:
    """Where the rotor, or else its blades' passing, meets the tower, if there is room around it."""
    for harmonic in (1, turbine.rotor.blades):
        centre = turbine.tower.frequency_hz * TURN / harmonic / RPM
        band = [rounded(centre * share) for share in (1 - BAND_PU, 1 + BAND_PU)]
        if not turbine.band_fault(band):
            return band
    return None


def _rotor_table(turbine: Turbine, rotor: SteadyRotor, fine: float, ratio: float) -> RotorTable:
    """The torque must rise with the wind, to be read backwards."""
    speed, tip = turbine.rated_speed, turbine.rated_speed * turbine.rotor.radius_m
    winds = [rounded(share / ratio) for share in TABLE_WINDS]
    pitches = [round(fine / DEG + each, 2) for each in TABLE_PITCHES]
    loads = [
        [(rotor.torque(wind * tip, speed, pitch * DEG), rotor.thrust) for wind in winds]
        for pitch in pitches
    ]
    torques, thrusts = np.moveaxis(np.array(loads), 2, 0) / speed**2
    least = LEAST_RISE * 3 * torques[0, TABLE_WINDS.index(1)] * np.array(TABLE_WINDS)
    steps = np.maximum(np.diff(torques), np.diff(least) * np.minimum(TABLE_WINDS[:-1], 1) ** 2)
    rising = np.cumsum(np.hstack([torques[:, :1], steps]), axis=1)
    true_at = np.argmax(torques > 0, axis=1)[:, None]  # what is mended lies to each side of this
    torques = rising + np.take_along_axis(torques - rising, true_at, axis=1)
    torque, thrust = ([[rounded(n) for n in row] for row in t.tolist()] for t in (torques, thrusts))
    return RotorTable(
        wind_over_tip_speed=winds, pitch_deg=pitches, torque_nms2=torque, thrust_ns2=thrust
    )


def _best_point(turbine: Turbine, rotor: SteadyRotor) -> tuple[float, float, float]:
    """The pitch and tip speed ratio of the highest Cp, and that Cp: a coarse grid, then a fine."""
    is_fixed = turbine.control == "stall"
    finest = -ACTIVE_STALL_DEG if turbine.control == "active_stall" else turbine.pitch.min_deg

    def best(pitches: list[float], ratios: list[float]) -> tuple[float, float, float]:
        points = (
            (p, r) for p in pitches for r in ratios if p == finest or (p > finest and not is_fixed)
        )
        return max((rotor.coefficients(r, p * DEG)[0], p, r) for p, r in points)

    _, pitch, ratio = best([finest + 2 * n for n in range(12)], [2 + n for n in range(14)])
    cp, pitch, ratio = best(
        [pitch + n / 4 for n in range(-8, 9)], [ratio + n / 10 for n in range(-10, 11)]
    )
    if cp < 0.05:
        raise InputError(
            f"{turbine.name}: the rotor's best Cp is {cp:.3f}; check the blade's twist and polars"
        )
    return pitch * DEG, ratio, cp


def _rated_wind(turbine: Turbine, rotor: SteadyRotor, fine: float) -> float:
    winds = np.arange(1.0, turbine.rating.cut_out_mps, 0.5).tolist()
    wanted = turbine.rated_torque
    if turbine.control == "stall":
        peak = max(rotor.torque(wind, turbine.rated_speed, fine) for wind in winds)
        wanted = min(wanted, NEAR_PEAK * peak) if peak > 0.2 * wanted else wanted

    def shortfall(wind: float) -> float:
        return wanted - rotor.torque(wind, turbine.rated_speed, fine)

    enough = next((wind for wind in winds if shortfall(wind) < 0), None)
    if enough is None:
        most = (turbine.rated_torque - min(map(shortfall, winds), default=0)) / turbine.rated_torque
        raise InputError(
            f"{turbine.name}: at {turbine.rating.rotor_rpm:g} rpm the rotor gives at most "
            f"{most * turbine.rating.power_kw:.4g} kW below cut-out, not the rated "
            f"{turbine.rating.power_kw:g} kW; correct the rated power or speed"
        )
    return last_root(shortfall, enough - 0.5, enough)


def _pitch_schedule(
    turbine: Turbine, rotor: SteadyRotor, fine: float, rated_wind: float, kp: float, ki: float
) -> PitchSchedule:
    """`kp` and `ki` are in torque; dividing by the pitch sensitivity turns them into pitch."""
    speed = turbine.rated_speed
    winds = (rated_wind * (1 + 1.8 * np.linspace(0, 1, SCHEDULE_POINTS) ** 2)).tolist()
    pitches = [fine] + [rotor.pitch_for(turbine.rated_torque, w, speed, fine) for w in winds[1:]]
    points = {round(pitch / DEG, 2): wind for pitch, wind in zip(pitches, winds, strict=True)}
    angles = sorted(points)
    actual = np.array([rotor.pitch_sensitivity(points[a], speed, a * DEG) for a in angles])
    trend = np.polyval(np.polyfit(angles, actual, 1), angles)
    sensitivity = np.maximum(np.maximum(actual, LEAST_SENSITIVITY * trend), 0.1 * actual.max())
    return PitchSchedule(
        pitch_deg=angles,
        kp_s=[rounded(kp / each) for each in sensitivity],
        ki=[rounded(ki / each) for each in sensitivity],
    )


def _start_schedule(rotor: SteadyRotor, fine: float, best_ratio: float) -> StartSchedule:
    ratios = [rounded(best_ratio * share) for share in (0.02, 0.06, 0.12, 0.2, 0.3, 0.45, 0.65)]
    pitches = [fine / DEG + 2 * step for step in range(40)]
    best = [max(pitches, key=lambda p: rotor.coefficients(ratio, p * DEG)[0]) for ratio in ratios]
    return StartSchedule(
        tip_speed_ratio=[*ratios, rounded(best_ratio)],
        pitch_deg=[round(pitch, 2) for pitch in (*best, fine / DEG)],
    )


def _fixed_speed_pitch(turbine: Turbine, rotor: SteadyRotor) -> float:
    """The one pitch that yields most below rated power, in a Rayleigh wind."""
    drive, speed = turbine.pitch, turbine.synchronous_speed
    if turbine.control == "stall":
        return drive.min_deg * DEG
    winds = np.arange(turbine.rating.cut_in_mps, turbine.rating.cut_out_mps)
    chances = winds * np.exp(-pi / 4 * (winds / MEAN_WIND_MPS) ** 2)

    def energy(pitch: float) -> float:
        torques = [rotor.torque(wind, speed, pitch) for wind in winds]
        return float(chances @ np.clip(np.maximum.accumulate(torques), 0, turbine.rated_torque))

    return max(((drive.min_deg + drive.sign * n / 2) * DEG for n in range(61)), key=energy)


def _power_loop(
    turbine: Turbine, rotor: SteadyRotor, fine: float, schedule: PitchSchedule | None, ki: float
) -> PowerLoop:
    """An integral law, with a zero on the lag that slip gives. `schedule` was made for `ki`."""
    slip = turbine.rated_speed - turbine.synchronous_speed
    lag = (turbine.rotor.inertia + turbine.geared_inertia) * slip / turbine.rated_torque
    locked = sqrt(turbine.drivetrain.stiffness_nmprad / turbine.rotor.inertia)
    corner = min(turbine.rotor.blades * turbine.rated_speed, locked) / 2
    bandwidth = min(corner / 3, 0.3 * turbine.tower.frequency_hz * TURN)
    if schedule:
        angles = schedule.pitch_deg
        gains = [bandwidth * turbine.rated_torque * each / ki for each in schedule.ki]
    else:  # stall answers late and unevenly, so one gain is set by its strongest answer
        speed, answers = turbine.rated_speed, []
        for wind in np.linspace(turbine.rating.cut_out_mps / 2, turbine.rating.cut_out_mps, 6):
            pitch = rotor.stall_for(turbine.rated_torque, wind, speed, fine)
            answers.append(abs(rotor.pitch_sensitivity(wind, speed, pitch)))
        angles = [-90.0, 90.0]
        gains = [STALL_PACE * bandwidth * turbine.rated_torque / max(answers)] * 2
    return PowerLoop(
        pitch_deg=angles,
        kp=[rounded(each * lag) for each in gains],
        ki_ps=[rounded(each) for each in gains],
        filter_hz=rounded(corner / TURN),
    )


def _change_over(turbine: Turbine, rotor: SteadyRotor, fine: float) -> float | None:
    """The wind from which the high speed gives more, or the low winding is nearly full."""
    if (winding := turbine.generator.low_speed) is None:
        return None
    for wind in np.arange(turbine.rating.cut_in_mps, turbine.rating.cut_out_mps, 0.1).tolist():
        low, high = (
            electrical_power(turbine, on_the_grid(turbine, wind, rotor, fine, low=each))
            for each in (True, False)
        )
        if high > low or low > FULL_LOW_WINDING * winding.power_kw * KILO:
            break
    return rounded(wind)
