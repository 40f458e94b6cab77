"""The turbine file. Keys end in their unit; docs/turbine-file.md explains each."""

import hashlib
import json
from math import inf, pi
from operator import attrgetter
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar

from pydantic import Field, model_validator

from windhil.firmware_config.airframe import Aerodynamics, Airfoil, Blade, Rotor, Tower
from windhil.firmware_config.assumptions import DAMPING_KEYS, DYNAMIC_KEYS, Assumption, number_at
from windhil.firmware_config.auxiliary import EQUIPMENT_SIGNALS
from windhil.firmware_config.errors import InputError, suggest
from windhil.firmware_config.former_keys import FORMER_TURBINE_KEYS
from windhil.firmware_config.generator import Generator
from windhil.firmware_config.kinds import (
    DEFAULT_CONTROL,
    TURBINE_KIND_KEYS,
    TURBINE_KINDS,
    Control,
    TurbineKind,
)
from windhil.firmware_config.laws import Laws
from windhil.firmware_config.limits import Limits
from windhil.firmware_config.machinery import (
    Drivetrain,
    Rating,
    SafetyChain,
    Sensor,
    Thermal,
    YawDrive,
)
from windhil.firmware_config.pitch_system import PitchDrive
from windhil.firmware_config.schema import SparseTable, load
from windhil.firmware_config.signals import SIGNAL_INDEX
from windhil.firmware_config.tuning import Objectives, Production, Tuning
from windhil.firmware_config.units import KILO, RPM
from windhil.firmware_config.wind_sensors import WindSensors

TORQUE_FADE_IN_PU = 0.1  # a converter's torque fades in over this share of the minimum speed
MIN_DERATED_SPEED_PU = 0.6  # of rated speed
BAND_BELOW_PU = 0.95  # of rated speed: an exclusion band must end below this
LOOP_SENSORS = ("generator_rpm", "tower_fa_mps2", "pitch1_deg", "power_kw", "blade1_flap_knm")
Part = TypeVar("Part", bound=SparseTable)


