"""Notes on what a user's turbine file takes from a model or a guess, and not from the machine."""

from pathlib import Path

from windhil.firmware_config.schema import DATA
from windhil.firmware_config.setup import Setup


def unmeasured(setup: Setup) -> list[str]:
    turbine, notes = setup.turbine, []
    if count := len(turbine.assumptions):
        notes.append(
            f"{count} of the turbine's values are assumed; "
            "`windhil validate --assumptions` shows which of them to measure"
        )
    is_own = Path(setup.site.turbine).suffix and not Path(setup.site.turbine).is_relative_to(DATA)
    if is_own and (corrections := _modelled_corrections(setup)):
        notes.append(
            f"a model, and no measurement, corrects {' and '.join(corrections)}; on a real "
            "machine, set wind_sensors.use_model = false in the turbine file"
        )
    return notes


def _modelled_corrections(setup: Setup) -> list[str]:
    sensors, tuning, found = setup.turbine.wind_sensors, setup.turbine.tuning, []
    if not (tuning and sensors.use_model and setup.site.wind.behind_rotor):
        return []
    curve = tuning.power_curve
    if curve.anemometer_mps and not sensors.anemometer_mps:
        pairs = zip(curve.wind_mps, curve.anemometer_mps, strict=True)
        found.append(f"the anemometer by up to {max(wind / read for wind, read in pairs) - 1:.0%}")
    if curve.vane_offset_deg and not setup.site.yaw.offset_deg:
        found.append(f"the vane by up to {max(map(abs, curve.vane_offset_deg)):.1f} deg")
    return found
