"""Designs a shipped turbine from first principles, and prints its turbine file.

    python examples/design_turbine.py wh1500 > my_turbine.toml

For a turbine of your own, use `windhil turbine new`.
"""

import sys
from dataclasses import dataclass, field

import numpy as np

from windhil.firmware_config.files.writing import to_toml
from windhil.firmware_config.kinds import TURBINE_KINDS, TurbineKind
from windhil.firmware_config.schema import overlay, validate
from windhil.firmware_config.turbine import Turbine
from windhil.firmware_config.units import DEG
from windhil.hil.designing.airfoils import ANGLES, ROUND_ROOT, THICK, THIN, Family, polar
from windhil.hil.tuning.tuning import tune
from windhil.hil.turbines.assumed import assumed_parts
from windhil.hil.turbines.rounding import rounded
from windhil.hil.turbines.steady import SteadyRotor, last_root


@dataclass(frozen=True, kw_only=True)
class Design:
    control: str
    power_kw: float
    rotor_rpm: float
    gear_ratio: float
    radius_m: float
    hub_height_m: float
    tip_speed_ratio: float
    blade_kg: float
    top_kg: float  # the rotor and the nacelle
    tower_kg: float
    generator_kgm2: float
    torsion_hz: float  # of the drivetrain
    tower_hz: float
    blades: int = 3
    tables: dict = field(default_factory=dict)  # other keys of the turbine file

    @property
    def kind(self) -> TurbineKind:
        return TURBINE_KINDS[self.control]


