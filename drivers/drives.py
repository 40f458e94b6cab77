"""The master's side of the CiA 402 and ABB Drives state machines: from a status word, the next
control word. Each profile is one table, with a row for each state.
"""

from collections import deque
from collections.abc import Mapping
from math import isnan, nan
from typing import NamedTuple

from firmware_config.wiring import Device

MOST_RESETS, RESET_WINDOW_S = 3, 600.0  # beyond these, a fault waits for the operator
RESET_PAUSE_S = 1.0
RESET = 0x0080  # in both profiles it acts on its rising edge


class Row(NamedTuple):
    """A state, its bits in the status word, and the word that leads from it to each goal."""

    state: str
    mask: int
    value: int
    run: int
    rest: int
    quick_stop: int


TABLES = {
    "cia402": (
        Row("fault", 0x4F, 0x08, 0x00, 0x00, 0x00),
        Row("fault reaction", 0x4F, 0x0F, 0x00, 0x00, 0x00),
        Row("switch-on disabled", 0x4F, 0x40, 0x06, 0x06, 0x02),
        Row("ready", 0x6F, 0x21, 0x07, 0x07, 0x02),
        Row("switched on", 0x6F, 0x23, 0x0F, 0x07, 0x02),
        Row("running", 0x6F, 0x27, 0x0F, 0x07, 0x02),
        Row("quick stop", 0x6F, 0x07, 0x00, 0x00, 0x02),
        Row("not ready", 0x00, 0x00, 0x00, 0x00, 0x00),
    ),
    "abb": (
        Row("fault", 0x08, 0x08, 0x0476, 0x0476, 0x0472),
        Row("switch-on inhibited", 0x40, 0x40, 0x0476, 0x0476, 0x0472),
        Row("running", 0x04, 0x04, 0x047F, 0x0477, 0x047B),
        Row("ready to run", 0x02, 0x02, 0x047F, 0x0477, 0x0473),
        Row("ready", 0x01, 0x01, 0x0477, 0x0477, 0x0472),
        Row("not ready", 0x00, 0x00, 0x0476, 0x0476, 0x0472),
    ),
}


class DriveControl:
    """A pitch drive always runs, so that it can feather. A generator's follows its contactor."""

    def __init__(self, device: Device) -> None:
        self.status = nan
        self._rows = TABLES[device.profile.drive or ""]
        self._pitches = any(name.startswith("pitch") for name in device.demands)
        self._generates = "torque_demand_knm" in device.demands
        self._resets: deque[float] = deque()
        self._word = 0

    @property
    def row(self) -> Row:
        status = 0 if isnan(self.status) else int(self.status)
        return next(row for row in self._rows if status & row.mask == row.value)

    @property
    def trouble(self) -> str:
        if self.row.state != "fault":
            return ""
        waits = ", and waits for the operator's reset" if len(self._resets) >= MOST_RESETS else ""
        return f"the drive has a fault (status word {int(self.status):#06x}){waits}"

    def control_word(self, orders: Mapping[str, float], now: float) -> int:
        row = self.row
        if orders["quick_stop"] and not self._pitches:
            word = row.quick_stop
        else:
            word = row.rest if self._generates and not orders["close_contactor"] else row.run
        if row.state == "fault" and not self._word & RESET and self._may_reset(orders, now):
            word |= RESET
        self._word = word
        return word

    def _may_reset(self, orders: Mapping[str, float], now: float) -> bool:
        resets = self._resets
        if resets and now < resets[-1] + RESET_PAUSE_S:
            return False
        while resets and (orders["reset_safety_chain"] or now > resets[0] + RESET_WINDOW_S):
            resets.popleft()
        if allowed := len(resets) < MOST_RESETS:
            resets.append(now)
        return allowed
