"""The control loops in the frequency domain, around the linearised plant at one condition.

This adds drives, sensors and the controller's filters to the plant of `linear`. With s = j w:

    drive      exp(-s bus_delay) / (1 + s lag)
    sensor     exp(-s delay)
    low-pass   1 / (p² + 2 z p + 1),   p = s / corner      Butterworth
    band-pass  2 z p / (p² + 2 z p + 1)                    a notch is 1 minus this

Times are in seconds, and frequencies in rad/s. Where the controller uses backward Euler, s is
replaced with (1 - exp(-s T)) / T, for a tick T. The filters are those of `controller/laws`.

A *signal* is an array of three rows, with a column for each frequency: its responses to the pitch
demand, to the torque demand and to the wind. A *law* is a weighted sum of signals, so its first two
rows are what closes the loops.
"""

from copy import copy
from math import pi
from typing import NamedTuple

import numpy as np

from windhil.controller.blocks import BUTTERWORTH_DAMPING
from windhil.controller.clock import SLOW_STEP_S
from windhil.controller.laws.dampers import DRIVETRAIN_WIDTH, LOWEST_NOTCH_PU, TOWER_WIDTH, WASH_OUT
from windhil.controller.laws.estimator import RotorMap
from windhil.firmware_config.turbine import Turbine
from windhil.firmware_config.units import DEG, TURN
from windhil.hil.plant.jit import Array
from windhil.hil.tuning.lags import ASSUMED, Lags, lag_range
from windhil.hil.tuning.linear import (
    ACCELERATION,
    PITCH,
    ROOT,
    SPEED,
    TICK_S,
    TORQUE,
    Complex,
    Linearised,
    System,
)
from windhil.hil.tuning.margins import Margins, is_stable
from windhil.hil.turbines.operation import OperatingPoint

MIN_RADPS = 1e-4
# Frequencies around a resonance, in half-widths. They are evenly spaced round its Nyquist circle.
ACROSS_A_RESONANCE = np.tan(np.linspace(-1.4, 1.4, 15))
# Closing one loop moves the drivetrain's mode, and can make it sharper for the other loop.
NEAR_THE_DRIVETRAIN = np.linspace(0.88, 1.12, 49)  # shares of that mode's frequency


class Condition(NamedTuple):
    """A steady wind, the turbine's operating point in it, and the plant linearised there."""

    wind: float
    point: OperatingPoint
    plant: Linearised
    corners: tuple[Linearised, ...] = ()  # the same, at the ends of the assumed ranges

    @property
    def at_corners(self) -> list["Condition"]:
        return [Condition(self.wind, self.point, plant) for plant in self.corners]


class OpenLoop(NamedTuple):
    """A loop that is opened at one demand, with any other loop closed."""

    radps: Array
    response: Complex
    margins: Margins


def frequencies(system: System, rotor_speed: float) -> Array:
    """A logarithmic grid up to the Nyquist frequency, with more points at each resonance."""
    poles = system.lightly_damped_poles
    parts = (
        np.geomspace(MIN_RADPS, rotor_speed / 20, 24),
        np.geomspace(rotor_speed / 20, pi / TICK_S, 240),
        (poles.imag[:, None] + poles.real[:, None] * ACROSS_A_RESONANCE).ravel(),
    )
    radps = np.unique(np.concatenate(parts))
    return radps[(radps > 0) & (radps <= pi / TICK_S)]


