"""Blade element momentum theory (BEM) for one element of one blade.

Equation numbers are those of Hansen, Aerodynamics of Wind Turbines, 3rd edition, chapters 6 and 9.

    inflow angle       φ = atan2(V − w, Ω r + w'),    α = φ − twist − pitch
    relative speed     v² = (V − w)² + (Ω r + w')²
    normal force       p_n = ½ ρ c v² (C_l cos φ + C_d sin φ)
    tangential force   p_t = k ½ ρ c v² (C_l sin φ − C_d cos φ)
    axial momentum     σ v² (C_l cos φ + C_d sin φ) = 4 F w (V − w)
    swirl              w' = σ v (C_l − C_d cot φ) / (4 F)

V is the wind normal to the rotor, and w and w' are the axial and tangential induced velocities, in
m/s. Forces are in N/m. c is the chord in m, σ = B c / (2π r) the local solidity of B blades, and F
Prandtl's factor for tip and hub loss (6.33-34). At high induction, an empirical curve replaces the
right side of the axial balance. k is the Cp level, which is 1 unless measurements of power have
changed it. It is our own addition, and scales the torque but not the thrust or the wake.

The unknowns are induced velocities, not induction factors, so that a calm and a parked rotor need
no special case.
"""

from math import acos, atan2, copysign, exp, pi, sqrt

import numpy as np

from windhil.hil.plant.jit import Array, clip, kernel, lag
from windhil.hil.plant.rotor.polars import ATTACHED, DRAG, LIFT, LIFT_GAP, POLAR_STEPS

BUHL, GLAUERT, SPERA = range(3)
STALL_CHORDS = 4.0  # dynamic stall's time constant is the time to travel this many chords
LEAD = 0.6  # the share of a change of induction that bypasses the slow lag
MIN_WIND = 0.05  # m/s
MIN_SINE = 0.02


class Station:
    """One radius along the blade, at which loads are calculated."""

    radius: float
    width: float  # of the strip of blade that it represents
    chord: float
    twist: float
    solidity: float
    tip_spacing: float  # Prandtl's exponent, times the sine of the inflow angle
    hub_spacing: float
    polar: int  # the index of its airfoil
    pitches: bool  # the pitch drive turns it


class Wake:
    """The state of the flow at one element.

    Each induced velocity has three values: in equilibrium (`_steady`), between the two lags of
    dynamic inflow (`_between`), and as the blade meets it.
    """

    axial_steady: float
    axial_between: float
    axial: float
    swirl_steady: float
    swirl_between: float
    swirl: float
    free_wind: float  # at the last step
    attached: float  # the share of the chord with attached flow
    lift_lost: float  # to ice, as a share
    drag_added: float  # by ice


class Theory:
    half_density: float
    torque_lost: float  # 1 − k
    high_induction: int  # BUHL, GLAUERT or SPERA
    drag_share: float  # 1 if drag enters the momentum balance, else 0
    aerodyn4_inflow: bool
    stall_step: float  # the time step, or 0 for static polars


@kernel
def look_up(polars: Array, polar: int, alpha: float) -> tuple[float, float, float, float, float]:
    """Interpolate a polar at this angle of attack.

    Return C_l, C_d, dC_l/dα, the attached share of the flow, and C_l attached less C_l separated.
    """
    turns = alpha / (2 * pi) + 0.5
    row = (turns - np.floor(turns)) * POLAR_STEPS  # as `% 1.0`, which is slower
    index = min(int(row), POLAR_STEPS - 1) if row >= 0 else 0
    share, low, high = row - index, polars[polar, index], polars[polar, index + 1]
    return (
        low[LIFT] + share * (high[LIFT] - low[LIFT]),
        low[DRAG] + share * (high[DRAG] - low[DRAG]),
        (high[LIFT] - low[LIFT]) * POLAR_STEPS / (2 * pi),
        low[ATTACHED] + share * (high[ATTACHED] - low[ATTACHED]),
        low[LIFT_GAP] + share * (high[LIFT_GAP] - low[LIFT_GAP]),
    )


@kernel
def follow_stall(wake: Wake, attached: float, chord: float, speed: float, dt: float) -> float:
    """Øye's dynamic stall (Hansen 9.23-25): df/dt = (f_steady − f) v / (4 c).

    f is the attached share of the flow. Return f − f_steady.
    """
    decay = exp(-dt * speed / (STALL_CHORDS * chord)) if dt else 0.0
    wake.attached = attached + decay * (wake.attached - attached)
    return wake.attached - attached


@kernel
def prandtl(spacing: float, sine: float) -> float:
    """Prandtl's loss factor, F = (2/π) acos(exp(−spacing / sin φ))."""
    exponent = spacing / sine
    return 1.0 if exponent > 14 else 2 / pi * acos(exp(-exponent))


