"""`windhil check` and `windhil probe`: what can be told of a site before it runs."""

import asyncio
from dataclasses import asdict
from typing import Any

from drivers.capacity import MOST_LOAD, load_of, service_time
from drivers.grid.wave_stream import meter_for
from drivers.line import why
from drivers.probing.finding import Finding
from drivers.probing.modbus import probe_unit
from drivers.probing.streams import probe_sensor, probe_waveforms
from firmware_config.errors import InputError
from firmware_config.grid.coverage import remarks, shortfalls
from firmware_config.hardware import real_hardware
from firmware_config.setup import Setup
from firmware_config.wiring import Bus, Device
from windhil.monitoring.secrets import check_remote

OPENING_CURES = {
    "permission denied": "add this user to the port's group, usually dialout",
    "no such file or directory": "look in /dev/serial/by-id; on the bench, start `windhil plant`",
    "another program has it": "stop `windhil run`, or whatever else has the port",
    "connection refused": "nothing listens there; check the port, or start `windhil plant`",
}


def check_site(setup: Setup) -> dict[str, Any]:
    buses = [_bus_load(setup, *each) for each in setup.used_buses]
    faults = [fault for bus in buses for fault in bus.pop("faults")]
    stages = {} if setup.logs_only else setup.grid_code.stages
    reasons, external = shortfalls(setup) if stages else {}, "grid_relay_healthy" in setup.wired
    notes = remarks(setup) if stages else []
    if reasons and external:
        notes.append(f"the external relay must serve {', '.join(reasons)}; see to its settings")
    elif reasons:
        faults.append(f"not served: {', '.join(reasons)}; add waveforms or an external relay")
    faults += filter(None, [setup.tuning_fault])
    try:
        check_remote(setup.site)
    except InputError as error:
        faults.append(str(error))
    notes += [
        f"on the bench, {each.device.name} is real, at {each.bus.address}"
        for each in real_hardware(setup)
    ]
    return {
        "passed": not faults,
        "id": setup.site.id,
        "code": setup.grid_code.name if stages else None,
        "external_relay": external,
        "not_evaluated": list(reasons),
        "stages": [
            {"name": name, "setting": s.setting, "checked": s.checked, "reason": reasons.get(name)}
            for name, s in stages.items()
        ],
        "buses": buses,
        "faults": faults,
        "notes": notes,
    }


def _bus_load(setup: Setup, name: str, bus: Bus, devices: list[Device]) -> dict[str, Any]:
    loads = {device.name: load_of(bus, device, setup.site.control.rate_hz) for device in devices}
    turn, load, faults = sum(service_time(bus, d) for d in devices), sum(loads.values()), []
    if load > MOST_LOAD:
        faults.append(
            f"buses.{name} would be {load:.0%} busy, and {MOST_LOAD:.0%} is the most; raise its "
            f"baud rate, or give its devices a period_s of {turn / MOST_LOAD + 0.005:.2f} or more"
        )
    for device in devices:
        if device.entry.polled and service_time(bus, device) > bus.timeout_s:
            faults.append(f"buses.{name}.timeout_s is too short for a reply from {device.name}")
    shares = {device: round(share, 3) for device, share in loads.items()}
    return {"name": name, "kind": bus.kind, "at": bus.address, "load_pu": round(load, 3)} | {
        "devices": shares,
        "faults": faults,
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