class LoopModel:
    """The signals from which the laws are built, at one condition and with one set of lags."""

    def __init__(self, turbine: Turbine, condition: Condition, *, notch: bool = True) -> None:
        self.turbine, (self.wind, self.point, self._plant, _) = turbine, condition
        self.radps = frequencies(self._plant.whole, turbine.rated_speed)
        if gains := turbine.gains.production:
            near = NEAR_THE_DRIVETRAIN * gains.drivetrain_hz * TURN
            self.radps = np.union1d(self.radps, near[near < pi / TICK_S])
        self.s = s = np.asarray(1j * self.radps, complex)
        self._backward_euler = (1 - np.exp(-s * TICK_S)) / TICK_S
        self.demands = np.eye(3)[:, :, None] * np.ones_like(s)
        self._without_drives = self._plant.whole.response(self.radps)
        blade_passing = turbine.rotor.blades * max(
            self.point.speed, LOWEST_NOTCH_PU * turbine.rated_speed
        )
        self._notch = (
            1 - self._band_pass(blade_passing, gains.notch_width)[1] if gains and notch else 1
        )
        self._set_lags(ASSUMED)

    def _set_lags(self, lags: Lags) -> None:
        self.lags, turbine, s = lags, self.turbine, self.s
        lags_s = (turbine.pitch.lag_s, turbine.generator.converter_lag_s)
        drives = np.array([*(self._drive(s, lag) for lag in lags_s), np.ones_like(s)])
        self.blade_pitch: Complex = self.demands[PITCH] * drives[PITCH]
        self.outputs: Complex = self._without_drives * drives
        self.measured_speed: Complex = self.outputs[SPEED] * self._sensor(s, "generator_rpm")

    def with_lags(self, lags: Lags) -> "LoopModel":
        other = copy(self)
        other._set_lags(lags)
        return other

    def over_lag_range(self) -> list["LoopModel"]:
        return [self.with_lags(lags) for lags in lag_range(self.turbine)]

    def _drive(self, s: Complex, lag: float) -> Complex:
        delay = self.lags.delays * self.turbine.objectives.bus_delay_s
        return np.exp(-s * delay) / (1 + self.lags.drives * lag * s)

    def _sensor(self, s: Complex, signal: str) -> Complex:
        return np.exp(-s * self.lags.delays * self.turbine.sensor(signal).delay_s)

    def _band_pass(self, radps: float, damping: float) -> tuple[Complex, Complex, Complex]:
        """A band-pass filter's three outputs: lagging by 90 degrees, in phase, and leading."""
        s = self.s / radps
        low = 2 * damping / (s * s + 2 * damping * s + 1)
        return low, low * s, low * s * s

    def low_pass(self, hertz: float) -> Complex:
        s = self._backward_euler / (hertz * TURN)
        return np.asarray(1 / (s * s + 2 * BUTTERWORTH_DAMPING * s + 1))

    def filtered(self, measured_speed: Complex) -> Complex:
        """The speed after the controller's low-pass and notch filters."""
        return self.low_pass(self.turbine.gains.speed_filter_hz) * self._notch * measured_speed

    def estimates(
        self, measured_speed: Complex, *, with_demands: bool = True
    ) -> tuple[Complex, Complex]:
        """The wind estimator's speed and wind. It inverts the rigid drivetrain:

            wind = low-pass of ((J s - dQ/dW) speed + torque - dQ/dpitch pitch) / (dQ/dwind)

        Q is the aerodynamic torque. Without `with_demands`, torque and pitch are left out.
        """
        turbine, wind, (speed, pitch, *_) = self.turbine, self.wind, self.point
        gains, inertia = (
            turbine.variable_speed_gains,
            turbine.rotor.inertia + turbine.geared_inertia,
        )
        torque, step = RotorMap(turbine, gains).torque, 0.01 * DEG
        steady, by_wind = torque(wind, speed, pitch)
        by_speed = (2 * steady - by_wind * wind) / speed
        by_pitch = (torque(wind, speed, pitch + step)[0] - steady) / step
        known_torque = self.demands[TORQUE] * np.exp(-self.s * TICK_S)
        known_torque = known_torque - by_pitch * self.blade_pitch * self._sensor(
            self.s, "pitch1_deg"
        )
        notched = self._notch * measured_speed
        implied_wind = (
            (inertia * self._backward_euler - by_speed) * notched + with_demands * known_torque
        ) / by_wind
        bandwidth, s = gains.estimator_hz * TURN, self._backward_euler / (gains.estimator_hz * TURN)
        estimate = implied_wind * self.low_pass(gains.estimator_hz)
        return notched - estimate * s * by_wind / (inertia * bandwidth), estimate

    @property
    def slow_step_hold(self) -> Complex:
        """The zero-order hold of the controller's slow step."""
        return np.asarray((1 - np.exp(-self.s * SLOW_STEP_S)) / (self.s * SLOW_STEP_S))

    @property
    def mean_wind(self) -> Complex:
        """The estimated wind, after the lag through which MPPT and peak shaving see it."""
        lag = 1 + self.turbine.variable_speed_gains.mean_wind_s * self._backward_euler
        return np.asarray(self.estimates(self.measured_speed)[1] / lag)

    def tower_signals(self) -> list[Complex]:
        """The tower damper's two signals: in phase with the acceleration, and lagging it."""
        radps = self.turbine.variable_speed_gains.tower_hz * TURN
        acceleration = (
            self.outputs[ACCELERATION] * self._sensor(self.s, "tower_fa_mps2") * self._notch
        )
        acceleration = acceleration / (1 + WASH_OUT * radps / self._backward_euler)
        lagging, in_phase, _ = self._band_pass(radps, TOWER_WIDTH)
        return [acceleration * in_phase, acceleration * lagging]

    def drivetrain_damping(self) -> Complex:
        """The torque that the drivetrain damper demands."""
        gains = self.turbine.variable_speed_gains
        _, in_phase, leading = self._band_pass(gains.drivetrain_hz * TURN, DRIVETRAIN_WIDTH)
        band_pass = gains.drivetrain_nms * in_phase + gains.drivetrain_leading_nms * leading
        return np.asarray(band_pass * self.measured_speed)

    def power(self, slip_stiffness: float) -> Complex:
        """The measured and filtered power of a direct-on-line generator, as a share of rated."""
        loop = self.turbine.gains.power
        assert loop
        share: Complex = self.outputs[SPEED] * slip_stiffness / self.turbine.rated_torque
        return share * self._sensor(self.s, "power_kw") * self.low_pass(loop.filter_hz)

    def with_integral(self, signal: Complex) -> list[Complex]:
        return [signal, signal / self._backward_euler]

    def open_at(self, demand: int, laws: tuple[Complex, Complex]) -> OpenLoop:
        """The loop opened at this demand. `laws` are the pitch law and the torque law."""
        response = -close_loop(laws[demand], 1 - demand, laws[1 - demand])[demand]
        return OpenLoop(
            radps=self.radps,
            response=response,
            margins=Margins.of(response, stable=self.is_stable(laws)),
        )

    def is_stable(self, laws: tuple[Complex, Complex]) -> bool:
        """Nyquist's criterion on the determinant of the return difference of both loops."""
        pitch, torque = laws
        difference = (1 - pitch[PITCH]) * (1 - torque[TORQUE]) - pitch[TORQUE] * torque[PITCH]
        if abs(difference[0]) > 1.2 * abs(difference[1]):  # it has an integrator
            difference = difference / (1 + self.point.speed / self.s)
        return is_stable(difference, self._plant.whole.unstable_pole_count)

    def blade_response(self, radps: Array) -> Complex:
        """The response from one blade's pitch demand to its measured root moment."""
        s = np.asarray(1j * radps, complex)
        plant: Complex = self._plant.blade.response(radps)[ROOT, PITCH]
        return plant * self._drive(s, self.turbine.pitch.lag_s) * self._sensor(s, "blade1_flap_knm")

    def individual_pitch_loop(self) -> OpenLoop:
        """The loop of individual pitch control (IPC), in the rotating frame of one blade.

        There the law is a resonator at the rotor speed W:  K / (j (w - W)).  Three blades pass on
        only the wave that turns with the rotor. Two blades also pass on its mirror image.
        """
        gains, speed = self.turbine.variable_speed_gains, self.point.speed
        offsets = frequencies(self._plant.blade, speed)[8:]
        radps = np.concatenate([speed - offsets[::-1], speed + offsets])
        gain = gains.individual_radpnms * np.exp(1j * gains.individual_lead_deg * DEG)
        law = gain / (1j * (radps - speed))
        if self.turbine.rotor.blades == 2:
            radps, law = radps[radps > 0], law[radps > 0]
            law = law + gain.conjugate() / (1j * (radps + speed))
        response, below = -law * self.blade_response(radps), radps < speed
        # The law has a pole at 1P, where the loop makes half a turn at infinity. The division
        # cancels that pole, so that the return difference is finite.
        stable = is_stable((1 + response) / (1 + 1 / (1j * (radps / speed - 1))), 0)
        sides = [Margins.of(response[side], stable=stable) for side in (below, ~below)]
        return OpenLoop(radps=radps, response=response, margins=Margins.smallest(sides))


def close_loop(signal: Complex, demand: int, law: Complex) -> Complex:
    """The response of a signal, or of a stack of signals, once this demand follows its law."""
    closed_law = law / (1 - law[demand])
    closed_law[demand] = -1.0
    return np.asarray(signal + signal[..., demand : demand + 1, :] * closed_law)
