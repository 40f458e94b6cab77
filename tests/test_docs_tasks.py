"""Follows the manual's tasks and recipes, block by block, as a reader would.

    an `sh` block           each line is run, and must succeed
    # leave it running      after a command: it keeps running, as in another terminal
    a `text` block          what those commands print; numbers may differ, and ... is anything
    a `toml` block          begins "# Save as FILE", or "# In FILE" to change some of its keys,
                            or "# Add to FILE" to lengthen some of its lists
    a `csv` block           begins "# Save as FILE"
    <!-- Ctrl-C -->         ends all that was left running, the newest first
    <!-- refused -->        the next commands must refuse their input
    <!-- slow -->           the next commands run only under `-m slow`
    <!-- not run: WHY -->   the next commands are left out

Only two things differ from the page, so that it can run beside other tests on a busy machine:
ports are swapped for free ones, and sites get long time-outs.
"""

import re
import shlex
import signal
import subprocess
import tomllib
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path

import pytest
import tomlkit

from tests.commands import command
from tests.support import TIMEOUT_S, WINDHIL, example_site, refused, wait_for
from windhil.drivers.ports import free_port
from windhil.firmware_config.schema import overlay, read_toml

DOCS = Path(__file__).parents[1] / "docs"
STEP = re.compile(r"<!-- (.*?) -->|```(\w+)\n((?s:.*?))```")
DEFAULT_PORTS = re.compile(r"\b(1883|5502|502\d|8080)\b")
SLOW_TOO = pytest.mark.parametrize("slow", [False, pytest.param(True, marks=pytest.mark.slow)])


def output_pattern(shown):
    pieces = (re.escape(piece.strip()) for piece in re.split(r"\.\.\.|\n", shown))
    # A port, a time or a count of cases may differ, but none may be missing.
    return re.sub(r"\d+(\\\.\d+)?", r"[\\d.]+", ".*?".join(filter(None, pieces)))


class Reader(ExitStack):
    def __init__(self, folder, program):
        super().__init__()
        self.folder, self._program = folder / "work", program
        self.folder.mkdir()
        self._screen, self._ports = folder / "screen", defaultdict(free_port)
        self._running, self._blocks = [], 0

    def follow(self, page, slow):
        mark, skipping = "", False
        for new_mark, language, text in STEP.findall((DOCS / page).read_text()):
            if new_mark == "Ctrl-C":
                self.interrupt()
            elif language in ("toml", "csv"):
                self.write(text)
            elif language == "sh":
                skipping = mark.startswith("not run: ") or (mark == "slow" and not slow)
                if not skipping:
                    self.run_commands(text, status=2 if mark == "refused" else 0)
            elif language == "text" and not skipping:
                self.expect_output(text)
            mark = new_mark
        assert self._running == []

    def write(self, text):
        how, name = re.match(r"# (Save as|In|Add to) (\S+)", text).groups()
        path = self.folder / name
        if how != "Save as":
            old, new = tomllib.loads(path.read_text()), tomllib.loads(text)
            if how == "Add to":
                new = {key: old[key] + items for key, items in new.items()}
            text = tomlkit.dumps(overlay(old, new))
        path.write_text(text)
        self._adapt_sites()

    def run_commands(self, lines, status):
        self._blocks += 1
        self._screen = self._screen.with_name(f"screen{self._blocks}")
        for line in self._on_free_ports(lines).replace("\\\n", "").splitlines():
            name, *arguments = shlex.split(line, comments=True)
            words = [*(WINDHIL if name == "windhil" else [self._program(name)]), *arguments]
            with self._screen.open("a") as screen:
                process = subprocess.Popen(
                    words, cwd=self.folder, stdin=subprocess.DEVNULL, stdout=screen, stderr=screen
                )
            self.enter_context(process)
            self.callback(process.kill)
            if line.endswith("# leave it running"):
                self._running.append(process)
            else:
                process.wait(5 * TIMEOUT_S)
                assert process.returncode == status, f"{line}\n{self._screen.read_text()}"
                self._adapt_sites()

    def expect_output(self, shown):
        def is_printed():
            return re.search(output_pattern(shown), self._screen.read_text(), re.DOTALL)

        def has_ended():
            return any(process.poll() is not None for process in self._running)

        if self._running:
            wait_for(lambda: is_printed() or has_ended())
        assert is_printed(), f"{shown}\nis not in:\n{self._screen.read_text()}"

    def interrupt(self):
        while self._running:
            process = self._running.pop()
            assert process.poll() is None, process.args
            process.send_signal(signal.SIGINT)
            assert process.wait(TIMEOUT_S) == 0, process.args

    def _on_free_ports(self, text):
        return DEFAULT_PORTS.sub(lambda port: str(self._ports[port[0]]), text)

    def _adapt_sites(self):
        for path in self.folder.glob("**/site.toml"):
            site = tomllib.loads(self._on_free_ports(path.read_text()))
            site = overlay({"mqtt": {"port": self._ports["1883"]}}, site)
            site = overlay({"scada": {"port": self._ports["5502"]}}, site)
            for bus in site["buses"].values():
                bus["timeout_s"] = 5
            for device in site["devices"].values():
                device["stale_after_s"] = 20
            path.write_text(tomlkit.dumps(site))


