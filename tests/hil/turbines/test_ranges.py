"""The ranges of assumed values, and the tuning that must keep its margins over them."""

from itertools import combinations

import pytest

from tests.support import setup_with
from windhil import InputError
from windhil.firmware_config.assumptions import DYNAMIC_KEYS, number_at
from windhil.firmware_config.kinds import TURBINE_KINDS
from windhil.firmware_config.schema import overlay, validate
from windhil.firmware_config.turbine import Turbine
from windhil.hil.designing.blade import Shape, blade_tables
from windhil.hil.designing.datasheet import Datasheet, draft_of
from windhil.hil.importing.completion import fill_gaps
from windhil.hil.importing.draft import Options
from windhil.hil.tuning import survey
from windhil.hil.tuning.draft import default_laws
from windhil.hil.tuning.margins import Margins
from windhil.hil.tuning.tuning import tune
from windhil.hil.turbines.ranges import corners, is_read_off, varied, with_ranges


def changed(turbine, **tables):
    return validate(Turbine, overlay(turbine.model_dump(), tables), "turbine.toml")


def assuming(name, *keys):
    return with_ranges(setup_with(name).turbine, {key: key for key in keys})


@pytest.mark.parametrize(
    ("control", "generator"),
    [(control, name) for control, kind in TURBINE_KINDS.items() for name in kind.generators],
)
def test_every_guess_has_a_range_whose_ends_are_possible_machines(control, generator):
    tables = {"name": "t", "rating": {"power_kw": 500}, "generator": {"kind": generator}}
    draft = draft_of(Datasheet(tables), control)
    draft.put(**blade_tables(Shape(7, 6), draft.get("rotor", "radius_m"), 3, soft_stall=False))
    turbine, guesses = fill_gaps(draft, Options(control=control))
    assumed = with_ranges(turbine, guesses).assumptions
    assert assumed.keys() == guesses.keys() > {"tower.top_mass_kg", "pitch.lag_s", "rotor.radius_m"}
    for key, row in assumed.items():
        assert row.low < row.high, key
        if not is_read_off(key):
            assert number_at(varied(turbine, {key: row.high}), key) == row.high


def test_a_value_that_the_user_changes_is_no_longer_assumed():
    turbine = assuming("wh330", "tower.frequency_hz", "pitch.lag_s")
    assert list(changed(turbine, tower={"frequency_hz": 1.01}).assumptions) == ["pitch.lag_s"]


def test_only_a_range_that_the_tuning_uses_makes_it_stale():
    assert assuming("wh330", "yaw.rate_dps").is_tuned
    assert not assuming("wh330", "tower.frequency_hz").is_tuned


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ({"tower.mass": {"value": 1, "low": 0, "high": 2}}, "no number at 'tower.mass'"),
        ({"pitch.lag_s": {"value": 3, "low": 0, "high": 2}}, "must lie from low to high"),
    ],
)
def test_a_wrong_entry_is_refused(row, words):
    with pytest.raises(InputError, match=words):
        changed(setup_with("wh330").turbine, assumed=row)


def test_a_heavier_top_has_a_heavier_mode():
    turbine = assuming("wh330", "tower.top_mass_kg")
    tower = varied(turbine, {"tower.top_mass_kg": 1.5 * turbine.tower.top_mass_kg}).tower
    assert tower.modal_mass_kg == pytest.approx(1.5 * turbine.tower.modal_mass_kg)


def test_any_two_keys_meet_at_each_pair_of_ends():
    turbine = changed(setup_with("wh330").turbine, blade={"flap_hz": 2.2, "edge_hz": 3.4})
    machines = corners(with_ranges(turbine, {key: key for key in DYNAMIC_KEYS}))
    for one, other in combinations(DYNAMIC_KEYS, 2):
        assert len({(number_at(each, one), number_at(each, other)) for each in machines}) == 4


@pytest.mark.slow
def test_tuning_over_the_ranges_keeps_margins_that_plain_tuning_loses():
    keys = ("rotor.blade_inertia_kgm2", "tower.frequency_hz", "drivetrain.stiffness_nmprad")
    plain = assuming("wh1500", *keys)
    robust = tune(plain)

    def margins(turbine):
        """The least, on a machine that is at none of the corners."""
        tower, rotor = turbine.tower, turbine.rotor
        values = (0.7 * rotor.blade_inertia_kgm2, 0.85 * tower.frequency_hz)
        machine = varied(turbine, dict(zip(keys, values, strict=False)))
        findings = survey.survey(machine, default_laws())
        return Margins.smallest([each.loop.margins for each in findings])

    nearly = Margins(gain_db=5.8, phase_deg=39)  # the corners do not bound it exactly
    assert not margins(plain).meet(nearly)
    assert margins(robust).meet(nearly)
    assert not survey.shortfalls(robust, survey.survey(robust, default_laws()))
