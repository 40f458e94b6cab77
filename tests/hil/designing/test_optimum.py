from math import degrees, radians

import pytest

from windhil.hil.designing.optimum import DesignPoint, optimum_section

HANSENS_CASE = DesignPoint(tip_speed_ratio=6, blades=3, alpha=radians(4), lift=0.8, drag=0.012)


@pytest.mark.parametrize(
    ("share", "axial", "tangential", "twist_deg", "chord"),
    [  # worked from Hansen's equations 8.1 to 8.5
        (0.25, 0.3245, 0.08942, 18.46, 0.1974),
        (0.50, 0.3307, 0.02402, 8.29, 0.1195),
        (0.75, 0.3321, 0.01084, 4.35, 0.0814),
        (0.95, 0.3326, 0.00679, 2.63, 0.0441),
    ],
)
def test_the_optimum_blade_is_hansens(share, axial, tangential, twist_deg, chord):
    section = optimum_section(share, HANSENS_CASE)
    assert round(section.axial_induction, 4) == axial
    assert round(section.tangential_induction, 5) == tangential
    assert round(degrees(section.twist), 2) == twist_deg
    assert round(section.chord, 4) == chord
