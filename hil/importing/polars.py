"""Checks a draft's polars, mends harmless faults in them, and extends them to every angle."""

import numpy as np

from windhil.firmware_config.airframe import Blade
from windhil.firmware_config.columns import check_rising
from windhil.firmware_config.errors import InputError
from windhil.firmware_config.schema import validate
from windhil.hil.importing.draft import Draft
from windhil.hil.importing.polar_files import Polar
from windhil.hil.importing.viterna import STALLED_DEG, covers_all_angles, extend_polar

MIN_DRAG = -0.1  # extrapolating tools overshoot zero by less; a lower drag is another quantity


def complete_polars(draft: Draft, radius: float) -> None:
    blade, airfoils = validate(Blade, draft.tables["blade"], draft.source), draft.tables["airfoils"]
    aspect_ratio = radius / float(np.interp(0.75 * radius, blade.radius_m, blade.chord_m))
    for name, polar in airfoils.items():
        try:
            check_rising("its angle of attack", polar["alpha_deg"])
        except ValueError as error:
            raise InputError(f"{draft.source}: polar {name}: {error}") from None
        airfoils[name] = _without_negative_drag(draft, name, polar)
    incomplete = [name for name, polar in airfoils.items() if not covers_all_angles(polar)]
    for name in incomplete:
        angles = airfoils[name]["alpha_deg"]
        if not (-180 <= angles[0] < STALLED_DEG / 2 <= angles[-1] <= 180):
            raise InputError(
                f"{draft.source}: polar {name} runs from {angles[0]:g} to {angles[-1]:g}; "
                "give its angles in degrees, from near 0 up to stall"
            )
        airfoils[name] = extend_polar(airfoils[name], aspect_ratio)
    if incomplete:
        draft.notes.append(f"Extended to 180 degrees by Viterna's method: {', '.join(incomplete)}.")


def _without_negative_drag(draft: Draft, name: str, polar: Polar) -> Polar:
    drag, angle = min(zip(polar["cd"], polar["alpha_deg"], strict=True))
    if drag >= 0:
        return polar
    if drag < MIN_DRAG or max(polar["cd"]) <= 0:
        raise InputError(
            f"{draft.source}: polar {name} has a drag of {drag:g} at {angle:g} degrees, but drag "
            "cannot be negative; are its columns angle, lift and drag, in that order?"
        )
    least = min(value for value in polar["cd"] if value > 0)
    draft.notes.append(
        f"Polar {name} has {sum(value < 0 for value in polar['cd'])} negative values of drag, down "
        f"to {drag:g} at {angle:g} degrees. They are raised to its least other drag, {least:g}."
    )
    return polar | {"cd": [least if value < 0 else value for value in polar["cd"]]}
