"""Corrects our own log's wind where the rotor freewheeled, or ran under a limit.

The controller corrects the nacelle's anemometer for the rotor's wake in normal running. It applies
the share s = power / available power of that correction under a limit, and none off the grid. But a
turning rotor slows the air at its roots even when it gives no power. So the reading is recovered,
and corrected by the same model of the rotor, at the logged speed and pitch:

    reading = logged wind − s × normal correction
    free wind = reading / (1 − w × loss(tip speed ratio, pitch))

Here w is the share of the record in which the blades were not feathered.
"""

from functools import cache

import numpy as np

from windhil.analysis.formulas import Array
from windhil.analysis.loading import last_setup
from windhil.analysis.records import Records
from windhil.firmware_config.turbine import Turbine
from windhil.firmware_config.units import DEG, RPM
from windhil.logger.messages import setup_from
from windhil.records.sources import Source

FEATHERED_DEG = 60.0
MIN_SHARE = 0.1  # of a record; a shorter run-up or limit changes its mean wind too little
_NEEDED = ("wind_mps", "power_kw", "rotor_rpm", "pitch1_deg", "pitch1_min_deg", "pitch1_max_deg")


def correct_wind(records: Records, source: Source) -> None:
    frame, wake = records.frame, source.facts.get("wake")
    if not (wake and {*_NEEDED, "state_run_up_s", "limited_s"} <= set(frame)):
        return
    share = (frame["state_run_up_s"] + frame["limited_s"]) / frame["covered_s"]
    rows = (share > MIN_SHARE) & frame[list(_NEEDED)].notna().all(axis=1) & (frame["wind_mps"] > 1)
    if not (rows.any() and (stored := last_setup(source))):
        return
    turbine = setup_from(stored, source.name).turbine
    # A measured table replaces the model, and a stalling rotor is corrected whenever it turns.
    if turbine.wind_sensors.anemometer_mps or turbine.kind.is_stall_regulated:
        return
    logged, power, rpm, pitch, lowest, highest = frame.loc[rows, list(_NEEDED)].to_numpy().T
    available = np.interp(logged, source.facts["curve_mps"], source.facts["curve_kw"])
    is_limited = (frame["limited_s"] > 0)[rows]
    on_grid = (frame["state_generating_s"] / frame["covered_s"])[rows]
    applied = np.where(is_limited, (power / available.clip(1e-9)).clip(0, on_grid), on_grid)
    normal = np.subtract(wake["wind_mps"], wake["anemometer_mps"])
    reading = logged - applied * np.interp(logged, wake["wind_mps"], normal)
    is_mixed = highest > FEATHERED_DEG
    working = np.where(is_mixed, (highest - pitch) / (highest - lowest).clip(1e-9), 1.0)
    speed = np.minimum(rpm * RPM / working.clip(MIN_SHARE), turbine.rated_speed)
    ratio = speed * turbine.rotor.radius_m / logged
    loss = _wake_loss(turbine, ratio, np.asarray(np.where(is_mixed, lowest, pitch)))
    frame.loc[rows, "wind_mps"] = reading / (1 - working * loss)
    records.notes.append(
        f"In {rows.sum()} records the rotor freewheeled or was limited. Their wind is corrected "
        "for its wake at the logged speed and pitch."
    )


def _wake_loss(turbine: Turbine, ratios: Array, pitches_deg: Array) -> Array:
    """The share of the wind that the rotor takes from the anemometer, at each of these points."""
    from windhil.hil.turbines.steady import SteadyRotor  # this compiles the plant

    rotor, wind = SteadyRotor(turbine), 10.0

    @cache
    def loss(ratio: float, pitch_deg: float) -> float:
        rotor.torque(wind, ratio * wind / turbine.rotor.radius_m, pitch_deg * DEG)
        return 1 - rotor.nacelle_wind[0] / wind

    return np.array(list(map(loss, ratios.round(1), (2 * pitches_deg).round() / 2)))
