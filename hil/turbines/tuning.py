"""Automatic tuning: every gain comes from the rotor's own BEM and the turbine's dynamics.

Both speed loops place the poles of the rigid drivetrain (Hansen 7.8-10).
"""

from math import floor, pi

import numpy as np

from firmware_config.errors import InputError
from firmware_config.turbine import PitchSchedule, PowerCurve, StartSchedule, Tuning, Turbine
from firmware_config.units import DEG, KILO, RPM, TURN
from hil.plant.structure import torsion_frequency
from hil.turbines.steady import SteadyRotor, last_root, operating_point

DAMPING = 0.7
SCHEDULE_POINTS = 12
# Near fine pitch a blade barely answers; gains are capped as if it gave this share of its trend.
LEAST_SENSITIVITY = 0.8


def tune(turbine: Turbine) -> Turbine:
    rotor = SteadyRotor(turbine)
    fine, ratio, cp = _best_point(turbine, rotor)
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
    tuning = Tuning(
        made_for=turbine.fingerprint(),
        fine_pitch_deg=round(fine / DEG, 2),
        tip_speed_ratio=rounded(ratio),
        power_coefficient=rounded(cp),
        rated_wind_mps=rounded(rated_wind),
        speed_filter_hz=rounded(corner / TURN),
        optimal_gain_nms2=rounded(disc * cp / ratio**3),
        torque_kp_nms=rounded(kp / 2),  # half the bandwidth, to keep power smooth
        torque_ki_nm=rounded(ki / 4),
        pitch=_pitch_schedule(turbine, rotor, fine, rated_wind, kp, ki),
        start=_start_schedule(rotor, fine, ratio),
        power_curve=PowerCurve(
            wind_mps=[0, 1], power_kw=[0, 0], rotor_rpm=[0, 0], pitch_deg=[0, 0]
        ),
    )
    curve = _power_curve(turbine.model_copy(update={"tuning": tuning}), rotor)
    return turbine.model_copy(update={"tuning": tuning.model_copy(update={"power_curve": curve})})


def rounded(value: float) -> float:
    """Five significant figures, so that a written file is the turbine that was tuned."""
    return float(f"{value:.5g}")


def _best_point(turbine: Turbine, rotor: SteadyRotor) -> tuple[float, float, float]:
    """The pitch and tip speed ratio of the highest Cp, and that Cp: a coarse grid, then a fine."""
    finest = turbine.pitch.min_deg

    def best(pitches: list[float], ratios: list[float]) -> tuple[float, float, float]:
        points = ((p, r) for p in pitches for r in ratios if p >= finest)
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
    def shortfall(wind: float) -> float:
        return turbine.rated_torque - rotor.torque(wind, turbine.rated_speed, fine)

    winds = np.arange(1.0, turbine.rating.cut_out_mps, 0.5).tolist()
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


def _power_curve(turbine: Turbine, rotor: SteadyRotor) -> PowerCurve:
    rating = turbine.rating
    halves = range(floor(2 * rating.cut_in_mps), floor(2 * rating.cut_out_mps) + 2)
    winds = [min(half / 2, rating.cut_out_mps) for half in halves]
    winds = sorted({*winds, turbine.gains.rated_wind_mps})
    points = [operating_point(turbine, wind, rotor) for wind in winds]
    return PowerCurve(
        wind_mps=winds,
        power_kw=[rounded(p.torque * p.speed * turbine.efficiency / KILO) for p in points],
        rotor_rpm=[rounded(p.speed / RPM) for p in points],
        pitch_deg=[round(p.pitch / DEG, 2) for p in points],
    )
