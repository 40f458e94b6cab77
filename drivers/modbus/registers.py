"""Groups a profile's points into the blocks of registers that one request reads or writes."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import nan

from windhil.drivers.modbus.points import PointCodec
from windhil.firmware_config.device import Profile
from windhil.firmware_config.point import Point

MAX_WRITE = 123


@dataclass(frozen=True)
class Block:
    """A run of registers, or of bits, that one request carries."""

    table: str
    address: int
    count: int
    points: tuple[Point, ...] = ()
    is_output: bool = False

    @property
    def resets(self) -> bool:
        return any(point.resets_on_read for point in self.points)

    def decode(self, words: Sequence[int]) -> dict[str, float]:
        return {
            codec.name: codec.decode(words[span], self._scale_factor(codec.point, words))
            for codec, span in self.codecs
        }

    def counts(self, words: Sequence[int]) -> dict[str, float]:
        return {codec.name: codec.count(words[span]) for codec, span in self.codecs}

    def _scale_factor(self, point: Point, words: Sequence[int]) -> int:
        if point.scale_factor_address is None:
            return 0
        word = words[point.scale_factor_address - self.address]
        return word - 65536 * (word >= 32768)

    def encode(
        self, values: Mapping[str, float], scale_factors: Mapping[str, int] | None = None
    ) -> list[int]:
        """The words of its points. The registers of their scale factors are left at 0."""
        words = [0] * self.count
        for codec, span in self.codecs:
            fixed = codec.point.value
            value = values.get(codec.name, nan) if fixed is None else fixed * codec.to_si
            factor = scale_factors.get(codec.name, 0) if scale_factors else 0
            for index, word in enumerate(codec.encode(value, factor), span.start):
                words[index] |= word  # bit fields share a register
        return words

    @cached_property
    def codecs(self) -> list[tuple[PointCodec, slice]]:
        """Each point's codec, with the slice of the block's words that it covers."""
        first = self.address
        return [
            (
                PointCodec(point, is_output=self.is_output),
                slice(point.address - first, point.end - first),
            )
            for point in self.points
        ]


def reads(profile: Profile, wanted: Iterable[str]) -> list[Block]:
    """The read requests for the wanted points. Neighbouring points share a request.

    A point that clears on reading has a request of its own, which comes last.
    """
    names = set(wanted)
    points = [point for point in profile.inputs if point.name in names]
    clear_on_read = [point for point in profile.inputs if point.resets_on_read]
    ordinary = [point for point in points if not point.resets_on_read]
    blocks = _merge_into_blocks(ordinary, profile.max_read, profile.max_gap, clear_on_read)
    by_address: dict[tuple[str | None, int], list[Point]] = {}
    for point in (point for point in points if point.resets_on_read):
        by_address.setdefault((point.table, point.address), []).append(point)
    return blocks + list(map(_block, by_address.values()))


def writes(profile: Profile, exclude: Iterable[str] = ()) -> list[Block]:
    """The write requests. The heartbeat's is last, so it shows that the others have arrived."""
    points = [point for point in profile.outputs if point.signal not in set(exclude)]
    blocks = _merge_into_blocks(points, 1 if profile.single_writes else MAX_WRITE, 0, [])
    blocks = [replace(block, is_output=True) for block in blocks]
    return sorted(
        blocks, key=lambda block: any(other.signal == "heartbeat" for other in block.points)
    )


def _merge_into_blocks(
    points: list[Point], max_count: int, max_gap: int, avoided: list[Point]
) -> list[Block]:
    """Merge points into blocks of up to `max_count` registers that cover no `avoided` point."""
    runs: list[list[Point]] = []
    for point in sorted(points, key=lambda point: (point.table or "", point.span.start)):
        if runs and runs[-1][0].table == point.table:
            first, last = runs[-1][0].span.start, max(other.span.stop for other in runs[-1])
            start, end = point.span.start, point.span.stop
            between = (
                other
                for other in avoided
                if other.table == point.table and last <= other.address < end
            )
            if start - last <= max_gap and end - first <= max_count and not any(between):
                runs[-1].append(point)
                continue
        runs.append([point])
    return list(map(_block, runs))


def _block(points: list[Point]) -> Block:
    first = points[0]
    return Block(
        table=first.table or "input",
        address=first.span.start,
        count=max(point.span.stop for point in points) - first.span.start,
        points=tuple(points),
    )
