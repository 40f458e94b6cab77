"""The site file. Its defaults, with a comment on each key, are in data/sites/default.toml."""

import json
from collections.abc import Iterator
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from windhil.firmware_config.alarms import Alarm
from windhil.firmware_config.auxiliary import EQUIPMENT_OUTPUTS, EQUIPMENT_SIGNALS
from windhil.firmware_config.bench import Bench
from windhil.firmware_config.columns import Column, check_columns
from windhil.firmware_config.equipment_alarms import completed
from windhil.firmware_config.errors import suggest
from windhil.firmware_config.events import SETTING_EVENTS
from windhil.firmware_config.former_keys import FORMER_SITE_KEYS, FORMER_TURBINE_KEYS
from windhil.firmware_config.grid.site import Grid
from windhil.firmware_config.laws import Laws
from windhil.firmware_config.own_io import MAX_OWN, OwnOutput, OwnSignal
from windhil.firmware_config.own_io_checks import own_io_errors, watchable
from windhil.firmware_config.remote import Commands, Mqtt, Scada
from windhil.firmware_config.rules.almanac import Location
from windhil.firmware_config.rules.permits import Bats, Dwelling, Ice, Noise, Shadow
from windhil.firmware_config.rules.sectors import Mode, Name, Sector
from windhil.firmware_config.schema import (
    Fraction,
    NotNegative,
    Positive,
    SparseTable,
    Table,
    both_or_neither,
)
from windhil.firmware_config.signals import SIGNAL_INDEX, SURROUNDINGS
from windhil.firmware_config.wiring import Bus, DeviceEntry, Port

TURBINE_PREFIX = "turbine."  # of a dotted key that is in the turbine file
Window = Annotated[int, Field(ge=1, le=3600)]
Offset = Annotated[float, Field(ge=-45, le=45)]


class Control(Table):
    rate_hz: Annotated[int, Field(ge=20, le=500, multiple_of=10)]
    priority: Annotated[int, Field(ge=0, le=99)]
    self_check_s: Positive
    start_pitch_rate_dps: Positive
    stop_pitch_rate_dps: Positive
    ramp_s: Positive
    run_up_timeout_s: Positive
    stop_timeout_s: Positive
    restart_pause_s: NotNegative
    derate_pu: Fraction


class StormLimit(Table):
    average_s: Window
    above_pu: Positive


class WindRules(Table):
    behind_rotor: bool
    cut_in_average_s: Window
    min_average_s: Window
    cut_in_hysteresis_mps: NotNegative
    storm_restart_pu: Fraction
    storm_pause_s: NotNegative
    storm: Annotated[list[StormLimit], Field(min_length=1, max_length=10)]


class YawRules(Table):
    filter_s: Positive
    wide_band_deg: Positive
    narrow_band_deg: Positive
    tighten_s: Positive
    band_wind_mps: Column
    band_scale: list[Annotated[float, Field(ge=0.1, le=10)]]
    start_within_deg: Positive
    calm_below_mps: NotNegative
    unwind_idle_pu: Annotated[float, Field(gt=0.5, le=1)]
    max_duty_pu: Annotated[float, Field(ge=0.01, le=1)]
    duty_window_s: Annotated[float, Field(ge=60, le=86_400)]
    misalignment_deg: Offset
    offset_wind_mps: Column | None = None
    offset_deg: list[Offset] | None = None
    untwisted_heading_deg: Annotated[float, Field(ge=0, le=360)] | None = None

    @model_validator(mode="after")
    def _check_bands(self) -> Self:
        check_columns(self, "band_wind_mps", "band_scale")
        both_or_neither(self, "offset_wind_mps", "offset_deg")
        if self.offset_wind_mps:
            check_columns(self, "offset_wind_mps", "offset_deg")
        if self.narrow_band_deg > min(self.wide_band_deg, self.start_within_deg):
            raise ValueError("narrow_band_deg must not exceed wide_band_deg or start_within_deg")
        return self


