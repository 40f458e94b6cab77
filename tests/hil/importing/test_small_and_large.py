"""The decks of two small turbines, several tables in one polar, and windIO's rotating parts."""

import numpy as np
import pytest
import yaml

from tests.test_cases import CASES
from windhil.firmware_config.errors import InputError
from windhil.hil.importing.choice import import_turbine, read_untuned
from windhil.hil.importing.draft import Options
from windhil.hil.importing.polar_files import read_polar

SWRT = Options(rated_power_kw=10, rated_rpm=340)


@pytest.mark.parametrize(
    ("name", "options", "radius_m", "left_out"),
    [
        ("Test03.fst", Options(), 13.757, ["teeter hinge", "free yaw", "tip brakes' drag"]),
        ("AWT27", Options(), 13.757, ["Test03_AD15.ipt is used"]),
        ("Test17.fst", SWRT, 2.9, ["free yaw", "tail and furling", "torque law", "fixed blades"]),
        ("SWRT", SWRT, 2.9, ["shaft is rigid"]),
    ],
)
def test_a_small_deck_imports_and_says_what_is_left_out(shared, name, options, radius_m, left_out):
    turbine, notes = read_untuned(shared / "turbines/small" / name, options)
    assert turbine.rotor.radius_m == radius_m
    assert [words for words in left_out if words not in " ".join(notes)] == []
    assert turbine.drivetrain.stiffness_nmprad != 9999.9  # a deck's mark for an unused value


def test_a_blade_that_rotation_makes_several_times_stiffer_is_tuned(shared):
    turbine, _ = import_turbine(shared / "turbines/small/Test17.fst", SWRT)
    assert max(turbine.gains.power_curve.power_kw) == pytest.approx(10, rel=0.01)


def test_the_first_of_side_by_side_tables_is_read_whole(shared):
    path = shared / "turbines/small/SWRT/AeroData/SH3052Mod_AllRe_Hanley.dat"
    rows = np.loadtxt(path, skiprows=14, usecols=(0, 1, 2))
    assert list(read_polar(path, []).values()) == rows.T.tolist()


@pytest.mark.parametrize("second_from", [-4, -8])
def test_the_first_of_tables_under_each_other_is_read(tmp_path, second_from):
    rows = [(angle, 0.1 * angle, 0.01) for angle in range(-4, 13, 2)]
    other = [(angle, 0.11 * angle + 0.1, 0.02) for angle in range(second_from, 15, 2)]
    text = "".join(f"{angle},{lift},{drag}\n" for angle, lift, drag in rows + other)
    (tmp_path / "p.csv").write_text("alpha,cl,cd\n" + text)
    polar = read_polar(tmp_path / "p.csv", notes := [])
    assert list(zip(*polar.values(), strict=True)) == rows
    assert notes == ["p.csv has several tables; the first, of 9 rows, is used."]


def test_a_drag_that_is_far_below_zero_is_refused_with_its_angle(tmp_path):
    text = (CASES / "polar_negative_drag.txt").read_text().replace("-0.003", "-0.4", 1)
    (tmp_path / "p.txt").write_text(text)
    options = Options(rated_power_kw=3, rated_rpm=260, polar=tmp_path / "p.txt")
    with pytest.raises(InputError, match=r"a drag of -0\.4 at -175 degrees"):
        read_untuned(CASES / "blade.csv", options)


def test_windio_2_gives_the_inertias_and_the_shaft(shared, tmp_path):
    """The keys are those of windIO 2.1's IEA 22 MW; the values are the NREL 5 MW's."""
    loader, dumper = yaml.CSafeLoader, yaml.CSafeDumper
    document = yaml.load((shared / "turbines/nrel5mw/nrel5mw_windio.yaml").read_text(), loader)
    hub, drivetrain = (document["components"][name] for name in ("hub", "drivetrain"))
    hub["elastic_properties"] = {"mass": 56_780, "inertia": [115_926, 9, 9, 0, 0, 0]}
    drivetrain["generator"]["elastic_properties"] = {"inertia": [534.116, 9, 9]}
    drivetrain["elastic_properties"] |= {
        "spring_constant": 8.67637e8,
        "damping_coefficient": 6.215e6,
    }
    (tmp_path / "t.yaml").write_text(yaml.dump(document, Dumper=dumper))
    turbine, notes = read_untuned(tmp_path / "t.yaml", Options())
    shaft = turbine.drivetrain
    assert (turbine.rotor.hub_inertia_kgm2, turbine.generator.inertia_kgm2) == (115_926, 534.116)
    assert (shaft.stiffness_nmprad, shaft.damping_nmsprad) == (8.67637e8, 6.215e6)
    assert "stiffness_nmprad" not in " ".join(notes)
