"""The facts about a turbine that are stored with its log, for reports and the dashboard."""

from windhil.controller.blocks import interpolate
from windhil.controller.supervision.wake import rotor_wake
from windhil.firmware_config.setup import Setup
from windhil.firmware_config.turbine import Turbine
from windhil.firmware_config.units import DEG
from windhil.records.model import Facts


def facts_of(turbine: Turbine) -> Facts:
    curve = turbine.gains.power_curve
    return {
        "turbine": turbine.name,
        "control": turbine.control,
        "rated_kw": turbine.rating.power_kw,
        "rated_rpm": turbine.rating.rotor_rpm,
        "hub_height_m": turbine.rotor.hub_height_m,
        "cut_in_mps": turbine.rating.cut_in_mps,
        "cut_out_mps": turbine.rating.cut_out_mps,
        "density_kgpm3": turbine.aerodynamics.air_density_kgpm3,
        "curve_mps": list(curve.wind_mps),
        "curve_kw": list(curve.power_kw),
    }


def wake_facts(setup: Setup) -> Facts:
    """Return the rotor's effect on the nacelle's sensors, as the controller models it."""
    loss, turn = rotor_wake(setup)
    if not (readings := loss[0][1:]):
        return {}
    winds = [round(reading + interpolate(reading, *loss), 6) for reading in readings]
    turns = [interpolate(reading, *turn) / DEG for reading in readings]
    return {"wake": {"wind_mps": winds, "anemometer_mps": readings, "swirl_deg": turns}}