LOSSES = {"fixed_loss_share": 0.25, "copper_loss_share": 0.45}
TWO_SPEEDS = {"efficiency": 0.945, "low_speed": {"synchronous_rpm": 1000, "power_kw": 50}}
VARIABLE_SLIP = {
    "kind": "variable_slip",
    "efficiency": 0.92,
    "synchronous_rpm": 1500,
    "slip_pu": 0.01,
    "max_slip_pu": 0.1,
}
DOUBLY_FED = {"kind": "doubly_fed", "synchronous_rpm": 1500, "max_slip_pu": 0.4}
# Some designs have extra overhang or cone. It keeps the tips off the tower where no controller can:
# just after a blade slips by 15 degrees or runs away, and in the standard's coherent gust.
DESIGNS = {
    "wh10": Design(
        control="stall",
        power_kw=10,
        rotor_rpm=118,
        gear_ratio=13.03,
        radius_m=3.75,
        hub_height_m=18,
        tip_speed_ratio=6.5,
        blade_kg=38,
        top_kg=600,
        tower_kg=1000,
        generator_kgm2=0.3,
        torsion_hz=14,
        tower_hz=1.3,
        blades=2,
        tables={
            "generator": LOSSES | {"efficiency": 0.89, "synchronous_rpm": 1500},
            # So small a rotor runs away within a second.
            "drivetrain": {"brake_torque_knm": 0.25, "brake_time_s": 0.25},
            "safety_chain": {"vibration_pu": 4},
        },
    ),
    "wh250": Design(
        control="stall",
        power_kw=250,
        rotor_rpm=38,
        gear_ratio=40.066,
        radius_m=14,
        hub_height_m=32,
        tip_speed_ratio=6.5,
        blade_kg=750,
        top_kg=12_000,
        tower_kg=15_000,
        generator_kgm2=5,
        torsion_hz=5.5,
        tower_hz=0.98,
        tables={"generator": LOSSES | TWO_SPEEDS},
    ),
    "wh330": Design(
        control="csvp",
        power_kw=330,
        rotor_rpm=38,
        gear_ratio=40.2,
        radius_m=16.5,
        hub_height_m=36,
        tip_speed_ratio=7,
        blade_kg=900,
        top_kg=16_000,
        tower_kg=22_000,
        generator_kgm2=7,
        torsion_hz=5,
        tower_hz=0.95,
        tables={"generator": LOSSES | {"synchronous_rpm": 1500}},
    ),
    "wh660": Design(
        control="csvp",
        power_kw=660,
        rotor_rpm=28.5,
        gear_ratio=55.25,
        radius_m=23.5,
        hub_height_m=50,
        tip_speed_ratio=7.5,
        blade_kg=1600,
        top_kg=28_000,
        tower_kg=42_000,
        generator_kgm2=22,
        torsion_hz=3.8,
        tower_hz=0.66,
        tables={"generator": LOSSES | VARIABLE_SLIP, "rotor": {"overhang_m": 3.3}},
    ),
    "wh1000": Design(
        control="active_stall",
        power_kw=1000,
        rotor_rpm=22,
        gear_ratio=69.2,
        radius_m=27,
        hub_height_m=55,
        tip_speed_ratio=6.5,
        blade_kg=3300,
        top_kg=58_000,
        tower_kg=65_000,
        generator_kgm2=50,
        torsion_hz=3,
        tower_hz=0.55,
        tables={"generator": LOSSES | {"efficiency": 0.955}, "rotor": {"overhang_m": 4.0}},
    ),
    "wh1500": Design(
        control="vsvp",
        power_kw=1500,
        rotor_rpm=17,
        gear_ratio=90,
        radius_m=41,
        hub_height_m=80,
        tip_speed_ratio=7.5,
        blade_kg=6200,
        top_kg=88_000,
        tower_kg=130_000,
        generator_kgm2=90,
        torsion_hz=2.4,
        tower_hz=0.39,
        tables={"generator": {"efficiency": 0.96}},
    ),
    "wh2500": Design(
        control="vsvp",
        power_kw=2500,
        rotor_rpm=14.5,
        gear_ratio=120,
        radius_m=51,
        hub_height_m=95,
        tip_speed_ratio=8,
        blade_kg=10_500,
        top_kg=140_000,
        tower_kg=230_000,
        generator_kgm2=130,
        torsion_hz=2,
        tower_hz=0.33,
        tables={
            "generator": LOSSES | DOUBLY_FED,
            "rating": {"min_rotor_rpm": 8.5, "cut_in_mps": 4.0},
            "pitch": {"rate_dps": 11.0},
            "rotor": {"overhang_m": 6.3},
        },
    ),
    "wh4000": Design(
        control="vsvp",
        power_kw=4000,
        rotor_rpm=12,
        gear_ratio=1,
        radius_m=65,
        hub_height_m=115,
        tip_speed_ratio=8,
        blade_kg=18_000,
        top_kg=290_000,
        tower_kg=420_000,
        generator_kgm2=2e6,
        torsion_hz=6,
        tower_hz=0.27,
        tables={
            "generator": LOSSES | {"kind": "synchronous"},
            "drivetrain": {"gearbox_efficiency": 1},
            "rotor": {"overhang_m": 8.2, "cone_deg": 4.0},
        },
    ),
}
# The turbines of `windhil init --example`, each with the equipment of an older machine.
ON_CONTACTORS = {"command": "contactors", "lag_s": 0.3, "brake_time_s": 0.1}
EXAMPLES = {
    "refit": Design(  # of the class of the Vestas V27
        control="csvp",
        power_kw=225,
        rotor_rpm=43.1,
        gear_ratio=23.4,
        radius_m=13.5,
        hub_height_m=31.5,
        tip_speed_ratio=7,
        blade_kg=600,
        top_kg=10_800,
        tower_kg=12_000,
        generator_kgm2=9,
        torsion_hz=5.5,
        tower_hz=1.1,
        tables={
            "name": "wh225",
            "rating": {"cut_in_mps": 3.5},
            "drivetrain": {"brake_torque_knm": 5.0, "brake_time_s": 0.5},
            "generator": LOSSES
            | {
                "synchronous_rpm": 1000,
                "low_speed": {"synchronous_rpm": 750, "power_kw": 50, "own_contactor": True},
                "bypass": True,
                "capacitors_kvar": 0,
                "capacitor_steps_kvar": [37.5, 25, 25, 12.5, 12.5],
                "capacitor_rest_s": 30,
            },
            "pitch": {
                "feather_deg": 88,
                "rate_dps": 15,
                "lag_s": 0.15,
                "command": "valve",
                "collective": True,
                "valve_overlap_pu": 0.1,
                "hydraulics": {
                    "accumulator_l": 10,
                    "precharge_bar": 55,
                    "stroke_l": 1.5,
                    "load_bar": 30,
                    "pump_lpm": 6,
                    "pump_on_bar": 90,
                    "pump_off_bar": 105,
                    "min_bar": 75,
                    "leak_lpm": 0.1,
                },
            },
            "yaw": ON_CONTACTORS | {"rate_dps": 1.0},
            "safety_chain": {"vibration_switch_pu": 0.6},  # extreme turbulence gives about 0.45
            "sensors": {
                "hydraulic_bar": {"noise": 0.05, "resolution": 0.01, "delay_s": 0.02},
                "yaw_travel_deg": {"resolution": 0.5, "delay_s": 0.02},
            },
        },
    ),
    "tip-brakes": Design(
        control="stall",
        power_kw=150,
        rotor_rpm=40.4,
        gear_ratio=25.1,
        radius_m=11.9,
        hub_height_m=30,
        tip_speed_ratio=6,
        blade_kg=650,
        top_kg=9_500,
        tower_kg=11_000,
        generator_kgm2=6,
        torsion_hz=5.5,
        tower_hz=1.0,
        tables={
            "name": "wh150",
            "generator": LOSSES
            | {"efficiency": 0.94, "synchronous_rpm": 1000, "bypass": True, "motor_start": {}},
            "pitch": {
                "command": "solenoid",
                "hydraulics": {
                    "accumulator_l": 2,
                    "precharge_bar": 50,
                    "stroke_l": 0.2,
                    "load_bar": 40,
                    "pump_lpm": 1.5,
                    "pump_on_bar": 90,
                    "pump_off_bar": 110,
                    "min_bar": 60,
                    "leak_lpm": 0.01,
                },
            },
            "yaw": ON_CONTACTORS | {"rate_dps": 1.0},
        },
    ),
    "direct-drive": Design(
        control="vsvp",
        power_kw=600,
        rotor_rpm=32,
        gear_ratio=1,
        radius_m=22,
        hub_height_m=50,
        tip_speed_ratio=7.5,
        blade_kg=1500,
        top_kg=32_000,
        tower_kg=45_000,
        generator_kgm2=30_000,
        torsion_hz=12,
        tower_hz=0.7,
        tables={
            "name": "wh600",
            "generator": LOSSES | {"kind": "synchronous", "efficiency": 0.93},
            "drivetrain": {"gearbox_efficiency": 1},
            "rotor": {"overhang_m": 3.2},
            "pitch": {"rate_dps": 15, "battery": {"nominal_v": 96, "min_v": 84}},
            "yaw": ON_CONTACTORS,
        },
    ),
}
DESIGN_ALPHA_DEG, TORSION_DAMPING = 6.0, 0.05
DAMPER_RATIO = 0.03  # stalled blades have little damping, so they and their towers carry dampers
# Shares of the radius.
HUB_RADIUS, OVERHANG, HUB_RISE, ROOT_CHORD, WIDEST_CHORD = np.array([1.2, 3.6, 1.6, 1.9, 3.1]) / 41


