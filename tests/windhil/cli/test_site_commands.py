"""`check`, `probe`, `manual`, and a site that only measures."""

import asyncio
import json
import re
import struct
import subprocess
import termios
from pathlib import Path

import pytest

from tests.commands import command
from tests.drivers.test_field_faults import RTU, Wire, crc
from tests.support import (
    STEADY,
    TIMEOUT_S,
    WINDHIL,
    cli,
    logger_site,
    refused,
    running,
    wait_for,
    wired_site,
)
from windhil.drivers.sensors.frames import sentence
from windhil.nacelle.probing import probe_site

DOCS = Path(__file__).parents[3] / "docs"


def test_check_is_the_same_however_the_file_was_saved_and_names_a_mistyped_key(tmp_path):
    command("init", tmp_path)
    path = tmp_path / "site.toml"
    text, clean = path.read_text(), command("check", path, "--json").stdout
    for encoding, ending in (("utf-8-sig", "\n"), ("utf-16", "\r\n"), ("utf-8", "\r\n")):
        path.write_bytes(text.replace("\n", ending).encode(encoding))
        assert command("check", path, "--json").stdout == clean
    assert json.loads(clean)["passed"]
    path.write_text(text.replace("baud = 19200 }", "buad = 19200 }", 1))
    refused(command("check", path), "buses.yaw: unknown key 'buad'; did you mean 'baud'")


def test_check_works_out_what_a_bus_can_carry(tmp_path):
    """Reading 40 registers at 9600 baud takes 97 ms on a real line, and a meter's 72 more."""
    logger_site(tmp_path, RTU | {"baud": 9600}, m={"profile": "eastron-sdm630", "period_s": 0.1})
    done = command("check", tmp_path, "--json")
    result = json.loads(done.stdout)
    wire = (8 + 5 + 2 * 72 + 7) * 10 / 9600
    assert result["buses"][0]["load_pu"] == pytest.approx((wire + 0.005) / 0.1, abs=0.01)
    assert (done.returncode, "period_s of 0.22" in result["faults"][0]) == (1, True)


def test_probe_reads_the_whole_plant_and_writes_nothing(tmp_path, start):
    path, _ = wired_site(tmp_path, bench={"wind": 14, "start": "running", **STEADY})
    assert "start `windhil plant`" in cli("probe", path).stdout
    plant = start("plant", path)
    plant.says("Ctrl-C")
    done = cli("probe", path, "--json")
    found = {finding["device"]: finding for finding in json.loads(done.stdout)["devices"]}
    assert done.returncode == 0, done.stdout
    assert found["converter"]["values"]["power_kw"] == pytest.approx(1500, rel=0.02)
    assert found["grid"]["values"]["grid_hz"] == pytest.approx(50, abs=0.01)
    assert found["yaw"]["raw"][0] == "> 01 04 00 00 00 02 71 cb"
    assert " 0.0 s" not in plant.output  # any heartbeat would have started its clock
    assert re.search(r"write +torque_demand_knm +holding +3 +float32 ABCD", plant.output)


async def finding(setup, wire):
    (found,) = (await probe_site(setup, real=False))["devices"]
    wire.terminal.close()
    return " ".join(found["faults"] + found["causes"])


def baud_of(wire):
    return termios.tcgetattr(wire.terminal.fd)[4]


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("order", 'make sense with order = "ABCD"'),
        ("address", "make sense one address higher"),
        ("table", 'make sense in table = "input"'),
        ("baud", "answers with baud = 19200"),
        ("dead", "swap A and B"),
    ],
)
async def test_probe_finds_the_cause_on_modbus(tmp_path, fault, cause):
    raw = struct.pack(">5f", 12.3, 181.7, 14.1, 1009.3, 71.9)
    words = [raw[n : n + 2] for n in range(0, 20, 2)]
    words = words if fault == "order" else [words[n ^ 1] for n in range(10)]

    def answer(request):
        function, address = request[1], int.from_bytes(request[2:4])
        right = (function, address) == (4 if fault == "table" else 3, int(fault == "address"))
        reply = bytes([function, 20]) + b"".join(words) if right else bytes([function | 0x80, 2])
        if fault != "dead" and (fault != "baud" or baud_of(wire) == termios.B19200):
            wire.send(crc(request[:1] + reply))

    wire = Wire(tmp_path, answer)
    assert cause in await finding(
        logger_site(tmp_path, RTU, d={"profile": "campbell-logger"}), wire
    )
    assert {request[1] for request in wire.requests} <= {3, 4}