@pytest.fixture
def reader(tmp_path, program):
    with Reader(tmp_path, program) as reader:
        yield reader


@SLOW_TOO
def test_watching_a_turbine(reader, slow):
    reader.follow("tasks/bench.md", slow)
    assert (reader.folder / "outage/run.png").exists() == slow


@SLOW_TOO
def test_importing_tuning_and_validating(reader, rosco, slow):
    (reader.folder / "rosco-files").symlink_to(rosco.parents[2])
    reader.follow("tasks/turbine.md", slow)
    plots = ("nrel5mw-curves.png", "nrel5mw-campbell.png", "margins/nrel5mw-margins.png")
    assert [(reader.folder / name).exists() for name in plots] == [slow] * 3


@SLOW_TOO
def test_logging_an_anemometer(reader, slow):
    reader.follow("tasks/anemometer.md", slow)
    assert "sonic.wind_mps" in (reader.folder / "report/report.html").read_text()


def test_deploying_and_monitoring(reader):
    reader.follow("tasks/service.md", slow=True)
    assert "operator_stop = false" in (reader.folder / "wt01/wt01.state.toml").read_text()


@SLOW_TOO
def test_refitting_a_turbine(reader, slow):
    reader.follow("tasks/refit.md", slow)
    assert "The cabinet overheats" in (reader.folder / "report/junit.xml").read_text()


def test_the_refit_page_quotes_the_examples_profile():
    page = (DOCS / "tasks/refit.md").read_text()
    rows = re.findall(r"(?m)^\| `(\w+)` \| `(.*)` \|$", page)
    profile = example_site("refit").with_name("io.toml").read_text()
    assert [f'{{ signal = "{name}", {rest} }}' in profile for name, rest in rows] == [True] * 5


def test_the_refit_page_quotes_its_refusals(tmp_path):
    def while_off(name):
        return {"all": [{"watch": name, "on_below": 0.5}]}

    fan, heater = "gear_oil_fan", "gear_oil_heater"
    mistakes = ({heater: {"off_above": 55}}, {fan: while_off(heater), heater: while_off(fan)})
    messages = re.findall(r"(?m)^\| The .*\. \| `(.*)` \|$", (DOCS / "tasks/refit.md").read_text())
    command("init", tmp_path, "--example", "refit")
    site = read_toml(tmp_path / "site.toml")
    for outputs, message in zip(mistakes, messages, strict=True):
        (tmp_path / "site.toml").write_text(tomlkit.dumps(overlay(site, {"outputs": outputs})))
        refused(command("check", tmp_path), message)


@pytest.mark.slow
def test_the_recipes(reader):
    reader.follow("extending.md", slow=True)
    assert len(list(reader.folder.glob("*-report/junit.xml"))) == 3
