"""The schema of a scenario file."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from windhil.firmware_config.bench import Model, Seed, Start, Turbulence
from windhil.firmware_config.errors import suggest
from windhil.firmware_config.events import BenchEvent
from windhil.firmware_config.kinds import Control
from windhil.firmware_config.schema import Positive, Table
from windhil.hil.scenarios.expectation import OF_THE_CONTROLLER, Expectation
from windhil.hil.wind.iec import REFERENCE_TURBULENCE, REFERENCE_WINDS

MAX_DURATION_S = 86_400
CLASSES = {
    wind + category: (wind, category)
    for wind in REFERENCE_WINDS
    for category in REFERENCE_TURBULENCE
}
Situation = Literal[
    "production", "production with a fault", "start", "normal stop", "emergency stop", "parked"
]


class Lifetime(Table):
    """Weights this scenario's winds by a Weibull distribution, for lifetime fatigue."""

    mean_wind_mps: Annotated[float, Field(ge=1, le=30)] | None = None  # by default, the class's
    shape: Annotated[float, Field(ge=0.5, le=10)] = 2.0
    years: Positive = 20.0


class Scenario(Table):
    name: Annotated[str, Field(min_length=1, max_length=200)]
    description: str = ""
    situation: Situation = "production"
    turbine: str | None = None
    keep_turbine: bool = False
    control: list[Control] | None = None  # the kinds of turbine that it is for
    needs: list[str] = Field(default_factory=list)  # signals, outputs, or `devices.NAME`
    controller: str | None = None
    controller_input: str | None = None
    wind: float | str
    max_wind: str | None = None  # lowers a named wind; a case with a higher number is left out
    duration_s: Annotated[float, Field(ge=0.1, le=MAX_DURATION_S)]
    start: Start = "running"
    model: Model | None = None
    iec_class: str | None = None
    turbulence: Turbulence | None = None
    seed: Seed | None = None
    ideal: bool | None = None
    site: dict[str, Any] = Field(default_factory=dict)
    lifetime: Lifetime | None = None
    events: Annotated[list[BenchEvent], Field(max_length=1000, default_factory=list)]
    expect: Annotated[list[Expectation], Field(min_length=1, max_length=100)]

    @model_validator(mode="after")
    def _fits_its_duration(self) -> Self:
        end = f"the end, at {self.duration_s:g} s; move it, or raise duration_s"
        for number, event in enumerate(self.events, start=1):
            if event.start_s >= self.duration_s or (event.end_s or 0) > self.duration_s:
                raise ValueError(f"events[{number}]: {event.label} comes after {end}")
        labels = [event.label for event in self.events]
        for number, expectation in enumerate(self.expect, start=1):
            if expectation.of is not None and labels.count(expectation.of) != 1:
                cure = (
                    "give each a name"
                    if expectation.of in labels
                    else suggest(expectation.of, labels)
                )
                raise ValueError(
                    f"expect[{number}]: of = '{expectation.of}' must name one event; {cure}"
                )
            begin, until = expectation.window(self.starts)
            if begin > self.duration_s or self.duration_s < until < float("inf"):
                raise ValueError(f"expect[{number}]: its window passes {end}")
        return self

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.iec_class is not None and self.iec_class.upper() not in CLASSES:
            raise ValueError(f"iec_class: use one of {', '.join(CLASSES)}")
        if all(expectation.form in OF_THE_CONTROLLER for expectation in self.expect):
            raise ValueError(
                "expect: what the controller reports is not enough for a verdict; "
                "add an expectation on the plant"
            )
        bench = self.site.get("bench", {})
        if not isinstance(bench, dict):
            raise ValueError("site.bench should be a table")
        if top_level := sorted(bench.keys() & type(self).model_fields.keys()):
            raise ValueError(
                f"site.bench.{top_level[0]}: a scenario sets {top_level[0]} at its top level"
            )
        if self.lifetime and self.events:
            raise ValueError("lifetime: this is for normal production, so remove the events")
        return self

    @property
    def starts(self) -> dict[str, float]:
        return {event.label: event.start_s for event in self.events}