def airfoils(spec: Design) -> dict[str, dict]:
    def table(family: Family) -> dict[str, list[float]]:
        cl, cd = polar(family, soft_stall=spec.kind.is_stall_regulated)
        return {
            "alpha_deg": ANGLES.tolist(),
            "cl": (np.round(cl, 3) + 0.0).tolist(),
            "cd": np.round(cd, 4).tolist(),
        }

    return {"root": ROUND_ROOT, "thick": table(THICK), "thin": table(THIN)}


def blade(spec: Design) -> dict[str, list]:
    """Schmitz's optimum rotor, with the chord capped and blended into a round root."""
    share = np.array([0.06, 0.12, *np.arange(0.2, 0.9, 0.075), 0.92, 0.955, 0.985])
    inflow = 2 / 3 * np.arctan(1 / (spec.tip_speed_ratio * share))
    thin = airfoils(spec)["thin"]
    lift = np.interp(DESIGN_ALPHA_DEG, thin["alpha_deg"], thin["cl"])
    chord = 8 * np.pi * share * (1 - np.cos(inflow)) / (spec.blades * lift)
    widest = WIDEST_CHORD * 3 / spec.blades * (7.5 / spec.tip_speed_ratio) ** 2
    chord = np.minimum(chord, np.interp(share, [0.03, 0.2], [ROOT_CHORD, widest]))
    chord *= np.interp(share, [0.92, 1.0], [1.0, 0.6])
    return {
        "radius_m": np.round(spec.radius_m * share, 3).tolist(),
        "chord_m": np.round(spec.radius_m * chord, 3).tolist(),
        "twist_deg": np.round(np.minimum(np.degrees(inflow) - DESIGN_ALPHA_DEG, 14), 2).tolist(),
        "airfoil": [
            "root" if station < 0.15 else "thick" if station < 0.45 else "thin" for station in share
        ],
    }


