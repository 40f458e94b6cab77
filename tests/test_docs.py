"""The manual says what the code does."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from controller.supervisor import TRANSITIONS
from firmware_config.events import KINDS
from firmware_config.hardware import real_hardware
from firmware_config.schema import DATA
from firmware_config.setup import load_setup
from hil.plant.machine import Detail
from hil.validation.record import DERIVED
from tests.support import cli
from tests.waves import code_named
from windhil.monitoring import scada_map

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def test_the_state_diagram_is_the_supervisors_table():
    arrows = [f"{s} --> {row.target}: {row.condition}" for row in TRANSITIONS for s in row.sources]
    assert blocks("docs/controller.md", "mermaid")[0].splitlines()[1:] == arrows


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_readmes_commands_work(tmp_path):
    for line in blocks("README.md", "sh")[1].splitlines():
        result = cli(*shlex.split(line, comments=True)[1:], cwd=tmp_path)
        assert result.returncode == 0, result.stderr


def test_the_example_of_a_grid_code_loads(tmp_path):
    (tmp_path / "ours.toml").write_text(blocks("docs/grid.md", "toml")[0])
    assert code_named(tmp_path / "ours.toml").stages["OV1"].level == 1.12


def test_the_site_examples_load_and_differ_from_the_default(tmp_path):
    pages = ("site-file", "grid-support", "rigs", "plant", "control-laws", "rules", "permits")
    for example in (block for page in pages for block in blocks(f"docs/{page}.md", "toml")):
        (tmp_path / "site.toml").write_text(example)
        real_hardware(load_setup(tmp_path))
        assert load_setup(tmp_path).fingerprint() != load_setup().fingerprint()


def test_the_examples_of_monitoring_load(tmp_path):
    for page, table in (("mqtt", "mqtt"), ("remote-commands", "commands"), ("scada", "scada")):
        (tmp_path / "site.toml").write_text(blocks(f"docs/{page}.md", "toml")[0])
        assert getattr(load_setup(tmp_path).site, table) != getattr(load_setup().site, table)


def test_the_scada_map_is_the_documented_one():
    told = re.findall(r"(\d+)\s`(\w+)`", (ROOT / "docs/scada.md").read_text())
    lists = [(scada_map.STATES, 0, 1), (scada_map.REACTIONS, 0, 1), (scada_map.HOLDS, 200, 1)]
    lists += [
        (scada_map.ALARMS, 0, 1),
        (scada_map.VALUES, 100, 2),
        (scada_map.COMMANDS.values(), 1, 1),
    ]
    assert told == [
        (str(first + step * n), name)
        for names, first, step in lists
        for n, name in enumerate(names)
    ]


def test_the_scenario_examples_pass(tmp_path):
    for number, example in enumerate(blocks("docs/scenarios.md", "toml")):
        (tmp_path / f"{number}.toml").write_text(example)
    assert "11 pass." in cli("validate", ".", cwd=tmp_path).stdout


def test_the_pytest_example_passes(tmp_path):
    (tmp_path / "test_mine.py").write_text(blocks("docs/validation.md", "python")[0])
    printed = subprocess.check_output(
        [sys.executable, "-m", "pytest", "-q"], cwd=tmp_path, text=True
    )
    assert "2 passed" in printed


def test_every_shipped_device_says_what_it_rests_on():
    text = (ROOT / "docs/devices.md").read_text()
    names = {path.stem for path in (DATA / "devices").iterdir()} - {"waveforms"}
    assert [name for name in names if f"`{name}`" not in text] == []


def test_every_kind_of_event_and_every_signal_is_documented():
    text = (ROOT / "docs/scenarios.md").read_text()
    assert [name for name in (*KINDS, *Detail._fields, *DERIVED) if f"`{name}`" not in text] == []