class Manual(Table):
    max_wind_mps: Positive
    pitch_rate_dps: Positive
    max_yaw_deg: Positive
    idle_s: Positive


class Log(Table):
    enabled: bool
    folder: str
    intervals_s: Annotated[list[Window], Field(min_length=1, max_length=4)]
    database_mb: Positive
    black_box_mb: NotNegative
    trips_mb: Positive
    min_free_mb: NotNegative

    @field_validator("intervals_s")
    @classmethod
    def _check_intervals(cls, intervals: list[int]) -> list[int]:
        if any(3600 % interval for interval in intervals) or len(set(intervals)) < len(intervals):
            raise ValueError("each must divide an hour, and appear only once")
        return intervals


class DeliberateException(Table):
    """Allows one setting to have one value that `windhil check` would refuse."""

    setting: Annotated[str, Field(min_length=1, max_length=200)]
    value: bool | float | str | list[Any]
    reason: Annotated[str, Field(max_length=500)]

    @field_validator("setting")
    @classmethod
    def _present_spelling(cls, setting: str) -> str:
        if setting.startswith(TURBINE_PREFIX):
            key = setting.removeprefix(TURBINE_PREFIX)
            return TURBINE_PREFIX + FORMER_TURBINE_KEYS.present_path(key)
        return FORMER_SITE_KEYS.present_path(setting)

    @field_validator("value", mode="before")
    @classmethod
    def _check_value(cls, value: Any) -> Any:
        try:
            fits = len(json.dumps(value, allow_nan=False)) <= 1000 and not isinstance(value, dict)
        except (TypeError, ValueError):
            fits = False
        if not fits:
            raise ValueError("give the value that the setting has, as it is written there")
        return value

    @field_validator("reason")
    @classmethod
    def _check_reason(cls, reason: str) -> str:
        if not any(map(str.isalpha, reason)):
            raise ValueError("say in words why this value is safe on this turbine")
        return reason


class LocalPage(Table):
    """The page for a browser on the controller's own computer."""

    port: Port


