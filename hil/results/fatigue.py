"""Damage-equivalent loads, by rainflow counting a record in pieces."""

from collections.abc import Iterable, Sequence

import rainflow


class Fatigue:
    """Ranges are counted, a half cycle as 0.5, with no correction for the mean."""

    def __init__(self, exponents: Sequence[int]) -> None:
        self._closed = dict.fromkeys(exponents, 0.0)
        self._open = dict.fromkeys(exponents, 0.0)
        self._residue: list[float] = []

    def add(self, loads: Iterable[float]) -> None:
        """Reversals that close no cycle yet are carried over, so a piece may end anywhere."""
        series = [*self._residue, *loads]
        self._open = dict.fromkeys(self._open, 0.0)
        unclosed = set()
        for size, _, count, start, end in rainflow.extract_cycles(series):
            sums = self._closed if count == 1 else self._open
            for exponent in sums:
                sums[exponent] += count * size**exponent
            if count != 1:
                unclosed |= {start, end}
        self._residue = [series[index] for index in sorted(unclosed)] or series[-1:]

    def equivalent_load(self, exponent: int, seconds: float) -> float:
        """The range that does the same damage at one cycle a second."""
        damage = self._closed[exponent] + self._open[exponent]
        return float((damage / seconds) ** (1 / exponent)) if seconds else 0.0