class Turbine(SparseTable):
    former_keys = FORMER_TURBINE_KEYS
    dumped_if_set = ("wind_sensors", "assumed")

    name: str
    control: Control = DEFAULT_CONTROL
    floating: bool = False  # only a label: the plant and the tuning have no platform
    rating: Rating
    rotor: Rotor
    aerodynamics: Aerodynamics = Aerodynamics()
    drivetrain: Drivetrain
    generator: Generator
    pitch: PitchDrive
    yaw: YawDrive
    tower: Tower
    thermal: Thermal
    safety_chain: SafetyChain
    limits: Limits = Limits()
    sensors: dict[str, Sensor] = Field(default_factory=dict)
    wind_sensors: WindSensors = WindSensors()
    assumed: Annotated[dict[str, Assumption], Field(max_length=200)] = Field(default_factory=dict)
    blade: Blade
    airfoils: Annotated[dict[str, Airfoil], Field(max_length=200)]
    objectives: Objectives = Objectives()
    overrides: dict[str, Any] = Field(default_factory=dict)  # keys of `tuning`, set by hand
    tuning: Tuning | None = None

    @model_validator(mode="after")
    def _check_references(self) -> Self:
        for name in self.blade.airfoil:
            if name not in self.airfoils:
                raise ValueError(f"blade.airfoil: no '{name}'; {suggest(name, self.airfoils)}")
        for name in self.sensors:
            if name not in (known := [*SIGNAL_INDEX, *EQUIPMENT_SIGNALS]):
                raise ValueError(f"sensors: no signal '{name}'; {suggest(name, known)}")
        for key in self.assumed:
            if number_at(self, key) is None:
                raise ValueError(f"assumed: the file has no number at '{key}'; remove this entry")
        slack = 1e-3 * self.rotor.radius_m
        first, last = self.blade.radius_m[0], self.blade.radius_m[-1]
        if first < self.rotor.hub_radius_m - slack or last > self.rotor.radius_m + slack:
            raise ValueError("blade.radius_m must lie from rotor.hub_radius_m to rotor.radius_m")
        return self

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        control, kind, generator = self.control, self.kind, self.generator
        if generator.kind not in kind.generators:
            raise ValueError(f"control: {control} does not go with a {generator.kind} generator")
        if generator.motor_start and not kind.is_stall_regulated:
            names = (name for name, other in TURBINE_KINDS.items() if other.is_stall_regulated)
            raise ValueError(f"generator.motor_start is for {' and '.join(names)} control")
        if self.pitch.is_on_off and not kind.fixed_pitch:
            raise ValueError(f'pitch.command = "solenoid" is for tip brakes, not {control} control')
        rows = [(key, attrgetter(key)(self), key in kind.needed_keys) for key in TURBINE_KIND_KEYS]
        rows.append(("negative pitch.feather_deg", self.pitch.sign < 0, kind.pitches_to_stall))
        for key, given, needed in rows:
            if bool(given) != needed:
                raise ValueError(f"{control} control {'takes no' if given else 'needs'} {key}")
        return self

    @model_validator(mode="after")
    def _check_speeds(self) -> Self:
        generator = self.generator
        if generator.synchronous_rpm is None:
            return self
        slip, max_slip = self.rated_speed / self.synchronous_speed - 1, generator.max_slip_pu or 0.0
        low, high = generator.rated_slip_range
        if not low <= slip <= high:
            raise ValueError(
                f"rating.rotor_rpm is a slip of {slip:.2%} from generator.synchronous_rpm; "
                f"it must be {low:.1%} to {high:.1%}"
            )
        if generator.is_direct and generator.efficiency >= 1 / (1 + slip):
            raise ValueError(f"generator.efficiency is too high for a slip of {slip:.2%}")
        if not generator.is_direct and (
            (1 - TORQUE_FADE_IN_PU) * self.min_speed < (1 - max_slip) * self.synchronous_speed
        ):
            raise ValueError("rating.min_rotor_rpm is too near the end of generator.max_slip_pu")
        return self

    @property
    def kind(self) -> TurbineKind:
        return TURBINE_KINDS[self.control]

    @property
    def assumptions(self) -> dict[str, Assumption]:
        """The entries of `assumed` whose value has not been changed since."""
        return {key: row for key, row in self.assumed.items() if number_at(self, key) == row.value}

    @property
    def tuned_over(self) -> set[str]:
        """The assumed keys over whose ranges the tuning must keep its margins."""
        return self.assumptions.keys() & {*DYNAMIC_KEYS, *DAMPING_KEYS}

    @property
    def synchronous_speed(self) -> float:
        """The rotor's synchronous speed, at the grid's nominal frequency."""
        return (self.generator.synchronous_rpm or 0.0) * RPM / self.drivetrain.gear_ratio

    @property
    def synchronous_generator_speed(self) -> float:
        return (self.generator.synchronous_rpm or 0.0) * RPM

    @property
    def min_speed(self) -> float:
        """The lowest rotor speed at which the turbine generates."""
        if low := self.generator.low_speed:
            return low.synchronous_rpm * RPM / self.drivetrain.gear_ratio
        return (self.rating.min_rotor_rpm or 0.0) * RPM or self.synchronous_speed

    @property
    def min_derated_speed_pu(self) -> float:
        """The lowest speed limit that a variable-speed rotor may be given, over rated speed."""
        return max(MIN_DERATED_SPEED_PU, 1.2 * self.min_speed / self.rated_speed)

    def is_at_low_speed(self, rotor_speed: float) -> bool:
        """True if the generator has two speeds, and this rotor speed is nearer the low one."""
        midway = (self.min_speed + self.synchronous_speed) / 2
        return self.generator.low_speed is not None and rotor_speed < midway

    @property
    def peak_power(self) -> float:
        """The highest normal power. With no converter, gusts take it above rated."""
        return self.rated_power * (self.generator.max_torque_pu if self.generator.is_direct else 1)

    @property
    def rated_speed(self) -> float:
        return self.rating.rotor_rpm * RPM

    @property
    def rated_power(self) -> float:
        return self.rating.power_kw * KILO

    @property
    def efficiency(self) -> float:
        return self.drivetrain.gearbox_efficiency * self.generator.efficiency

    @property
    def rated_torque(self) -> float:
        """Rated torque at the rotor shaft."""
        return self.rated_power / self.efficiency / self.rated_speed

    @property
    def gear_ratio_with_losses(self) -> float:
        """Rotor shaft torque for each unit of generator torque."""
        return self.drivetrain.gear_ratio / self.drivetrain.gearbox_efficiency

    @property
    def rated_generator_speed(self) -> float:
        return self.rated_speed * self.drivetrain.gear_ratio

    @property
    def rated_generator_torque(self) -> float:
        return self.rated_torque / self.gear_ratio_with_losses

    @property
    def geared_inertia(self) -> float:
        """The generator's inertia referred to the rotor shaft."""
        return self.generator.inertia_kgm2 * self.drivetrain.gear_ratio**2

    @property
    def acceleration_scale(self) -> float:
        """The tower-top acceleration that an ideal rotor's thrust gives at rated wind, in m/s².

        a = Ct ½ rho v² pi R² / modal mass, with Ct = 8/9 at the Betz optimum.
        """
        pressure = self.aerodynamics.air_density_kgpm3 / 2 * self.gains.rated_wind_mps**2
        return 8 / 9 * pressure * pi * self.rotor.radius_m**2 / self.tower.modal_mass_kg

    def exclusion_rpm(self, laws: Laws) -> list[float] | None:
        gains = self.tuning.production if self.tuning else None
        found = laws.exclusion_rpm or (gains.exclusion_rpm if gains else None)
        return found if laws.exclusion_band and self.kind.variable_speed else None

    def band_fault(self, band_rpm: list[float] | None) -> str:
        """What is wrong with an exclusion band, or "" if nothing is."""
        low, high = self.min_speed / RPM, BAND_BELOW_PU * self.rating.rotor_rpm
        if band_rpm is None or (low <= band_rpm[0] and band_rpm[1] <= high):
            return ""
        return f"must lie from {low:.4g} to {high:.4g}, so that it can generate on each side"

    def without_equipment(self) -> Self:
        """The same turbine, with drives that take demands in place of its valves and contactors."""
        pitch, yaw, generator = _plain(self.pitch), _plain(self.yaw), _plain(self.generator)
        if generator.low_speed:
            generator = generator.model_copy(update={"low_speed": _plain(generator.low_speed)})
        return self.model_copy(update={"pitch": pitch, "yaw": yaw, "generator": generator})

    @property
    def needs_brake_to_stop(self) -> bool:
        """Its blades alone cannot be relied on, so the brake applies if the controller is lost."""
        return self.kind.is_stall_regulated or self.pitch.collective

    def sensor(self, signal: str) -> Sensor:
        return self.sensors.get(signal, Sensor())

    def fingerprint(self) -> str:
        """A hash of all that tuning depends on. Keys at their defaults do not count.

        Users' files store it as `tuning.made_for`, so it is taken over the keys' first spellings.
        """
        skipped = {"name", "yaw", "thermal", "safety_chain", "limits", "sensors", "tuning"}
        skipped |= {"floating", "wind_sensors", "assumed"}
        dumped = self.without_equipment().model_dump(exclude=skipped, exclude_defaults=True)
        values = self.former_keys.to_former(dumped)
        values["loop_sensors"] = [self.sensor(name).model_dump() for name in LOOP_SENSORS]
        if ranges := {key: self.assumed[key].model_dump() for key in self.tuned_over}:
            values["ranges"] = ranges
        return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:16]

    @property
    def is_tuned(self) -> bool:
        if self.tuning is None or (self.kind.variable_speed and self.tuning.production is None):
            return False
        return self.tuning.made_for == self.fingerprint()

    @property
    def gains(self) -> Tuning:
        if self.tuning is None:
            raise RuntimeError(f"turbine {self.name} was not tuned before use")
        return self.tuning

    @property
    def variable_speed_gains(self) -> Production:
        if self.gains.production is None:
            raise RuntimeError(f"turbine {self.name} has no gains for variable speed")
        return self.gains.production

    @property
    def peak_thrust(self) -> float:
        """The highest thrust in a steady wind."""
        return max(self.gains.power_curve.thrust_kn or [inf]) * KILO

    @property
    def thrust_coefficients(self) -> list[float]:
        """Ct at each wind of the power curve."""
        curve = self.gains.power_curve
        if curve.thrust_kn is None:
            raise InputError(
                f"{self.name}: its power curve has no thrust; run `windhil turbine tune`"
            )
        disc = self.aerodynamics.air_density_kgpm3 / 2 * pi * self.rotor.radius_m**2
        rows = zip(curve.thrust_kn, curve.wind_mps, strict=True)
        return [thrust * KILO / disc / wind**2 for thrust, wind in rows]


def _plain(part: Part) -> Part:
    """The part with each of its keys for equipment at the default."""
    fields = type(part).model_fields
    defaults = {
        key: fields[key].get_default(call_default_factory=True) for key in part.dumped_if_set
    }
    return part.model_copy(update=defaults)


def load_turbine(path: Path) -> Turbine:
    return load(Turbine, path)