def tables(spec: Design) -> dict:
    # The blade's mass falls in a straight line from root to tip.
    blade_kg, top_kg, tower_kg, radius = spec.blade_kg, spec.top_kg, spec.tower_kg, spec.radius_m
    hub, length = HUB_RADIUS * radius, (1 - HUB_RADIUS) * radius
    blade_inertia = blade_kg * (length**2 / 6 + 2 * hub * length / 3 + hub**2)
    equivalent_inertia = 1 / (
        1 / (spec.blades * blade_inertia) + 1 / (spec.generator_kgm2 * spec.gear_ratio**2)
    )
    torsion = 2 * np.pi * spec.torsion_hz
    return {
        "control": spec.control,
        "rating": {"cut_in_mps": 3.0 if spec.kind.variable_speed else 4.5},
        "rotor": {
            "blades": spec.blades,
            "radius_m": radius,
            "hub_radius_m": round(hub, 2),
            "hub_height_m": spec.hub_height_m,
            "overhang_m": round(OVERHANG * radius, 2),
            "cone_deg": 2.0,
            "tilt_deg": 5.0,
            "hub_inertia_kgm2": float(f"{blade_inertia / 90:.1g}"),
            "blade_inertia_kgm2": rounded(blade_inertia),
            "blade_mass_moment_kgm": rounded(blade_kg * length / 3),
        },
        "drivetrain": {
            "gear_ratio": spec.gear_ratio,
            "gearbox_efficiency": 0.97,
            "stiffness_nmprad": rounded(equivalent_inertia * torsion**2),
            "damping_nmsprad": rounded(2 * TORSION_DAMPING * equivalent_inertia * torsion),
        },
        "generator": {"inertia_kgm2": spec.generator_kgm2},
        "pitch": {} if spec.kind.pitches_to_stall else {"min_deg": -2.0},
        "yaw": {"rate_dps": round(0.7 * (41 / radius) ** 0.5, 1)},
        "tower": {
            "height_m": round(spec.hub_height_m - HUB_RISE * radius, 2),
            "top_mass_kg": top_kg,
            "top_mass_offset_m": round(-radius / 100, 1),
            "modal_mass_kg": top_kg + 0.15 * tower_kg,
            "frequency_hz": spec.tower_hz,
            "damping_ratio": DAMPER_RATIO if spec.kind.is_stall_regulated else 0.01,
        },
        "blade": blade(spec)
        | {"edge_damping_ratio": DAMPER_RATIO if spec.kind.is_stall_regulated else 0.01},
        "airfoils": airfoils(spec),
    }


def stalling_pitch(turbine: Turbine) -> float:
    """The fixed angle at which stall holds the power to its rating."""
    rotor, winds = SteadyRotor(turbine), np.arange(8, turbine.rating.cut_out_mps + 0.1).tolist()

    def torque_margin(pitch: float) -> float:
        peak = max(rotor.torque(wind, turbine.rated_speed, pitch * DEG) for wind in winds)
        return turbine.rated_torque - peak

    return round(last_root(torque_margin, -10, 10), 1)


def design(name: str) -> Turbine:
    spec = (DESIGNS | EXAMPLES)[name]
    parts = assumed_parts(
        spec.power_kw, spec.rotor_rpm, spec.gear_ratio, spec.control, spec.radius_m
    )
    parts = {"name": name} | overlay(overlay(parts, tables(spec)), spec.tables)
    if name in EXAMPLES:  # users edit these for real machines, whose sensors no model describes
        parts["wind_sensors"] = {"use_model": False}
    if spec.kind.fixed_pitch:
        parts["pitch"]["min_deg"] = stalling_pitch(validate(Turbine, parts, name))
    return tune(validate(Turbine, parts, name))


if __name__ == "__main__":
    comment = "Made by examples/design_turbine.py. No such machine exists."
    print(to_toml(design(sys.argv[1] if sys.argv[1:] else "wh1500"), [comment]), end="")
