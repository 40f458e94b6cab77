"""The turbine file's rotor, blades, airfoils and tower."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from windhil.firmware_config.columns import Angle, Column, check_columns
from windhil.firmware_config.schema import NotNegative, Positive, SparseTable, Table

CP_LEVEL_PU = (0.3, 1.6)  # the range of the factor on the torque that the blades give
ConeOrTilt = Annotated[float, Field(ge=-20, le=20)]
Damping = Annotated[float, Field(ge=0, le=0.5)]
Hertz = Annotated[float, Field(ge=0.05, le=100)]


class Rotor(Table):
    blades: Literal[2, 3]
    radius_m: Annotated[float, Field(gt=0, le=250)]
    hub_radius_m: NotNegative
    hub_height_m: Positive
    overhang_m: Annotated[float, Field(ge=-50, le=50)]
    cone_deg: ConeOrTilt
    tilt_deg: ConeOrTilt
    hub_inertia_kgm2: NotNegative
    blade_inertia_kgm2: Positive
    blade_mass_moment_kgm: Positive | None = None
    tip_brake_m: Positive | None = None

    @model_validator(mode="after")
    def _check_sizes(self) -> Self:
        if not self.hub_radius_m < self.radius_m < self.hub_height_m:
            raise ValueError("radius_m must be above hub_radius_m and below hub_height_m")
        if (self.tip_brake_m or 0) > self.length / 2:
            raise ValueError("tip_brake_m must be at most half the blade's length")
        return self

    @property
    def inertia(self) -> float:
        return self.hub_inertia_kgm2 + self.blades * self.blade_inertia_kgm2

    @property
    def length(self) -> float:
        """The length of one blade, from root to tip."""
        return self.radius_m - self.hub_radius_m


class BladeStructure(Table):
    radius_m: Column
    mass_kgpm: list[Positive]
    flap_nm2: list[Positive]
    edge_nm2: list[Positive]
    twist_deg: list[Angle]
    tip_mass_kg: NotNegative = 0.0

    @model_validator(mode="after")
    def _check_columns(self) -> Self:
        check_columns(self, "radius_m", "mass_kgpm", "flap_nm2", "edge_nm2", "twist_deg")
        return self


class Blade(Table):
    radius_m: Annotated[list[NotNegative], Field(min_length=3, max_length=200)]
    chord_m: list[Positive]
    twist_deg: list[Angle]
    airfoil: list[str]
    prebend_m: list[Annotated[float, Field(ge=-30, le=30)]] | None = None
    flap_hz: Hertz | None = None
    edge_hz: Hertz | None = None
    flap_damping_ratio: Damping = 0.01
    edge_damping_ratio: Damping = 0.01
    structure: BladeStructure | None = None

    @model_validator(mode="after")
    def _check_columns(self) -> Self:
        check_columns(self, "radius_m", "chord_m", "twist_deg", "airfoil", "prebend_m")
        return self


class Airfoil(Table):
    alpha_deg: Column
    cl: list[Annotated[float, Field(ge=-5, le=5)]]
    cd: list[Annotated[float, Field(ge=0, le=5)]]

    @model_validator(mode="after")
    def _check_full_circle(self) -> Self:
        check_columns(self, "alpha_deg", "cl", "cd")
        if self.alpha_deg[0] > -179 or self.alpha_deg[-1] < 179:
            raise ValueError("alpha_deg must run from -180 to 180: a parked blade meets any angle")
        return self


class Aerodynamics(SparseTable):
    dumped_if_set = ("cp_level_pu",)

    air_density_kgpm3: Annotated[float, Field(ge=0.5, le=2)] = 1.225
    high_induction: Literal["buhl", "glauert", "spera"] = "buhl"
    drag_in_induction: bool = False
    hub_loss: bool = True
    dynamic_inflow: Literal["oye", "aerodyn4"] = "oye"
    cp_level_pu: Annotated[float, Field(ge=CP_LEVEL_PU[0], le=CP_LEVEL_PU[1])] = 1.0


class TowerStructure(Table):
    height_m: Column
    mass_kgpm: list[Positive]
    fore_aft_nm2: list[Positive]
    side_nm2: list[Positive]

    @model_validator(mode="after")
    def _check_columns(self) -> Self:
        check_columns(self, "height_m", "mass_kgpm", "fore_aft_nm2", "side_nm2")
        return self


class Tower(Table):
    height_m: Positive
    top_mass_kg: Positive
    top_mass_offset_m: Annotated[float, Field(ge=-50, le=50)]
    top_mass_height_m: Annotated[float, Field(ge=-10, le=30)] | None = None
    top_inertia_kgm2: NotNegative = 0.0
    modal_mass_kg: Positive
    frequency_hz: Annotated[float, Field(ge=0.05, le=20)]
    damping_ratio: Damping
    base_diameter_m: Annotated[float, Field(gt=0, le=50)] | None = None
    top_diameter_m: Annotated[float, Field(gt=0, le=50)] | None = None
    drag_coefficient: Annotated[float, Field(ge=0, le=5)] = 0.7
    structure: TowerStructure | None = None
