"""One source's data for analysis: its records, its events, and the role of each channel."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from windhil.analysis.formulas import SECONDS_A_YEAR, STANDARD_DENSITY
from windhil.firmware_config.kinds import TURBINE_KINDS
from windhil.records.choice import direction_for, means_of, plainest, wind_in
from windhil.records.dates import offset_of
from windhil.records.model import SECOND, Channel, Facts, Flag, Times
from windhil.records.timeline import zone_named

Series = Any  # of floats, by UTC time


class MissingDataError(Exception):
    """A section of the report lacks the data that it needs. The message says which."""


class StateChange(NamedTuple):
    """A change of the controller's state. The time is UTC in microseconds."""

    time: int
    state: str
    cause: str


class RuleEvent(NamedTuple):
    """An event of the curtailment rules: one came into force or ended, or a controller started."""

    time: int
    kind: str
    name: str
    detail: Facts


class StatusEvent(NamedTuple):
    """An event of another controller's status log. `end` is None if the log gives none."""

    time: int
    end: int | None
    name: str
    detail: Facts


@dataclass
class Records:
    name: str
    step_s: float
    frame: pd.DataFrame
    channels: list[Channel]
    facts: Facts = field(default_factory=dict)
    file_flags: list[Flag] = field(default_factory=list)  # periods that imported flag files mark
    state_changes: list[StateChange] = field(default_factory=list)
    rule_events: list[RuleEvent] = field(default_factory=list)
    status_events: list[StatusEvent] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    wind_channel: str | None = None  # the name of the anemometer that the user chose

    @property
    def step(self) -> int:
        """The length of a record in microseconds."""
        return round(self.step_s * SECOND)

    @property
    def times(self) -> Times:
        return np.asarray(pd.DatetimeIndex(self.frame.index).as_unit("us").astype("int64"))

    @property
    def anemometer(self) -> Channel:
        usable = [
            candidate for candidate in self.channels if self.frame[candidate.name].notna().any()
        ]
        if not means_of(usable, "speed") and not self.wind_channel:
            raise MissingDataError("There is no usable wind speed.")
        channels = self.channels if self.wind_channel else usable
        choice = wind_in([(self.name, channels)], self.wind_channel, self.name, "--wind-channel")
        return channels[choice.places[0]]

    @property
    def speed(self) -> Series:
        if not (speed := self.frame[self.anemometer.name]).notna().any():
            raise MissingDataError("There is no usable wind speed.")
        return speed

    def vane_for(self, speed: Channel) -> Channel | None:
        """Return the direction sensor that goes with this anemometer, if there is one.

        A turbine's vane measures relative to the nacelle, so it gives no compass direction.
        """
        usable = [c for c in self.channels if c is speed or self.frame[c.name].notna().any()]
        vane = direction_for(speed, usable)
        return None if vane and vane.kind == "vane" and means_of(self.channels, "power") else vane

    @property
    def has_vane(self) -> bool:
        return self.vane_for(self.anemometer) is not None

    @property
    def vane(self) -> Channel:
        if (vane := self.vane_for(self.anemometer)) is None:
            raise MissingDataError("There is no usable wind direction.")
        return vane

    @property
    def direction(self) -> Series:
        return self.frame[self.vane.name] % 360

    def first(self, kind: str) -> Series | None:
        """Return the values of the main channel of this kind that has any."""
        columns = (self.frame[candidate.name] for candidate in plainest(self.channels, kind))
        return next((column for column in columns if column.notna().any()), None)

    def channels_of_sensor(self, channel: Channel) -> list[Channel]:
        """Return the channels of every statistic of this channel's sensor."""
        return [c for c in self.channels if (c.sensor, c.kind) == (channel.sensor, channel.kind)]

    def statistic_of(self, channel: Channel, *statistics: str) -> Series | None:
        """Return the first of these statistics that the channel's sensor has."""
        related = self.channels_of_sensor(channel)
        found = (
            candidate
            for statistic in statistics
            for candidate in related
            if candidate.statistic == statistic
        )
        return next((self.frame[candidate.name] for candidate in found), None)

    @property
    def years(self) -> float:
        """The total length of the records that have a wind speed."""
        return float(self.speed.count() * self.step_s / SECONDS_A_YEAR)

    @property
    def curve_density(self) -> float:
        """The air density that the power curve is stated for, in kg/m³."""
        return float(self.facts.get("density_kgpm3", STANDARD_DENSITY))

    @property
    def is_stall_regulated(self) -> bool:
        """Whether the turbine has fixed blades and a fixed speed, so nothing controls its power."""
        kind = TURBINE_KINDS.get(self.facts.get("control", ""))
        return kind is not None and kind.fixed_pitch and not kind.variable_speed

    def local_times(self) -> tuple[pd.DatetimeIndex, str]:
        """Return the records' local times, and the name of that clock."""
        index, zone = pd.DatetimeIndex(self.frame.index), self.facts.get("zone") or "UTC"
        if (offset := offset_of(zone)) is None:
            return index.tz_convert(zone_named(zone)), zone
        if not offset and self.facts.get("longitude_deg"):
            return index + pd.Timedelta(hours=self.facts["longitude_deg"] / 15), "mean solar time"
        return index + pd.Timedelta(microseconds=offset), f"UTC{offset / SECOND / 3600:+g}"


def utc_index(times: Times) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(times.astype("datetime64[us]"), name="time_utc").tz_localize("UTC")