@kernel
def momentum(correction: int, wind: float, induced: float, loss: float) -> tuple[float, float]:
    """Return the load that this induced velocity balances, and its slope, which is positive.

    The load is per unit of disc area and of ½ρ. With a = w / V, Buhl's curve takes over above
    a = 0.4, Glauert's above 1/3 (Hansen 6.37), or Spera's above 0.2 (6.38).
    """
    if correction == BUHL and induced > 0.4 * wind:
        linear, square = (4 * loss - 40 / 9) * wind, 50 / 9 - 4 * loss
        load = 8 / 9 * wind * wind + (linear + square * induced) * induced
        return load, linear + 2 * square * induced
    if correction == GLAUERT and induced > wind / 3:
        a = induced / wind
        load = loss * induced * wind * (4 - 5 * a + 3 * a * a)
        return load, loss * wind * (4 - 10 * a + 9 * a * a)
    if correction == SPERA and induced > 0.2 * wind:
        reverse_flow = max(induced - wind, 0.0)  # above a = 1 the rotor is a fan
        load = 4 * loss * (wind * (0.04 * wind + 0.6 * induced) + reverse_flow * reverse_flow)
        return load, loss * (2.4 * wind + 8 * reverse_flow)
    return 4 * loss * induced * (wind - induced), 4 * loss * (wind - 2 * induced)


@kernel
def element_loads(
    theory: Theory,
    station: Station,
    wake: Wake,
    polars: Array,
    normal_wind: float,
    blade_speed: float,
    pitch: float,
    skew_factor: float,
) -> tuple[float, float, float, float]:
    """Return p_n and p_t, and then the equilibrium values of w and w'."""
    induced = wake.axial * skew_factor
    axial_flow, tangential_flow = normal_wind - induced, blade_speed + wake.swirl
    speed = max(sqrt(axial_flow * axial_flow + tangential_flow * tangential_flow), 1e-9)
    sine, cosine = axial_flow / speed, tangential_flow / speed
    lift, drag, slope, attached, lift_gap = look_up(
        polars, station.polar, atan2(axial_flow, tangential_flow) - station.twist - pitch
    )
    lift, drag = lift * (1 - wake.lift_lost), drag + wake.drag_added
    # As in AeroDyn, the loads have the unsteady lift and the momentum balance has the steady.
    unsteady = lift + lift_gap * follow_stall(
        wake, attached, station.chord, speed, theory.stall_step
    )
    pressure = theory.half_density * station.chord * speed * speed
    normal = pressure * (unsteady * cosine + drag * sine)
    tangential = (1 - theory.torque_lost) * pressure * (unsteady * sine - drag * cosine)

    bounded_sine = max(abs(sine), MIN_SINE)
    loss = prandtl(station.tip_spacing, bounded_sine) * prandtl(station.hub_spacing, bounded_sine)
    drag *= theory.drag_share
    # The equilibrium moves slowly, so one Newton step from the last one is enough to follow it.
    load_slope = station.solidity * speed * max(slope, 0.0) * cosine * cosine
    load = station.solidity * speed * speed * (lift * cosine + drag * sine)
    load -= load_slope * (wake.axial_steady - induced)
    sign = copysign(1.0, normal_wind)  # wind from behind is the mirror image
    wind = max(abs(normal_wind), MIN_WIND)
    balanced, momentum_slope = momentum(theory.high_induction, wind, sign * wake.axial_steady, loss)
    correction = (load - sign * balanced) / (momentum_slope + load_slope)
    max_change = 0.1 * (wind + abs(blade_speed) + abs(wake.axial_steady))
    axial = wake.axial_steady + clip(correction, -max_change, max_change)

    swirl = sign * station.solidity * speed * (lift - drag * cosine / copysign(bounded_sine, sine))
    return normal, tangential, axial, clip(swirl / (4 * loss), -3 * max_change, 3 * max_change)


@kernel
def follow_wake(
    wake: Wake, axial: float, swirl: float, slow_time: float, fast_time: float, dt: float
) -> None:
    """Øye's dynamic inflow (Hansen 9.18-21), for each of the two induced velocities.

    w_between + τ₁ dw_between/dt = w_steady + 0.6 τ₁ dw_steady/dt
    w + τ₂ dw/dt = w_between
    """
    wake.axial_between = lag(wake.axial_between, wake.axial_steady, slow_time, dt)
    wake.axial_between += LEAD * (axial - wake.axial_steady)
    wake.axial = lag(wake.axial, wake.axial_between, fast_time, dt)
    wake.swirl_between = lag(wake.swirl_between, wake.swirl_steady, slow_time, dt)
    wake.swirl_between += LEAD * (swirl - wake.swirl_steady)
    wake.swirl = lag(wake.swirl, wake.swirl_between, fast_time, dt)
    wake.axial_steady, wake.swirl_steady = axial, swirl


@kernel
def correct_as_aerodyn4(wake: Wake, axial: float, free_wind: float) -> None:
    """Make the dynamic inflow respond to a gust as that of AeroDyn 4 does.

    AeroDyn 4 gives both ends of a step the same wind; docs/openfast.md has the evidence. So only
    a change of the induction factor bypasses the slow lag, and a change of the wind does not.
    """
    mean_wind = max(abs(free_wind + wake.free_wind) / 2, 1.0)
    change = (abs(free_wind) - abs(wake.free_wind)) / mean_wind
    wake.axial_between -= LEAD * (axial + wake.axial_steady) / 2 * change


@kernel
def relax_wake(wake: Wake, axial: float, swirl: float) -> float:
    """Move half-way to equilibrium, with no lags. Return the distance from it before the move."""
    axial_gap, swirl_gap = axial - wake.axial_steady, swirl - wake.swirl_steady
    wake.axial = wake.axial_between = wake.axial_steady = wake.axial_steady + axial_gap / 2
    wake.swirl = wake.swirl_between = wake.swirl_steady = wake.swirl_steady + swirl_gap / 2
    return abs(axial_gap) + abs(swirl_gap)
