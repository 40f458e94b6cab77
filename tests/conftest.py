import json
import os
import re
import shutil
import signal
import subprocess
from getpass import getuser
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support import TIMEOUT_S, Process, accepts, simulation, wait_for
from windhil.drivers.ports import free_port
from windhil.firmware_config.files.writing import to_toml
from windhil.hil.importing.choice import import_turbine
from windhil.hil.importing.draft import Options
from windhil.processes.garbage import collect_seldom

SHARED = Path(__file__).parents[2] / "shared" / "data"

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_sessionstart():
    """Compile the plant once, before each worker would."""
    # A background job inherits these as ignored, and would hand that on to the commands under test.
    for number, usual in (
        (signal.SIGINT, signal.default_int_handler),
        (signal.SIGHUP, signal.SIG_DFL),
    ):
        if signal.getsignal(number) == signal.SIG_IGN:
            signal.signal(number, usual)
    collect_seldom()
    simulation(wind=0, duration_s=1)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"in CI a skip is a failure: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip("needs the reference data in ../shared/data")
    return SHARED


@pytest.fixture(scope="session")
def nrel(shared, tmp_path_factory):
    """The NREL 5 MW as a turbine file."""
    turbine, _ = import_turbine(shared / "turbines/nrel5mw/NREL-5MW.fst", Options())
    path = tmp_path_factory.mktemp("turbines") / "nrel5mw.toml"
    path.write_text(to_toml(turbine))
    return str(path)


@pytest.fixture(scope="session")
def rosco():
    """ROSCO's DISCON library."""
    if (package := find_spec("rosco")) is None:
        pytest.skip("needs the package rosco, for its library")
    return Path(package.origin).parent / "lib" / "libdiscon.so"


@pytest.fixture(params=["wh1500", "nrel5mw"])
def turbine(request):
    return request.param if request.param == "wh1500" else request.getfixturevalue("nrel")


@pytest.fixture(scope="session")
def program():
    def find(name):
        found = shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin")
        return found or pytest.skip(f"needs the program {name}")

    return find


@pytest.fixture
def start(tmp_path):
    """Starts windhil commands, and kills any that a test leaves running."""
    started = []

    def launch(*arguments):
        started.append(Process(tmp_path / f"process{len(started)}.log", *arguments))
        return started[-1]

    yield launch
    for process in started:
        process.kill()
        process.wait()


@pytest.fixture
def subscribe(program):
    def first_message(port, leaf):
        command = [program("mosquitto_sub"), "-h", "127.0.0.1", "-p", str(port), "-C", "1"]
        command += ["-t", f"windhil/wt01/{leaf}"]
        return json.loads(subprocess.check_output(command, timeout=TIMEOUT_S))

    return first_message


@pytest.fixture
def mosquitto(program, tmp_path):
    """Starts mosquitto on a loopback port, and returns the port."""
    brokers = []

    def launch(port=None, settings="allow_anonymous true"):
        port = port or free_port()
        config = tmp_path / f"mosquitto{len(brokers)}.conf"
        config.write_text(f"user {getuser()}\nlistener {port} 127.0.0.1\n{settings}\n")
        command = [program("mosquitto"), "-c", config]
        brokers.append(subprocess.Popen(command, stderr=subprocess.DEVNULL))
        wait_for(lambda: accepts(port))
        return port

    launch.started = brokers
    yield launch
    for broker in brokers:
        broker.kill()
        broker.wait()


@pytest.fixture
def mbpoll(program):
    def read(*arguments):
        command = [program("mbpoll"), "-1", "-0", "-o", "10", *map(str, arguments)]
        result = subprocess.run(command, capture_output=True, text=True, timeout=TIMEOUT_S)
        assert result.returncode == 0, result.stderr
        return float(re.search(r"\[\d+\]:\s+(\S+)", result.stdout)[1])

    return read


@pytest.fixture
def page(program):
    """It fails the test on any script error, and on any request that leaves loopback."""
    from playwright.sync_api import sync_playwright

    faults = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program("chromium"))
        page = browser.new_page(viewport={"width": 1400, "height": 1000})
        page.set_default_timeout(TIMEOUT_S * 1000)
        page.on("pageerror", faults.append)
        page.on(
            "console", lambda said: "Content Security" in said.text and faults.append(said.text)
        )
        page.on(
            "request",
            lambda request: (
                request.url.startswith("http://127.0.0.1:") or faults.append(request.url)
            ),
        )
        yield page
        browser.close()
    assert faults == []
