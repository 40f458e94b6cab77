"""What the procedure does when the technician skips, stops or goes away, and what it records."""

import json
from dataclasses import replace

import pytest

from tests.commands import command
from tests.support import example_site, refused
from tests.windhil.commissioning.bench import rehearsed, site_of, step_of, turbine_for
from windhil.commissioning import files
from windhil.commissioning.dialogue import Dialogue, Question
from windhil.commissioning.limits import load_limits
from windhil.commissioning.printing import page_of
from windhil.commissioning.procedure import new_record
from windhil.commissioning.record import Check
from windhil.firmware_config.errors import InputError
from windhil.firmware_config.events import BenchEvent


def run(turbine, until=lambda: False, answer=lambda question: None):
    """`answer` may answer in the simulated technician's place, or with "" leave a question open."""
    dialogue = turbine.session.dialogue
    while not (turbine.procedure.is_over or until()):
        turbine.tick()
        text = answer(dialogue.question) if dialogue.question else None
        if text:
            dialogue.answer(text)
        elif text is None:
            turbine.technician.tick(turbine.plant.time)
    return turbine.procedure.record


def wait(turbine, seconds):
    end = turbine.plant.time + seconds
    run(turbine, lambda: turbine.plant.time > end, lambda _: "")


def test_a_reading_that_is_skipped_is_no_pass_and_the_rotor_is_then_never_turned():
    turbine = turbine_for("refit")
    record = run(turbine, answer=lambda asked: "skip" if asked.subject == "gearbox_degc" else None)
    assert (record.verdict, step_of(record, "inputs").verdict) == ("incomplete", "incomplete")
    assert step_of(record, "switches").verdict == "passed"
    assert step_of(record, "yaw").reason == "these must pass first: inputs"
    assert {step.verdict for step in record.steps[2:]} == {"not_done", "left_out"}
    assert turbine.plant.detail().cable_twist_deg == 0


def test_on_a_real_turbine_a_chosen_step_still_waits_for_those_that_make_it_safe():
    turbine = turbine_for("default", "overspeed")
    procedure = turbine.procedure
    procedure.record = procedure.record.model_copy(update={"is_rehearsal": False})
    assert step_of(run(turbine), "overspeed").reason == (
        "these must pass first: inputs, yaw, vane, pitch, stored_energy, emergency, watchdogs, "
        "speed, brake"
    )


def test_cams_that_are_worked_by_hand_leave_the_count_of_the_twist_alone():
    turbine = turbine_for("refit", "switches", "yaw")
    assert step_of(run(turbine), "yaw").verdict == "passed"
    assert abs(turbine.controller.latches().cable.twist_deg) < 2
    assert not turbine.session.readings.hides_cams


def test_a_stop_feathers_the_blade_and_a_repeat_keeps_the_earlier_attempt():
    turbine = turbine_for("refit", "pitch")
    run(turbine, lambda: turbine.plant.sample().pitch_deg < 60)
    turbine.procedure.interrupt("the technician stopped it")
    wait(turbine, 3)
    assert turbine.plant.sample().pitch_deg > 87
    assert step_of(turbine.procedure.record, "pitch").verdict == "incomplete"
    step = step_of(run(turbine, answer=lambda q: "rep" if q.topic == "again" else None), "pitch")
    assert step.verdict == "passed"
    assert [text.split(", ", 2)[2] for text in step.earlier_attempts] == [
        "incomplete; the technician stopped it"
    ]


def test_an_overspeed_that_nobody_attends_is_given_up():
    turbine, speeds = turbine_for("default", "overspeed"), [0.0]

    def leaves_at_10_rpm(question):
        speeds.append(turbine.plant.sample().rotor_rpm)
        return "" if question.topic == "keep_going" and max(speeds) > 10 else None

    step = step_of(run(turbine, answer=leaves_at_10_rpm), "overspeed")
    assert (step.verdict, step.reason.split(": ")[1]) == (
        "incomplete",
        "the technician did not answer",
    )
    assert 10 < max(speeds) < 17
    assert turbine.plant.sample().pitch_deg > 85


def test_a_rotor_that_turns_is_stopped_when_a_question_stays_open_for_two_minutes():
    turbine = turbine_for("refit", "speed")
    run(turbine, lambda: turbine.plant.sample().rotor_rpm > 15)
    wait(turbine, 115)
    assert turbine.plant.sample().rotor_rpm > 15
    wait(turbine, 45)
    assert turbine.plant.sample().rotor_rpm < 1
    assert "no answer came" in step_of(turbine.procedure.record, "speed").reason


def test_the_start_button_cannot_start_a_turbine_between_the_steps():
    turbine = turbine_for("tip-brakes", bench={"start_yaw_error_deg": 0.0})
    wait(turbine, 15)
    turbine.plant.inject("hand", BenchEvent(kind="start_button", start_s=0.0))
    wait(turbine, 30)
    assert turbine.controller.status().operator_stop
    assert abs(turbine.plant.sample().rotor_rpm) < 0.5


