"""A turbine file's `[overrides]`, laid over the gains that tuning found."""

from typing import Any

import numpy as np

SCHEDULES, ANGLES = ("pitch", "power"), "pitch_deg"


def overridden(gains: dict[str, Any], overrides: dict[str, Any], *, final: bool) -> dict[str, Any]:
    """Until the gains are `final`, a column of another length waits for its schedule."""
    result = dict(gains)
    for key, value in overrides.items():
        if isinstance(value, dict) and isinstance(own := gains.get(key), dict):
            lay = _schedule if key in SCHEDULES else overridden
            value = lay(own, value, final=final)
        result[key] = value
    return result


def _schedule(own: dict[str, Any], overrides: dict[str, Any], *, final: bool) -> dict[str, Any]:
    """One number stands for a whole column. Other angles carry the other columns with them."""
    angles = overrides.get(ANGLES, own[ANGLES])
    if not (isinstance(angles, list) and all(map(_is_number, angles))):
        return own | overrides  # the schema will say what is wrong
    result = {
        key: np.interp(angles, own[ANGLES], each).tolist() if isinstance(each, list) else each
        for key, each in own.items()
    }
    for key, value in overrides.items():
        if _is_number(value) and key != "filter_hz":
            result[key] = [value] * len(angles)
        elif final or not isinstance(value, list) or len(value) == len(angles):
            result[key] = value
    return result


def _is_number(value: object) -> bool:
    return type(value) in (int, float)
