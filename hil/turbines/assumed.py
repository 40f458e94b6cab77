"""Typical drives, sensors and limits, scaled to a turbine whose source does not give them."""

from typing import Any

from firmware_config.schema import DATA, read_toml
from firmware_config.units import RPM
from hil.turbines.tuning import rounded


def assumed_parts(power_kw: float, rotor_rpm: float, gear_ratio: float) -> dict[str, Any]:
    """Tables of a turbine file. The figures are in firmware_config/data/assumed.toml."""
    parts = read_toml(DATA / "assumed.toml")
    scaled = parts.pop("scaled")
    parts["rating"] |= {
        "power_kw": power_kw,
        "rotor_rpm": rotor_rpm,
        "min_rotor_rpm": rounded(scaled["min_speed_pu"] * rotor_rpm),
    }
    rate = max(scaled["least_pitch_rate_dps"], scaled["pitch_deg_per_turn"] * rotor_rpm / 60)
    parts["pitch"]["rate_dps"] = round(min(rate, scaled["most_pitch_rate_dps"]), 1)
    torque_knm = power_kw / (rotor_rpm * gear_ratio * RPM)
    parts["drivetrain"]["brake_torque_knm"] = rounded(scaled["brake_torque_pu"] * torque_knm)
    full_scales = {
        "rotor_rpm": rotor_rpm,
        "generator_rpm": rotor_rpm * gear_ratio,
        "gen_torque_knm": torque_knm,
        "power_kw": power_kw,
    }
    for name, full_scale in full_scales.items():
        for key in ("noise", "resolution"):
            parts["sensors"][name][key] = float(f"{parts['sensors'][name][key] * full_scale:.2g}")
    return parts
