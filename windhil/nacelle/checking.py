"""`windhil check`: what can be told of a site from its files alone."""

from typing import Any

from drivers.capacity import MOST_LOAD, load_of, service_time
from firmware_config.errors import InputError
from firmware_config.grid.coverage import remarks, shortfalls
from firmware_config.hardware import real_hardware
from firmware_config.setup import Setup
from firmware_config.wiring import Bus, Device
from windhil.monitoring.secrets import check_remote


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
