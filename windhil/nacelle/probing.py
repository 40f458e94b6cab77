"""`windhil probe`: reads each of a site's devices once, and says what is wrong with it."""

import asyncio
from dataclasses import asdict
from typing import Any

from drivers.grid.wave_stream import meter_for
from drivers.line import why
from drivers.probing.finding import Finding
from drivers.probing.modbus import probe_unit
from drivers.probing.streams import probe_sensor, probe_waveforms
from firmware_config.hardware import real_hardware
from firmware_config.setup import Setup
from firmware_config.wiring import Bus, Device

OPENING_CURES = {
    "permission denied": "add this user to the port's group, usually dialout",
    "no such file or directory": "look in /dev/serial/by-id; on the bench, start `windhil plant`",
    "another program has it": "stop `windhil run`, or whatever else has the port",
    "connection refused": "nothing listens there; check the port, or start `windhil plant`",
}


async def probe_site(setup: Setup, *, real: bool) -> dict[str, Any]:
    """Buses at once, and the devices of each in turn."""

    async def along(bus: Bus, devices: list[Device]) -> list[Finding]:
        return [await _probe(setup, bus, device) for device in devices]

    buses = [(bus, devices) for _, bus, devices in setup.used_buses]
    if real:
        buses = [(each.bus, [each.device]) for each in real_hardware(setup, moving=False)]
    findings = [each for bus in await asyncio.gather(*(along(*b) for b in buses)) for each in bus]
    passed = bool(findings) and not any(finding.faults for finding in findings)
    return {"passed": passed, "devices": list(map(asdict, findings))}


async def _probe(setup: Setup, bus: Bus, device: Device) -> Finding:
    finding = Finding(device.name, bus.address + f", unit {device.entry.unit}" * bus.is_modbus)
    try:
        if device is setup.waveform_source:
            await probe_waveforms(bus, device, meter_for(setup), finding)
        else:
            await (probe_unit if bus.is_modbus else probe_sensor)(bus, device, finding)
    except OSError as error:
        finding.faults.append(f"cannot open it: {why(error)}")
        finding.causes += filter(None, [OPENING_CURES.get(why(error))])
    return finding