def test_an_output_that_closes_the_generator_is_dropped_at_once_and_ends_the_step():
    turbine = turbine_for("tip-brakes", "outputs")
    index = turbine.setup.catalogue.demand_index["close_contactor"]
    turbine.plant._outputs[index] = lambda sent: sent("fire_thyristors")
    closed = []
    record = run(turbine, lambda: closed.append(turbine.plant.detail().contactor_closed))
    assert "it closes the generator's contactor" in step_of(record, "outputs").findings[0]
    assert 0 < sum(closed) * turbine.plant.dt < 0.4


def test_without_a_service_switch_no_output_is_forced(tmp_path):
    command("init", tmp_path, "--example", "refit")
    site = (tmp_path / "site.toml").read_text()
    site = site.replace('bus = "cabinet",', 'bus = "cabinet", exclude = ["service_switch"],')
    (tmp_path / "site.toml").write_text(site)
    step = step_of(rehearsed(tmp_path, "outputs"), "outputs")
    assert (step.verdict, step.checks) == ("incomplete", [])
    assert "service_switch" in step.reason


READING = Question("measure", "How much?", ("skip",), is_number=True)
CHOICE = Question("worked", "What worked?", ("fan", "fan2", "nothing", "skip"))


@pytest.mark.parametrize(
    ("question", "text", "taken"),
    [
        (READING, " 12,5 ", 12.5),
        (READING, "S", "skip"),
        (CHOICE, "fan", "fan"),
        (CHOICE, "n", "nothing"),
        (replace(CHOICE, default="skip"), "", "skip"),
    ],
)
def test_answers_as_people_type_them(question, text, taken):
    (dialogue := Dialogue()).put(question)
    dialogue.answer(text)
    assert (dialogue.take(), dialogue.question) == (taken, None)


@pytest.mark.parametrize(
    ("question", "text"),
    [(CHOICE, ""), (CHOICE, "fa"), (CHOICE, "3"), (READING, "nan"), (READING, "1e99"), (None, "y")],
)
def test_any_other_answer_leaves_the_question_open(question, text):
    (dialogue := Dialogue()).put(question)
    with pytest.raises(InputError):
        dialogue.answer(text)
    assert (dialogue.take(), dialogue.question) == (None, question)


def blank_record(by="A. Tester", note=""):
    return new_record(site_of("refit")[0], load_limits(), by, note)


def test_the_printed_record_takes_all_text_as_text():
    markup = "<script>alert(1)</script>"
    record = blank_record(markup, markup)
    check = Check(name=markup, verdict="failed", measured=markup, note=markup, cause=markup)
    changes = {"checks": [check], "by": markup, "ended_utc": record.began_utc, "reason": markup}
    record.steps[0] = record.steps[0].model_copy(update=changes | {"earlier_attempts": [markup]})
    page = page_of(record)
    assert "<script" not in page
    assert page.count("&lt;script&gt;") == 11
    assert record.config_hash in page
    assert "INCOMPLETE" in page


def test_a_record_is_resumed_only_with_the_same_settings_and_limits(tmp_path):
    setup, limits = site_of("refit")[0], load_limits()
    files.write(tmp_path, blank_record())

    def resumed(setup=setup, limits=limits, resume=True):
        return files.first_record(setup, limits, tmp_path, "B. Tester", "", resume=resume)

    assert resumed().by == "A. Tester; B. Tester"
    for how, words in (
        ({"resume": False}, "add --resume"),
        ({"setup": setup.with_site(yaw={"filter_s": 31})}, "other settings"),
        ({"limits": limits.model_copy(update={"power_pu": 0.3})}, "other --limits"),
    ):
        with pytest.raises(InputError, match=words):
            resumed(**how)
    path = tmp_path / "record.json"
    stored = json.loads(path.read_text())
    for text, words in (
        (json.dumps(stored | {"is_rehearsal": True}), "is of a rehearsal"),
        (json.dumps(stored | {"format_version": 2}), "upgrade windhil"),
        (json.dumps(stored | {"steps": 3}), "steps"),
        ("[]", "not the record"),
        ('{"format_', "not the record"),
    ):
        path.write_text(text)
        with pytest.raises(InputError, match=words):
            resumed()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--by", " "], "give the name"),
        (["--by", "two\nlines"], "one line"),
        (["--by", "me", "--resume"], "--resume: there is no"),
        (["--by", "me", "--only", "all"], "no step 'all'"),
    ],
)
def test_bad_input_is_refused_before_any_device_is_touched(arguments, words):
    refused(command("commissioning", "run", example_site("refit"), *arguments), words)
