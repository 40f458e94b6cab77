"""The codec of each serial protocol, gathered from the module that its row names."""

from importlib import import_module

from drivers.sensors.frames import Codec
from firmware_config.protocols import SERIAL_PROTOCOLS
from firmware_config.wiring import Device

TYPICAL = {
    "wind_mps": 10.0,
    "vane_deg": 3.0,
    "air_degc": 15.0,
    "pressure_hpa": 1013.2,
    "humidity_pct": 70.0,
    "rain_mmph": 0.0,
}

CODECS: dict[str, Codec] = {
    name: import_module(f"drivers.sensors.{protocol.module}").CODECS[name]
    for name, protocol in SERIAL_PROTOCOLS.items()
}


def poll_of(device: Device) -> bytes:
    return CODECS[device.profile.protocol].poll(device.address)
