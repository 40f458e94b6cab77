"""An alarm is a row of data: a condition, a delay, a reaction and a reset rule."""

from enum import IntEnum
from math import nan
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from firmware_config.errors import suggest
from firmware_config.schema import NotNegative, Table
from firmware_config.signals import SIGNAL_INDEX


class Reaction(IntEnum):
    """In order of severity."""

    NONE = 0
    WARN = 1
    DERATE = 2
    NORMAL_STOP = 3
    FAST_STOP = 4
    EMERGENCY_STOP = 5


class Indicators(NamedTuple):
    """What the controller derives for alarms to watch. `_pu` is a share of the rated value."""

    speed_pu: float = nan  # the higher of rotor and generator speed
    power_pu: float = nan
    pitch_error_deg: float = nan  # the furthest that any blade is from where it should be
    yaw_error_deg: float = nan  # filtered and unsigned, while the turbine runs
    twist_pu: float = nan  # share of the twist limit
    grid_tripped: float = nan
    contactor_failed_open: float = nan


WATCHABLE = {**SIGNAL_INDEX} | {
    name: len(SIGNAL_INDEX) + index for index, name in enumerate(Indicators._fields)
}


class Alarm(Table):
    """Raised by `watch` passing `above` or `below`, or by any signal in `missing` being absent."""

    description: str
    watch: str | None = None
    above: float | None = None
    below: float | None = None
    missing: list[str] = Field(default_factory=list)
    delay_s: NotNegative = 0.0
    reaction: Literal["warn", "derate", "normal_stop", "fast_stop", "emergency_stop"]
    reset: Literal["automatic", "retries", "operator"]
    clear_s: NotNegative = 0.0  # how long the cause must be gone before a reset
    retries: Annotated[int, Field(ge=0, le=100)] = 3
    retry_window_s: NotNegative = 3600.0

    @model_validator(mode="after")
    def _condition(self) -> Self:
        has_limit = self.above is not None or self.below is not None
        if bool(self.missing) == (self.watch is not None) or has_limit != (self.watch is not None):
            raise ValueError("give either missing, or watch with above or below")
        if self.watch is not None and self.watch not in WATCHABLE:
            raise ValueError(f"watch: no signal '{self.watch}'; {suggest(self.watch, WATCHABLE)}")
        for name in self.missing:
            if name not in SIGNAL_INDEX:
                raise ValueError(f"missing: no signal '{name}'; {suggest(name, SIGNAL_INDEX)}")
        return self
