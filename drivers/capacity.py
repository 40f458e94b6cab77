"""How much of each bus's time its devices ask for."""

from drivers.modbus.exchange import read_request, wire_time, write_request
from drivers.modbus.unit import Unit
from drivers.sensors.codecs import CODECS, TYPICAL, poll_of
from firmware_config.wiring import Bus, Device

MOST_LOAD = 0.8  # the rest is for retries
SERIAL_TURNAROUND_S, TCP_TURNAROUND_S = 0.005, 0.001  # assumed; `windhil probe` measures them


def service_time(bus: Bus, device: Device) -> float:
    """For one turn of the device."""
    profile, turnaround = device.profile, SERIAL_TURNAROUND_S if bus.byte_time else TCP_TURNAROUND_S
    if profile.protocol == "waveform":
        return 0.0
    if profile.serial:
        frame = CODECS[profile.protocol].encode(TYPICAL, device.address)
        asking = len(poll_of(device)) * bus.byte_time + turnaround if device.entry.polled else 0.0
        return asking + len(frame) * bus.byte_time
    unit = Unit(device, bus.timeout_s)
    requests = [
        *map(read_request, unit.reads),
        *(write_request(b, [0] * b.count, single=profile.single_writes) for b in unit.writes),
    ]
    return sum(wire_time(bus, request) + turnaround for request in requests)


def load_of(bus: Bus, device: Device, rate_hz: float) -> float:
    """A sensor that streams, and whose period is not given, is taken to send once a second."""
    period = device.entry.period_s
    return service_time(bus, device) / (max(period, 1 / rate_hz) if bus.is_modbus else period or 1)
