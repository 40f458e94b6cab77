"""One expectation of a scenario: its keys, and how it is judged."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import groupby
from math import inf
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from windhil.firmware_config.errors import suggest
from windhil.firmware_config.kinds import Control
from windhil.firmware_config.schema import NotNegative, Positive, Table
from windhil.hil.plant.jit import Array
from windhil.hil.scenarios.record import AT_REST, FLAGS, PLANT_STATES, SIGNALS, Record

STATISTICS: dict[str, Callable[[Array], float]] = {
    "mean": np.mean,
    "min": np.min,
    "max": np.max,
    "std": np.std,
    "range": np.ptp,
    "travel": lambda values: np.abs(np.diff(values)).sum(),
}
OF_A_SIGNAL = ("always", "never", "reach", *STATISTICS)
OF_THE_CONTROLLER = ("cause", "alarm", "no_alarms")
FORMS = (*OF_A_SIGNAL, "states", "stopped_by", *OF_THE_CONTROLLER)


@dataclass(frozen=True)
class Check:
    """The verdict on one expectation.

    `margin` is the distance to the limit, negative when the limit is broken. Its unit is that of
    `margin_of`, which is a signal's name, or "s".
    """

    text: str
    passed: bool
    found: str
    margin: float | None = None
    margin_of: str = ""


def _is_state(state: str, name: str) -> bool:
    return name in (state, AT_REST.get(state))


class Expectation(Table):
    always: str | None = None
    never: str | None = None
    reach: str | None = None
    mean: str | None = None
    min: str | None = None
    max: str | None = None
    std: str | None = None
    range: str | None = None
    travel: str | None = None
    states: Annotated[list[str], Field(min_length=1)] | None = None
    stopped_by: Literal["controller", "chain", "watchdog", "nothing"] | None = None
    cause: str | None = None
    alarm: str | None = None
    no_alarms: Literal[True] | None = None
    above: float | None = None
    below: float | None = None
    of: str | None = None  # the event from whose start the times below count
    from_s: NotNegative | None = None
    to_s: Positive | None = None
    within_s: Positive | None = None
    during: str | None = None
    control: list[Control] | None = None  # the kinds of turbine that it is for
    needs: list[str] | None = None  # the signals and outputs that the site must have for it

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = self.model_dump(exclude_none=True, exclude={"control", "needs"})
        if sum(form in given for form in FORMS) != 1:
            raise ValueError(f"give exactly one of {', '.join(FORMS)}")
        if self.signal is None and len(given) > 1:
            raise ValueError(f"{self.form} takes no other keys; remove them")
        for state in (*(self.states or ()), *filter(None, [self.during])):
            if state not in PLANT_STATES:
                raise ValueError(
                    f"the plant has no state '{state}'; {suggest(state, PLANT_STATES)}"
                )
        if self.signal is not None:
            self._check_limits(self.signal)
        return self

    def _check_limits(self, signal: str) -> None:
        """A site may add signals, so `case.py` checks the names that are not built in."""
        if not self.has_limits and (signal in set(SIGNALS) - set(FLAGS) or self.form in STATISTICS):
            raise ValueError(f"give above or below, in the unit of {signal}")
        if self.limits[0] >= self.limits[1]:
            raise ValueError("above must be less than below")
        if self.to_s is not None and self.within_s is not None:
            raise ValueError("give to_s or within_s, not both")
        if (self.from_s or 0) >= (self.to_s or self.within_s or inf):
            raise ValueError("from_s must come before the window's end")

    @property
    def form(self) -> str:
        return next(form for form in FORMS if getattr(self, form) is not None)

    @property
    def signal(self) -> str | None:
        return getattr(self, self.form) if self.form in OF_A_SIGNAL else None

    @property
    def has_limits(self) -> bool:
        return self.above is not None or self.below is not None

    @property
    def limits(self) -> tuple[float, float]:
        """The lower and upper limit. A flag without limits is expected to be set."""
        if not self.has_limits:
            return 0.5, inf
        return -inf if self.above is None else self.above, inf if self.below is None else self.below

    def window(self, starts: Mapping[str, float]) -> tuple[float, float]:
        """The times between which it is judged. `starts` gives each event's time by its name."""
        origin = starts[self.of] if self.of else 0.0
        return origin + (self.from_s or 0.0), origin + (self.to_s or self.within_s or inf)

    def describe(self) -> str:
        value = getattr(self, self.form)
        if self.form == "no_alarms":
            return "the controller reports no alarm"
        if self.form in OF_THE_CONTROLLER:
            return f"the controller reports the {self.form} {value}"
        words = [self.form.replace("_", " "), " > ".join(value) if self.states else value]
        for key in ("above", "below", "from_s", "to_s", "within_s", "of", "during"):
            if (setting := getattr(self, key)) is not None:
                shown = setting if isinstance(setting, str) else f"{setting:g}"
                words += [key.removesuffix("_s"), shown + " s" * key.endswith("_s")]
        return " ".join(words)

    def judge(self, record: Record, starts: Mapping[str, float]) -> Check:
        """`starts` gives each event's start time by its name."""
        if self.signal is None:
            passed, found = self._judge_run(record)
            return Check(text=self.describe(), passed=passed, found=found)
        begin, end = self.window(starts)
        inside = (record.time >= begin - 1e-6) & (record.time <= end + 1e-6)
        if self.during:
            inside &= [_is_state(state, self.during) for state in record.states]
        values = record.signals[self.signal][inside]
        if not values.size:
            return self._failed("never evaluated: no sample is in its time window")
        if not np.isfinite(values).all():
            return self._failed("the record holds values that are not numbers")
        if self.form in STATISTICS:
            return self._judge_statistic(values)
        if self.form == "reach":
            return self._judge_reach(record, inside, begin)
        return self._judge_every_sample(record, inside)

    def _failed(self, found: str, margin: float | None = None, margin_of: str = "") -> Check:
        return Check(self.describe(), False, found, margin, margin_of)

    def _margins(self, values: Array) -> Array:
        """How far each value is inside the limits."""
        low, high = self.limits
        return np.minimum(values - low, high - values)

    def _judge_statistic(self, values: Array) -> Check:
        value, (low, high) = float(STATISTICS[self.form](values)), self.limits
        margin = min(value - low, high - value)
        return Check(
            text=self.describe(),
            passed=margin > 0,
            found=f"{value:.5g}",
            margin=margin,
            margin_of=self.signal or "",
        )

    def _judge_reach(self, record: Record, inside: NDArray[np.bool_], begin: float) -> Check:
        signal = self.signal or ""
        times, values = record.time[inside], record.signals[signal][inside]
        margins = self._margins(values)
        if (margins > 0).any():
            time = float(times[(margins > 0).argmax()])
            return Check(
                text=self.describe(),
                passed=True,
                found=f"after {time - begin:.1f} s",
                margin=float(times[-1]) - time,
                margin_of="s",
            )
        return self._missed_deadline(record, inside, begin)

    def _missed_deadline(self, record: Record, inside: NDArray[np.bool_], begin: float) -> Check:
        """The margin is how late the signal came.

        If it never came, the margin is its nearest distance to the limit. A flag has no distance,
        so it is late by at least the rest of the run.
        """
        signal, last = self.signal or "", int(np.flatnonzero(inside)[-1])
        times, values = record.time, record.signals[signal]
        margins, deadline = self._margins(values), float(times[last])
        nearest = np.flatnonzero(inside)[margins[inside].argmax()]
        within = f"within {round(deadline - begin, 1):g} s"
        if signal not in FLAGS:
            found = (
                f"{signal} did not reach its limit {within}; "
                f"its nearest value was {values[nearest]:.5g}, at {times[nearest]:.1f} s"
            )
        elif self.limits[1] <= 1:
            found = f"`{signal}` was not cleared {within}"
        else:
            reasons = record.why_not(signal, last)
            found = f"`{signal}` was not reached {within}" + f"; {reasons}" * bool(reasons)
        if (later := times[last + 1 :][margins[last + 1 :] > 0]).size:
            late_s = float(later[0]) - deadline
            return self._failed(f"{found}; it came {late_s:.1f} s late", -late_s, "s")
        if signal not in FLAGS:
            return self._failed(found, float(margins[nearest]), signal)
        if rest_s := float(times[-1]) - deadline:
            found += f"; it had not come {rest_s:.1f} s later, when the run ended"
        return self._failed(found, -rest_s or None, "s")

    def _judge_every_sample(self, record: Record, inside: NDArray[np.bool_]) -> Check:
        """Judge `always` or `never`. A flag has no margin."""
        signal, always = self.signal or "", self.form == "always"
        times, values = record.time[inside], record.signals[signal][inside]
        margins = self._margins(values) if always else -self._margins(values)
        worst = margins.argmin()
        passed = bool(margins[worst] > 0 if always else margins[worst] >= 0)
        found = f"{values[worst]:.5g} at {times[worst]:.1f} s"
        if signal in FLAGS and not passed:
            found = (
                f"`{signal}` was {'set' if values[worst] else 'not set'} at {times[worst]:.1f} s"
            )
            if always and not values[worst]:
                reasons = record.why_not(signal, int(np.flatnonzero(inside)[worst]))
                found += f"; {reasons}" * bool(reasons)
        elif not passed:
            found = f"{signal} was {found}"
        margin = None if signal in FLAGS else float(margins[worst])
        return Check(
            text=self.describe(), passed=passed, found=found, margin=margin, margin_of=signal
        )

    def _judge_run(self, record: Record) -> tuple[bool, str]:
        """Judge a form that is about the whole run, and not about one signal."""
        if self.states:
            seen = [str(state) for state, _ in groupby(record.states)]
            remaining = iter(seen)
            in_order = all(
                any(_is_state(state, name) for state in remaining) for name in self.states
            )
            return in_order and _is_state(seen[-1], self.states[-1]), " > ".join(seen[:30])
        if self.stopped_by:
            return record.stopped_by == self.stopped_by, record.stopped_by
        if self.cause:
            causes = (
                str(event.detail["cause"]) for _, event in record.events if "cause" in event.detail
            )
            first = next(causes, "no stop")
            return first == self.cause, first
        raised = list(
            dict.fromkeys(event.name for _, event in record.events if event.kind == "alarm")
        )
        return self.alarm in raised if self.alarm else not raised, ", ".join(raised) or "none"
