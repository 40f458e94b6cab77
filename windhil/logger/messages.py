"""The messages in a recording. A tick is ROS 2 CDR, which MCAP viewers plot; the rest is JSON."""

import hashlib
import json
import re
import struct
from math import inf, nan
from typing import Any

from windhil.controller.core import Controller
from windhil.firmware_config.auxiliary import Catalogue
from windhil.firmware_config.device import Profile
from windhil.firmware_config.grid.code import GridCode
from windhil.firmware_config.loading import site_defaults
from windhil.firmware_config.schema import validate
from windhil.firmware_config.setup import Setup
from windhil.firmware_config.signals import (
    AMBIENT,
    DEMANDS,
    SIGNALS,
    Ambient,
    Demands,
    Measurements,
    Signals,
)
from windhil.firmware_config.site import Site
from windhil.firmware_config.terms import TERMS, Terms
from windhil.firmware_config.turbine import Turbine
from windhil.firmware_config.wiring import Device
from windhil.logger.batch import Tick

FORMAT_VERSION = 1
TICK, COMMANDS, EVENTS, SNAPSHOT, SETUP = "/tick", "/commands", "/events", "/snapshot", "/setup"
_SI = {"deg": "rad", "dps": "radps", "rpm": "radps", "kw": "w", "kvar": "var", "knm": "nm"}
_SI |= {"kn": "n", "bar": "pa"}
_LITTLE_ENDIAN = b"\0\1\0\0"
_NO_DEMANDS = (nan,) * len(DEMANDS)
_NOT_FINITE = re.compile(r'"(?:[^"\\]|\\.)*"|(NaN|-?Infinity)')


def _in_si(name: str) -> str:
    stem, _, unit = name.rpartition("_")
    return f"{stem}_{_SI[unit]}" if unit in _SI else name


VALUE_FIELDS = [_in_si(signal.name) for signal in SIGNALS]
AGE_FIELDS = [f"{name}_age_s" for name in VALUE_FIELDS]
DEMAND_FIELDS = [_in_si(demand.name) for demand in DEMANDS]
AMBIENT_FIELDS = [signal.name for signal in AMBIENT]
FLOAT64_FIELDS = ["time_s", *VALUE_FIELDS, *AGE_FIELDS, *DEMAND_FIELDS, *AMBIENT_FIELDS]
TERM_FIELDS = [_in_si(term.name) for term in TERMS]  # as float32, since replay does not need them


def _aux_field(name: str) -> str:
    return f"aux_{_in_si(name)}"


class TickEncoder:
    """The schema's comments give the names of the site's auxiliary signals and outputs."""

    def __init__(self, catalogue: Catalogue) -> None:
        groups = {"signals": catalogue.aux_signals, "outputs": catalogue.aux_outputs}
        signals, outputs = ([_aux_field(each.name) for each in group] for group in groups.values())
        doubles = [*FLOAT64_FIELDS, *signals, *(f"{name}_age_s" for name in signals), *outputs]
        lines = [
            f"# {key}: {' '.join(each.name for each in group)}"
            for key, group in groups.items()
            if group
        ]
        lines += [f"float64 {name}" for name in doubles]
        lines += [f"float32 {name}" for name in TERM_FIELDS]
        self.schema = "\n".join([*lines, "string state\n"])
        self._struct = struct.Struct(f"<4s{len(doubles)}d{len(TERM_FIELDS)}fI")

    def encode(self, measurements: Measurements, tick: Tick) -> bytes:
        """During the self-check there are no demands, and each is stored as NaN."""
        time, values, ages, ambient, aux_values, aux_ages = measurements
        numbers = (time, *values, *ages, *(tick.demands or _NO_DEMANDS), *ambient)
        numbers += (*aux_values, *aux_ages, *tick.aux_outputs, *tick.terms)
        state = tick.state.encode() + b"\0"
        return self._struct.pack(_LITTLE_ENDIAN, *numbers, len(state)) + state


class TickDecoder:
    """Decodes by the recording's own schema. A signal that the recording lacks reads as missing."""

    def __init__(self, schema: str) -> None:
        names = re.findall(r"(?m)^float64 (\w+)$", schema)
        float32_names = re.findall(r"(?m)^float32 (\w+)$", schema)
        self._struct = struct.Struct(f"<4x{len(names)}d{len(float32_names)}f4x")
        # `decode` appends NaN and infinity: index -2 is a missing value and -1 its age.
        index_of = {name: index for index, name in enumerate(names + float32_names)}
        self._terms = [index_of.get(name, -2) for name in TERM_FIELDS]
        self._values = [index_of.get(name, -2) for name in VALUE_FIELDS]
        self._ages = [index_of.get(name, -1) for name in AGE_FIELDS]
        self._demands = [index_of.get(name, -2) for name in DEMAND_FIELDS]
        self._ambient = [index_of.get(name, -2) for name in AMBIENT_FIELDS]
        self.has_demand = [name in index_of for name in DEMAND_FIELDS]
        groups = dict(re.findall(r"(?m)^# (signals|outputs): (.*)$", schema))
        self.aux_signals: list[str] = groups.get("signals", "").split()
        self.aux_outputs: list[str] = groups.get("outputs", "").split()
        self._outputs = slice(len(names) - len(self.aux_outputs), len(names))
        self._aux_ages = slice(self._outputs.start - len(self.aux_signals), self._outputs.start)
        self._aux_values = slice(self._aux_ages.start - len(self.aux_signals), self._aux_ages.start)

    def decode(self, data: bytes) -> tuple[Measurements, Demands, tuple[float, ...], str, Terms]:
        """The auxiliary values and outputs are in the order of `aux_signals` and `aux_outputs`."""
        row = (*self._struct.unpack_from(data), nan, inf)
        values, ages = (
            Signals._make([row[n] for n in indices]) for indices in (self._values, self._ages)
        )
        state = data[self._struct.size : -1].decode()
        return (
            Measurements(
                time=row[0],
                values=values,
                ages=ages,
                ambient=Ambient._make([row[n] for n in self._ambient]),
                aux_values=row[self._aux_values],
                aux_ages=row[self._aux_ages],
            ),
            Demands._make([row[n] for n in self._demands]),
            row[self._outputs],
            state,
            Terms._make([row[n] for n in self._terms]),
        )


def snapshot_of(controller: Controller) -> str:
    return json.dumps(controller.save())


def strict_json(text: str) -> bytes:
    """Turn NaN and infinity into strings, since JSON has no such numbers."""
    return _NOT_FINITE.sub(lambda found: f'"{found[1]}"' if found[1] else found[0], text).encode()


def setup_text(setup: Setup) -> str:
    tables = {"site": setup.site, "turbine": setup.turbine, "grid_code": setup.grid_code}
    profiles = {device.name: device.profile.model_dump() for device in setup.devices}
    return json.dumps(
        {key: model.model_dump() for key, model in tables.items()} | {"profiles": profiles}
    )


def setup_hash(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def setup_from(data: dict[str, Any], where: object) -> Setup:
    """Rebuild a recorded setup. A key that is newer than the recording takes its default."""
    defaults: dict[str, Any] = site_defaults() | {"buses": {}, "devices": {}}
    site = validate(Site, data["site"], where, over=defaults)
    devices = tuple(
        Device(
            name,
            entry,
            validate(Profile, data["profiles"][name], where),
            (*site.signals,),
            (*site.outputs,),
        )
        for name, entry in site.devices.items()
    )
    turbine = validate(Turbine, data["turbine"], where)
    return Setup(site, turbine, validate(GridCode, data["grid_code"], where), devices)
