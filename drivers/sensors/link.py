"""A serial line with one sensor that streams, or with several that are polled in turn."""

import asyncio
import time

from drivers.line import Line
from drivers.link import Link
from drivers.sensors.codecs import CODECS, poll_of
from drivers.sensors.frames import LineSplitter
from firmware_config.protocols import SERIAL_PROTOCOLS
from firmware_config.wiring import Device

QUIET_PERIODS = 3  # a TCP connection that is silent for so many may have died without a word
LEAST_QUIET_S = 1.5
LOOK_S = 0.1


class SensorLink(Link):
    async def serve(self, line: Line) -> None:
        quiet_s = max(
            LEAST_QUIET_S, *(QUIET_PERIODS * (d.entry.period_s or 1) for d in self.devices)
        )
        looked = time.monotonic()
        self._heard = dict.fromkeys(self.health, looked)
        due, lines = self._heard.copy(), LineSplitter()
        while self.bus.path or time.monotonic() < max(self._heard.values()) + quiet_s:
            device = min(self.devices, key=lambda each: due[each.name])
            if device.entry.polled:
                await asyncio.sleep(due[device.name] - time.monotonic())
                due[device.name] = max(due[device.name] + device.entry.period_s, time.monotonic())
                await self._poll(line, device)
            else:
                # After a stall of ours, what has queued up may be as old as the last look.
                data, earlier, looked = await line.read(looked + LOOK_S), looked, time.monotonic()
                for text in lines.feed(data):
                    began = looked - len(text) * self.bus.byte_time
                    self._post(device, text, min(began, earlier + LOOK_S))
            silence = time.monotonic() - self._heard[device.name]
            if silence > min(quiet_s, device.entry.stale_after_s):
                self.board.link_faults[device.name] = f"no sound frame at {self.bus.address}"

    async def _poll(self, line: Line, device: Device) -> None:
        """Most replies bear no address, so whatever came before the poll is thrown away."""
        line.waiting()
        line.write(poll := poll_of(device))
        asked, lines = time.monotonic(), LineSplitter()
        while data := await line.read(asked + self.bus.timeout_s):
            for text in lines.feed(data):
                if text not in poll and self._post(device, text.removeprefix(poll), asked):
                    return
            if time.monotonic() > asked + self.bus.timeout_s:
                break
        self.health[device.name].count(time.monotonic() - asked, sound=False)
        if len(self.devices) > 1:  # a late reply must not pass for the next sensor's
            await asyncio.sleep(self.bus.timeout_s)

    def _post(self, device: Device, text: bytes, began: float) -> bool:
        found = CODECS[device.profile.protocol].find(text, device.entry.address or "")
        for frame in found:
            self.board.post(device, frame, began)
            self.board.link_faults.pop(device.name, None)
            self._heard[device.name] = time.monotonic()
        has_others = SERIAL_PROTOCOLS[device.profile.protocol].has_other_sentences
        if found or not (device.entry.polled or has_others):
            self.health[device.name].count(time.monotonic() - began, sound=bool(found))
        return bool(found)