@pytest.mark.parametrize(
    ("profile", "cause"), [("gill-windsonic", "protocol nmea"), ("nmea-wind", "baud = 19200")]
)
async def test_probe_finds_the_cause_on_a_stream(tmp_path, profile, cause):
    wire = Wire(tmp_path)

    async def sensor():
        while True:
            clear = profile != "nmea-wind" or baud_of(wire) == termios.B19200
            wire.send(b"$WIMWV,045,R,020.0,M,A*3D\r\n" if clear else b"\xf8\x80\x00\xfe")
            await asyncio.sleep(0.05)

    setup = logger_site(
        tmp_path, {"kind": "serial", "path": "line"}, d={"profile": profile, "stale_after_s": 1}
    )
    async with running(sensor()):
        (found,) = (await probe_site(setup, real=False))["devices"]
    wire.terminal.close()
    assert cause in found["causes"][0]


@pytest.mark.parametrize(
    ("body", "vane_deg", "cause"),
    [
        ("APMWV,-20.0,R,10.0,N,A", 340, ""),
        ("07MWV,140.0,R,18.0,K", 140, ""),
        ("IIVWR,20,L,10.0,N,,,,", None, "(VWR) are intact, but none is MWV"),
    ],
)
async def test_probe_reads_nmea_as_senders_write_it(tmp_path, body, vane_deg, cause):
    wire = Wire(tmp_path)

    async def sensor():
        while True:
            wire.send(sentence(body))
            await asyncio.sleep(0.05)

    device = {"profile": "nmea-wind", "stale_after_s": 1}
    setup = logger_site(tmp_path, {"kind": "serial", "path": "line"}, d=device)
    async with running(sensor()):
        (found,) = (await probe_site(setup, real=False))["devices"]
    wire.terminal.close()
    assert found["values"].get("vane_deg") == pytest.approx(vane_deg)
    assert (cause in "".join(found["causes"]), bool(found["faults"])) == (True, bool(cause))


def test_a_site_with_no_turbine_measures_a_device_added_by_the_docs(
    tmp_path, start, mosquitto, subscribe
):
    manual = "".join(page.read_text() for page in sorted(DOCS.glob("*.md")))
    blocks = re.findall("```toml\n(.*?)```", manual, re.DOTALL)
    profile, entry = (block for block in blocks if "calypso" in block.lower())
    command("init", "--logger", tmp_path)
    (tmp_path / "calypso-ulp.toml").write_text(profile)
    path, port = tmp_path / "site.toml", mosquitto()
    path.write_text(path.read_text().replace("1883", str(port)) + entry)
    refused(command("sim", path), "needs a turbine")
    start("plant", path).says("Ctrl-C")
    logger = start("run", path)
    logger.says("calypso: ")
    listen = f"mosquitto_sub -h 127.0.0.1 -p {port} -C 1 -t windhil/mast01/live".split()
    live = json.loads(subprocess.check_output(listen, timeout=TIMEOUT_S))
    assert live["devices"].keys() == live["links"].keys() == {"sonic", "cup", "calypso"}
    assert 0 < live["devices"]["calypso"]["wind_mps"] < 30
    logger.terminate()
    assert logger.wait(TIMEOUT_S) == 0


def test_manual_jogs_a_blade_and_feathers_it_when_the_input_ends(tmp_path, start, mbpoll):
    path, site = wired_site(tmp_path, bench={"wind": 6, **STEADY})
    start("plant", path).says("Ctrl-C")

    def blade():
        return mbpoll("-p", site["buses"]["pitch"]["port"], "-a", 3, "-t", 3, "-r", 0, "127.0.0.1")

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL, "text": True}
    with subprocess.Popen([*WINDHIL, "manual", path], **pipes) as manual:
        wait_for(lambda: print("pitch 3 86", file=manual.stdin, flush=True) or blade() < 8700)
    assert manual.returncode == 0
    wait_for(lambda: blade() > 8990)
