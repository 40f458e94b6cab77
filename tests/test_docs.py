"""Checks that the manual agrees with the code. test_docs_tasks.py runs the manual's guides."""

import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from docs.generate import GENERATED_SECTION, PARTS, every_command, former_spellings, refreshed
from tests.support import cli
from tests.waves import code_named
from windhil.dashboard.settings import SettingsFile
from windhil.firmware_config.alarms import Alarm, Indicators, SlowIndicators
from windhil.firmware_config.coupler import LatchingWatchdog
from windhil.firmware_config.device import Profile
from windhil.firmware_config.events import KINDS
from windhil.firmware_config.former_keys import (
    FORMER_ACTIONS,
    FORMER_INDICATORS,
    FORMER_PROFILE_KEYS,
    FORMER_SITE_KEYS,
    FORMER_TURBINE_KEYS,
)
from windhil.firmware_config.hardware import real_hardware
from windhil.firmware_config.loading import load_setup
from windhil.firmware_config.point import Point
from windhil.firmware_config.rules.permits import Dwelling, Ice, Noise, Shadow
from windhil.firmware_config.schema import validate
from windhil.firmware_config.wiring import Bus, DeviceEntry
from windhil.hil.plant.machine import Detail
from windhil.hil.scenarios.record import DERIVED
from windhil.hil.scenarios.scenario import Scenario
from windhil.monitoring.scada_map import STOP_REASONS

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
COMMANDS = dict(every_command())
FENCED = re.compile(r"```(\w*)\n(.*?)```", re.DOTALL)
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def blocks(page, language):
    return [text for kind, text in FENCED.findall((DOCS / page).read_text()) if kind == language]


def links(page):
    """The file and the anchor of each link within the project."""
    for target in re.findall(r'(?:\]\(|src=")([^)"]+)', FENCED.sub("", page.read_text())):
        if target.startswith("https://"):
            continue
        path, _, anchor = target.partition("#")
        yield (page.parent / path).resolve() if path else page, anchor


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", FENCED.sub("", page.read_text()))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@every_page
def test_generated_sections_are_up_to_date(page):
    text = page.read_text()
    assert text == refreshed(text), "run: python -m docs.generate"


def test_every_generated_section_appears_once():
    names = [match[2] for page in PAGES for match in GENERATED_SECTION.finditer(page.read_text())]
    assert sorted(names) == sorted(PARTS)


@every_page
def test_link_targets_and_anchors_exist(page):
    for path, anchor in links(page):
        assert path.exists()
        assert not anchor or anchor in anchors(path), path


def test_the_readme_links_to_every_page():
    assert set(PAGES[1:]) - {path for path, _ in links(PAGES[0])} == set()


def test_the_pages_that_the_source_names_exist():
    folders = (
        "benchmarks",
        "controller",
        "drivers",
        "examples",
        "firmware_config",
        "hil",
        "windhil",
    )
    files = (f for name in folders for f in (ROOT / name).rglob("*") if f.suffix != ".pyc")
    texts = (file.read_text(errors="ignore") for file in files if file.is_file())
    named = {name for text in texts for name in re.findall(r"\bdocs/[\w/-]+\.md", text)}
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []


def test_the_source_files_that_the_pages_name_exist():
    form = r"`((?:benchmarks|controller|drivers|firmware_config|hil|tests|windhil)/[\w/]+\.\w+)`"
    named = {name for page in PAGES for name in re.findall(form, page.read_text())}
    assert named
    assert [name for name in named if not (ROOT / name).exists()] == []


def test_only_the_table_of_former_spellings_shows_a_former_key():
    files = (FORMER_SITE_KEYS, FORMER_TURBINE_KEYS, FORMER_PROFILE_KEYS)
    former_keys = (renaming.former for keys in files for renaming in keys.renamings)
    former = "|".join([*former_keys, *FORMER_ACTIONS, *FORMER_INDICATORS])
    as_a_key = re.compile(rf"[`.\[]({former})[`.\]]|\b({former}) ?=")
    manual = "".join(page.read_text() for page in PAGES)
    assert as_a_key.search(former_spellings())
    assert as_a_key.findall(manual.replace(former_spellings(), "")) == []


