"""The payload of each topic.

The published schemas are made from these: python -m windhil.monitoring.payloads docs/schemas
"""

import json
import sys
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, create_model

from windhil.firmware_config.latches import Utc
from windhil.firmware_config.plain_errors import NAME
from windhil.firmware_config.remote import Verb
from windhil.firmware_config.signals import SIGNALS

Name = Annotated[str, Field(pattern=f"^{NAME}$")]
Words = Annotated[str, Field(max_length=5000)]
Count = Annotated[int, Field(ge=0, lt=2**63)]
DERIVED = ("wind_dir_deg", "yaw_error_deg", "pitch_deg", "wind_mean_mps")


def topic(turbine: str, leaf: str) -> str:
    return f"windhil/{turbine}/{leaf}"


class Payload(BaseModel):
    """Later releases may add fields."""

    model_config = ConfigDict(strict=True, allow_inf_nan=False)


class StandingAlarm(Payload):
    name: Words
    description: Words
    reaction: Words
    needs_operator: bool
    acknowledged: bool
    cause_is_gone: bool = Field(False, description="It does not show now, so a reset clears it.")
    hidden_by_stop: bool = Field(False, description="Only a run can show if its cause is there.")
    since_utc: Utc | None = Field(description="When it was raised, or null if that is not known.")


class SourceLimit(Payload):
    source: Words = Field(description="A sender's name, or SCADA server.")
    power_kw: float | None = Field(description="Its limit in force, with its fall-back.")
    stop: bool = Field(description="It stops the turbine, by a command or by its fall-back.")
    requested_kw: float | None = Field(description="The limit that it has commanded.")
    requested_stop: bool
    contact_lost: bool


class RuleInForce(Payload):
    name: Words
    action: Words = Field(description="stop, idle or limit.")
    decides: bool = Field(description="False while stricter rules hide it.")
    description: Words = Field(description="What it asks for, and why it came into force.")
    power_kw: float | None = None
    rotor_rpm: float | None = None
    pitch_deg: float | None = None
    yaw_offset_deg: float | None = None


class DeliberateException(Payload):
    setting: Words
    value: Words = Field(description="As it is written in the site file.")
    reason: Words


class Machine(Payload):
    turbine: Words
    rated_kw: float
    rated_rpm: float
    cut_in_mps: float
    cut_out_mps: float
    curve_mps: list[float]
    curve_kw: list[float]


class Status(Payload):
    """Retained. While the controller is away, it has only `online`."""

    online: bool
    time_utc: Utc | None = None
    seq: Count | None = Field(None, description="It counts from each start.")
    version: Words | None = None
    state: Words | None = None
    alarms: list[Words] = Field([], description="The oldest first.")
    alarm_details: list[StandingAlarm] = []
    stop_cause: Words | None = Field(None, description="The first cause of the present stop.")
    waiting_for: Words | None = Field(None, description="What keeps it from starting now.")
    rules: list[RuleInForce] = Field([], description="The oldest first.")
    operator_stop: bool = False
    maintenance: bool = Field(False, description="From the service switch to a local start.")
    power_limit_kw: float | None = Field(None, description="The strictest of those below.")
    shared_limit_kw: float | None = Field(None, description="Of all that have no own limits.")
    source_limits: list[SourceLimit] = Field([], description="Own limits and stops in force.")
    reactive_setpoint_kvar: float | None = None
    commands: bool = Field(False, description="Whether it takes any.")
    machine: Machine | None = None
    exceptions: list[DeliberateException] = Field(
        [], description="Settings that the site keeps on purpose, though they weaken a protection."
    )
    signals: list[Name] = Field([], description="The site's auxiliary signals, as `live` has them.")
    outputs: list[Name] = Field([], description="The same for its auxiliary outputs.")
    scada_codes: dict[Words, Count] = Field({}, description="Those that the site gives its alarms.")


class Link(Payload):
    frames: Count = 0
    errors: Count = 0
    latency_ms: float | None = None
    worst_latency_ms: float | None = None
    load_pu: float | None = None


class LiveBase(Payload):
    model_config = ConfigDict(extra="allow")  # for the auxiliary signals and outputs
    time_utc: Utc
    seq: Count = Field(description="It counts from each start. A gap is data that was not sent.")
    period_s: Annotated[float, Field(gt=0, le=3600)]
    state: Words
    ticks: Count = 0
    missed_deadlines: Count = 0
    lateness_p99_ms: float = 0.0
    storm_wait_s: float | None = Field(None, description="In a storm stop, the least wait left.")
    devices: dict[Words, dict[Words, float | None]] = {}
    links: dict[Words, Link] = {}
    faults: dict[Words, Words] = Field({}, description="What is at fault, and why.")
    warnings: dict[Words, Words] = Field({}, description="What a device warns of, by its name.")


_VALUES: dict[str, Any] = dict.fromkeys(
    (*(s.name for s in SIGNALS), *DERIVED), (float | None, None)
)
Live = create_model(
    "Live", __base__=LiveBase, __doc__="The newest values. One that is missing is null.", **_VALUES
)


class Stored(Payload):
    time_utc: Utc
    stream: Name = Field(description="It changes only when the turbine's database is a new one.")
    seq: Count = Field(description="One more with each message of this topic and stream.")


class Stats(Stored):
    """A record. Its time is the start of its interval."""

    interval_s: Count
    part: bool
    values: dict[Words, float]


class Event(Stored):
    """Its other fields depend on its kind."""

    model_config = ConfigDict(extra="allow")
    kind: Words
    name: Words


class Command(Payload):
    """docs/monitoring.md says how it is signed."""

    model_config = ConfigDict(extra="forbid")
    id: Name
    sender: Name
    command: Verb | Literal["check"]
    value: Annotated[float, Field(ge=-1e9, le=1e9)] | None = None
    expires_utc: Utc
    signature: Annotated[str, Field(pattern="^[0-9a-f]{64}$")]


class Reply(Payload):
    """It is signed if the command's own signature was right."""

    time_utc: Utc
    id: Name | None
    outcome: Literal["done", "refused", "unknown"]
    reason: Words | None
    description: Words
    signature: str | None = None


def schemas() -> dict[str, str]:
    models: dict[str, type[Payload]] = {
        "status": Status,
        "live": Live,
        "stats": Stats,
        "events": Event,
    }
    models |= {"cmd": Command, "reply": Reply}
    draft = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return {
        f"{leaf}.json": json.dumps(draft | model.model_json_schema(), indent=1) + "\n"
        for leaf, model in models.items()
    }


if __name__ == "__main__":
    for name, text in schemas().items():
        Path(sys.argv[1], name).write_text(text, encoding="utf-8")
