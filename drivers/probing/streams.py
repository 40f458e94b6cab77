"""Probes a serial sensor, or a source of waveforms."""

import time
from collections.abc import Callable
from contextlib import suppress

from windhil.drivers.grid.metering import Meter
from windhil.drivers.grid.wave_frames import FrameSplitter
from windhil.drivers.line import open_line
from windhil.drivers.probing.finding import Finding, other_settings, settings_advice
from windhil.drivers.sensors import nmea
from windhil.drivers.sensors.codecs import CODECS, poll_of, polls_to_try
from windhil.drivers.sensors.frames import Codec, Frame, LineSplitter, warnings_in
from windhil.firmware_config.signals import GRID_METER_NAMES
from windhil.firmware_config.wiring import Bus, Device

LISTEN_S = 1.2  # most sensors send at least once a second
SHOWN_BYTES, MAX_BYTES = 160, 4_000_000


async def _listen(
    bus: Bus, poll: bytes, seconds: float, is_enough: Callable[[bytes], object]
) -> bytes:
    """Send `poll`, if any, and collect bytes until `is_enough` or the time is over."""
    received, deadline = b"", time.monotonic() + seconds
    async with open_line(bus) as line:
        if poll:
            line.write(poll)
        while not is_enough(received) and len(received) < MAX_BYTES and time.monotonic() < deadline:
            received += await line.read(deadline)
    return received


def _frames(codec: Codec, received: bytes, address: str) -> list[Frame]:
    return [frame for text in LineSplitter().feed(received) for frame in codec.find(text, address)]


def _values(codec: Codec, received: bytes, address: str = "") -> Frame:
    frames = _frames(codec, received, address)
    return {name: value for frame in frames for name, value in frame.items()}


async def probe_sensor(bus: Bus, device: Device, finding: Finding) -> None:
    codec, entry = CODECS[device.profile.protocol], device.entry
    polls = polls_to_try(device) if entry.polled else [b""]
    timeout = bus.timeout_s if entry.polled else max(LISTEN_S, entry.stale_after_s)

    def has_wind(received: bytes) -> bool:
        return "wind_mps" in _values(codec, received[-4096:], entry.address or "")

    for poll in polls:
        started = time.monotonic()
        received = await _listen(bus, poll, timeout, has_wind)
        if poll:
            finding.raw.append(f"> {poll!r}")
        finding.raw.append(f"< {received[-SHOWN_BYTES:]!r}")
        if frames := _frames(codec, received, entry.address or ""):
            break
    finding.add_values(device, values := _values(codec, received, entry.address or ""))
    warnings = {text for frame in frames for text in warnings_in(frame)}
    finding.notes += [f"it warns with {text}" for text in sorted(warnings)]
    if values and entry.polled:
        finding.latency_ms = round(1000 * (time.monotonic() - started), 1)
    if not values:
        finding.faults.append("no valid frame" if received else "silence")
        finding.causes.append(await _diagnose(bus, device, received, polls[0]))
        finding.note_factory_settings(device)
    elif "wind_mps" in device.signals and "wind_mps" not in values:
        finding.faults.append("it sends no relative wind; set it to, or list it under `exclude`")


async def _diagnose(bus: Bus, device: Device, received: bytes, poll: bytes) -> str:
    """Try other protocols and line settings, and return the likely cause of no valid frame."""
    codec = CODECS[device.profile.protocol]
    if _values(codec, received):
        return f"its frames have an address other than '{device.entry.address}'"
    if others := [name for name, other in CODECS.items() if _values(other, received)]:
        return f"these are frames of the protocol {' or '.join(others)}; choose such a profile"
    if reason := nmea.why_no_wind(received):
        return reason
    trial_poll = b"" if received or poll else poll_of(device)
    if trial_poll and _values(
        codec, await _listen(bus, trial_poll, LISTEN_S, lambda data: _values(codec, data))
    ):
        return "it answers a poll; set polled = true"
    for other in other_settings(bus) if received or poll else ():
        with suppress(OSError):
            timeout = min(bus.timeout_s, LISTEN_S) if poll else LISTEN_S
            if _values(
                codec, await _listen(other, poll, timeout, lambda data: _values(codec, data))
            ):
                return settings_advice(other)
    if received:
        return "bytes arrive, but in no known frame: check the baud rate, and swap A and B"
    return "check its power, its wiring and its address"


async def probe_waveforms(bus: Bus, device: Device, meter: Meter, finding: Finding) -> None:
    frames, readings = FrameSplitter(), []
    received = await _listen(bus, b"", LISTEN_S, lambda _: False)
    finding.raw.append(f"< {received[:24].hex(' ')} ... {len(received)} bytes")
    for block in frames.feed(received):
        readings += meter.feed(block).values.tolist()
    if not readings:
        finding.faults.append("no valid frames" if received else "silence")
        return
    finding.add_values(device, dict(zip(GRID_METER_NAMES, readings[-1], strict=True)))
    if finding.values["grid_hz"] is None or (finding.values["grid_imbalance_pu"] or 0) > 0.3:
        finding.causes.append("the grid is dead, or two phases are swapped, or one is inverted")