class Site(SparseTable):
    former_keys = FORMER_SITE_KEYS
    dumped_if_set = ("local_page",)

    id: str
    turbine: str
    state_file: str
    control: Control
    laws: Laws
    wind: WindRules
    yaw: YawRules
    manual: Manual
    grid: Grid
    mqtt: Mqtt
    commands: Commands
    scada: Scada
    local_page: LocalPage | None = None
    log: Log
    buses: Annotated[dict[str, Bus], Field(max_length=32)]
    devices: Annotated[dict[str, DeviceEntry], Field(max_length=64)]
    sources: dict[str, list[str]] = Field(default_factory=dict)
    signals: Annotated[dict[str, OwnSignal], Field(max_length=MAX_OWN, default_factory=dict)]
    outputs: Annotated[dict[str, OwnOutput], Field(max_length=MAX_OWN, default_factory=dict)]
    alarms: Annotated[dict[str, Alarm], Field(max_length=400)]
    exceptions: Annotated[list[DeliberateException], Field(max_length=100, default_factory=list)]
    bench: Bench
    location: Location = Location()
    sectors: Annotated[list[Sector], Field(max_length=100, default_factory=list)]
    modes: Annotated[dict[Name, Mode], Field(max_length=100, default_factory=dict)]
    dwellings: Annotated[list[Dwelling], Field(max_length=100, default_factory=list)]
    noise: Noise | None = None
    shadow: Shadow | None = None
    bats: Bats | None = None
    ice: Ice | None = None

    @property
    def all_sectors(self) -> list[Sector]:
        return self.sectors + ([self.bats.sector] if self.bats else [])

    @property
    def has_rules(self) -> bool:
        return bool(self.sectors or self.noise or self.shadow or self.bats or self.ice)

    @property
    def watched(self) -> set[str]:
        """Every name that an alarm, or a condition of an output, refers to."""
        by_alarms = (name for row in self.alarms.values() for name in (row.watch, *row.missing))
        by_outputs = (each.watch for output in self.outputs.values() for each in output.conditions)
        return {name for name in (*by_alarms, *by_outputs) if name}

    @property
    def needs_ambient(self) -> bool:
        return self.has_rules or not self.watched.isdisjoint(SURROUNDINGS)

    @property
    def noise_changes_at_night(self) -> bool:
        limits = [
            (table.day_dba, table.night_dba) for table in (self.noise, *self.dwellings) if table
        ]
        backgrounds = [
            (home.day_background_dba, home.night_background_dba) for home in self.dwellings
        ]
        return any(day != night for day, night in (*limits, *backgrounds))

    @field_validator("alarms", mode="before")
    @classmethod
    def _complete_equipment_alarms(cls, rows: Any) -> Any:
        if not isinstance(rows, dict):
            return rows
        return {name: completed(name, row) for name, row in rows.items()}

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        for error in (*own_io_errors(self.signals, self.outputs), *self._unknown_names()):
            raise ValueError(error)
        owners: dict[int, str] = {}
        for name, row in self.alarms.items():
            if row.scada_code and (owner := owners.setdefault(row.scada_code, name)) != name:
                raise ValueError(f"alarms.{name}.scada_code: {owner} has it too; change one")
        return self

    def _unknown_names(self) -> Iterator[str]:
        measured = [*SIGNAL_INDEX, *SURROUNDINGS, *EQUIPMENT_SIGNALS, *self.signals]
        all_watchable = watchable(self.signals, self.outputs)
        uses: list[tuple[str, str | None, list[str]]] = []
        for name, row in self.alarms.items():
            uses.append((f"alarms.{name}: watch: no signal", row.watch, all_watchable))
            uses += [(f"alarms.{name}: missing: no signal", each, measured) for each in row.missing]
        for sector in self.sectors:
            problem = f"sector '{sector.name}': when: the site has no signal of its own named"
            uses += [(problem, own.watch, [*self.signals]) for own in sector.when]
        for number, event in enumerate(self.bench.events, start=1):
            known = [*SURROUNDINGS, *self.signals] if event.kind in SETTING_EVENTS else measured
            uses.append((f"events[{number}]: no signal", event.signal, known))
            outputs = [*EQUIPMENT_OUTPUTS, *self.outputs]
            uses.append((f"events[{number}]: no output", event.output, outputs))
        for problem, used, known in uses:
            if used is not None and used not in known:
                advice = suggest(used, known) if known else "declare it under [signals]"
                yield f"{problem} '{used:.50}'; {advice}"

    @field_validator("id")
    @classmethod
    def _check_id(cls, name: str) -> str:
        if not 0 < len(name) <= 64 or not all(c.isalnum() or c in "-_." for c in name):
            raise ValueError("it names MQTT topics, so use 1 to 64 letters, digits, -, _ or .")
        if not name.strip("."):
            raise ValueError(f"'{name}' would mean a folder in paths and links; add a letter")
        return name

    @model_validator(mode="after")
    def _check_references(self) -> Self:
        for name, device in self.devices.items():
            if device.bus not in self.buses:
                advice = suggest(device.bus, self.buses)
                raise ValueError(f"devices.{name}.bus: no bus '{device.bus}'; {advice}")
        for number, event in enumerate(self.bench.events, start=1):
            if event.device is not None and event.device not in self.devices:
                advice = suggest(event.device, self.devices)
                raise ValueError(f"events[{number}]: no device '{event.device}'; {advice}")
        for name in self.bench.real.keys() - self.devices.keys():
            raise ValueError(f"bench.real: no device '{name}'; {suggest(name, self.devices)}")
        owners: dict[str, str] = {}
        real_buses = {f"bench.real.{name}": real.bus for name, real in self.bench.real.items()}
        real_buses |= {"bench.motor": self.bench.motor.bus} if self.bench.motor else {}
        for name, bus in (
            {f"buses.{key}": bus for key, bus in self.buses.items()} | real_buses
        ).items():
            if (owner := owners.setdefault(bus.address, name)) != name:
                raise ValueError(f"{name}: {owner} is also at {bus.address}; change one")
        return self
