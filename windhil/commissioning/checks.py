"""The checks that one step makes."""

from collections.abc import Callable
from math import inf, isfinite, isnan

from windhil.commissioning.record import Check
from windhil.commissioning.wording import check_line, number

NOT_MEASURED = "it was not measured"
VALID = "fresh, in range"


class Checks:
    """Each method returns whether its check passed. `cause` is recorded only if it did not."""

    def __init__(self, say: Callable[[str], None]) -> None:
        self.made: list[Check] = []
        self._say = say

    def within(
        self,
        name: str,
        value: float,
        low: float = -inf,
        high: float = inf,
        *,
        cause: str,
        note: str = "",
    ) -> bool:
        """A value of NaN was not measured. One of infinity is an event that never came."""
        if isnan(value) or isnan(low) or isnan(high):
            return self.not_measured(name)
        passed = isfinite(value) and low <= value <= high
        check = Check(
            name=name,
            verdict="passed" if passed else "failed",
            measured=_rounded(value) if isfinite(value) else "never",
            low=_rounded(low) if isfinite(low) else None,
            high=_rounded(high) if isfinite(high) else None,
            note=note,
            cause="" if passed else cause,
        )
        return self._add(check)

    def near(
        self, name: str, value: float, reference: float, tolerance: float, *, cause: str
    ) -> bool:
        low, high = reference - tolerance, reference + tolerance
        return self.within(
            name, value, low, high, cause=cause, note=f"reference {number(reference)}"
        )

    def seen(
        self, name: str, seen: str | None, expected: str, *, cause: str, note: str = ""
    ) -> bool:
        if seen is None:
            return self.not_measured(name)
        check = Check(
            name=name,
            verdict="passed" if seen == expected else "failed",
            measured=seen,
            expected=expected,
            note=note,
            cause="" if seen == expected else cause,
        )
        return self._add(check)

    def valid(self, name: str, value: float, note: str) -> bool:
        """Record a reading of which no more is asked."""
        measured = _rounded(value)
        return self._add(
            Check(name=name, verdict="passed", measured=measured, expected=VALID, note=note)
        )

    def not_measured(self, name: str, reason: str = NOT_MEASURED) -> bool:
        return self._add(Check(name=name, verdict="not_measured", measured=None, cause=reason))

    def _add(self, check: Check) -> bool:
        self.made.append(check)
        self._say(check_line(check))
        return check.verdict == "passed"


def scale_cause(name: str, value: float, reference: float, suspects: str) -> str:
    """Say how a reading differs from an instrument's, and where to look."""
    ratio = value / reference if reference else 0.0
    if ratio < 0:
        return f"{name} has the wrong sign; check the polarity of its sensor or transformers"
    return f"{name} reads {ratio:.2f} times the instrument; check {suspects}"


def _rounded(value: float) -> float:
    return float(f"{value:.6g}")