def split_command(line):
    """The command that a line names, and its arguments."""
    words = shlex.split(line.partition(" | ")[0], comments=True)
    length = 2 if " ".join(words[:2]) in COMMANDS else 1
    return " ".join(words[:length]), words[length:]


def shown_commands(page):
    for _, block in FENCED.findall(page.read_text()):
        yield from re.findall(r"(?m)^(?:\S*/)?windhil (.*)", block.replace("\\\n", ""))


@every_page
def test_the_parser_accepts_each_command_in_a_code_block(page):
    for name, arguments in map(split_command, shown_commands(page)):
        COMMANDS[name].make_context(name, arguments)


@every_page
def test_commands_and_options_in_the_text_exist(page):
    """These leave out arguments, or have placeholders, so only their names can be checked."""
    text = FENCED.sub("", page.read_text())
    for line in re.findall(r"`windhil\s([a-z][^`]*)`", text):
        name, arguments = split_command(line)
        if not arguments and any(command.startswith(f"{name} ") for command in COMMANDS):
            continue
        known = {flag for parameter in COMMANDS[name].params for flag in parameter.opts}
        assert set(re.findall(r"--[\w-]+", line)) <= known, line


def test_the_example_of_a_grid_code_loads(tmp_path):
    (tmp_path / "ours.toml").write_text(blocks("grid.md", "toml")[0])
    assert code_named(tmp_path / "ours.toml").stages["OV1"].level == 1.12


def test_the_site_examples_load_and_differ_from_the_default(tmp_path):
    pages = ("reference/files", "plant", "control-laws", "rules")
    examples = [block for page in pages for block in blocks(f"{page}.md", "toml")]
    for example in (*examples, *blocks("grid.md", "toml")[1:]):
        (tmp_path / "site.toml").write_text(example)
        real_hardware(load_setup(tmp_path))
        assert load_setup(tmp_path).fingerprint() != load_setup().fingerprint()


@pytest.mark.parametrize(
    ("page", "block", "table"),
    [
        ("monitoring", 2, "mqtt"),
        ("monitoring", 3, "commands"),
        ("monitoring", 4, "commands"),
        ("reference/registers", 0, "scada"),
    ],
)
def test_the_examples_of_monitoring_load(tmp_path, page, block, table):
    (tmp_path / "site.toml").write_text(blocks(f"{page}.md", "toml")[block])
    assert getattr(load_setup(tmp_path).site, table) != getattr(load_setup().site, table)


def test_the_examples_of_the_dashboard_s_settings_are_valid():
    examples = "".join(blocks("monitoring.md", "toml")[:2])
    settings = validate(SettingsFile, tomllib.loads(examples), "monitoring.md")
    assert (list(settings.watchers), list(settings.alerts.to)) == (["anna"], ["owner", "office"])


@pytest.mark.slow
def test_the_example_of_a_sweep_passes(tmp_path):
    (tmp_path / "sweep.toml").write_text(blocks("scenarios.md", "toml")[0])
    assert "7 pass." in cli("validate", "sweep.toml", cwd=tmp_path).stdout


def test_the_example_of_the_api_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(blocks("reference/python.md", "python")[0], names := {})
    assert names["records"]["energy_kwh"].sum() == pytest.approx(
        names["summary"]["energy_kwh"], rel=0.02
    )


def test_the_pytest_example_passes(tmp_path):
    (tmp_path / "test_mine.py").write_text(blocks("reference/python.md", "python")[1])
    printed = subprocess.check_output(
        [sys.executable, "-m", "pytest", "-q"], cwd=tmp_path, text=True
    )
    assert "2 passed" in printed


def keys_of(*models):
    return [name for model in models for name in model.model_fields]


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("scenarios", [*KINDS, *Detail._fields, *DERIVED, *keys_of(Scenario)]),
        ("reference/alarms", [*STOP_REASONS, *keys_of(Alarm)]),
        ("reference/alarms", [*Indicators.__annotations__, *SlowIndicators.__annotations__]),
        ("devices", keys_of(Profile, Point, LatchingWatchdog, Bus, DeviceEntry)),
        ("rules", keys_of(Dwelling, Noise, Shadow, Ice)),
    ],
)
def test_the_manual_lists_every_name(page, names):
    text = (DOCS / f"{page}.md").read_text()
    assert [name for name in names if not re.search(rf"`{name}[` ]", text)] == []
