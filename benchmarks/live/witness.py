"""Whether any record, event or tick was lost, counted from outside the logger."""

import json
import sqlite3
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import closing, suppress
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Any

from mcap.reader import make_reader

from benchmarks.live.check import Check


class Witness:
    """Reads the logger's files with sqlite3 and mcap alone, before the budgets take the oldest."""

    def __init__(self, log: Path) -> None:
        self._log = log
        self.records: dict[int, Counter[int]] = defaultdict(Counter)  # by length, of each start
        self.events: dict[int, tuple[float, str, str]] = {}  # by id: time, kind and name
        self.tapes: dict[Path, list[range]] = {}  # the unbroken runs of tick numbers in each
        self.most_mb: Counter[str] = Counter()

    def look(self, *, ended: bool = False) -> None:
        self._read_database()
        tapes = sorted((self._log / "black-box").glob("*.mcap"))
        for path in tapes if ended else tapes[:-1]:  # the newest is still being written
            if path not in self.tapes:
                self.tapes[path] = _tick_runs(path)
        for name in ("records.db", "black-box", "trips"):
            with suppress(FileNotFoundError):  # something was deleted as we looked
                files = [self._log / name, *(self._log / name).rglob("*")]
                size = sum(each.stat().st_size for each in files if each.is_file()) / 1e6
                self.most_mb[name] = max(self.most_mb[name], size)

    def _read_database(self) -> None:
        if not (path := self._log / "records.db").exists():
            return
        with closing(sqlite3.connect(f"file:{path}?mode=ro", uri=True)) as db:
            for length, source in db.execute("SELECT interval_s, id FROM sources").fetchall():
                rows = db.execute(f"SELECT time_us FROM records_{source}")
                self.records[round(length)] |= Counter(start // 10**6 for (start,) in rows)
            rows = db.execute("SELECT id, time_us, kind, name FROM events")
            self.events |= {number: (us / 1e6, kind, name) for number, us, kind, name in rows}

    def budget_checks(self, budgets: dict[str, float]) -> Iterator[Check]:
        trims = sum(name == "oldest_deleted" for *_, name in self.events.values())
        gone = sum(not path.exists() for path in self.tapes)
        for count, what, name, key in (
            (trims, "trimmings", "records.db", "database_mb"),
            (gone, "recordings deleted", "black-box", "black_box_mb"),
        ):
            sizes = f"{budgets[key]:.3g} MB reached: {count} {what}, most {self.most_mb[name]:.3g}"
            yield Check(count > 0, f"{name}: budget of {sizes} MB")
        print(f"trips: budget {budgets['trips_mb']:.3g} MB, most {self.most_mb['trips']:.3g} MB")

    def tick_checks(self, ticks: int) -> Iterator[Check]:
        runs = [run for path in sorted(self.tapes) for run in self.tapes[path]]
        breaks = sum(after.start != before.stop for before, after in pairwise([range(0), *runs]))
        found = sum(map(len, runs))
        text = f"{found} of {ticks} ticks in {len(self.tapes)} recordings, with {breaks} breaks"
        yield Check(found == ticks and not breaks, f"black box: {text}")
        kept = [path.exists() for path in sorted(self.tapes)]
        yield Check(kept == sorted(kept), f"black box: the {sum(kept)} that stay are the newest")


def _tick_runs(path: Path) -> list[range]:
    runs: list[range] = []
    with path.open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        for *_, message in reader.iter_messages(["/tick"], log_time_order=False):
            goes_on = runs and runs[-1].stop == message.sequence
            runs.append(
                range(runs.pop().start if goes_on else message.sequence, message.sequence + 1)
            )
    return runs


def seconds_of(message: dict[str, Any]) -> float:
    return datetime.fromisoformat(message["time_utc"]).timestamp()


def once_each(messages: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """MQTT may deliver a message again, and a receiver knows that by its number."""
    numbered = {(each["stream"], each["seq"]): each for each in messages}
    return [numbered[key] for key in sorted(numbered)]


def record_checks(
    witness: Witness, heard: list[dict[str, Any]], lengths_s: list[int], seconds: float
) -> Iterator[Check]:
    for length in lengths_s:
        stored = witness.records[length]
        wanted = Counter(range(min(stored), max(stored) + length, length))
        text = f"{stored.total()} stored, {(wanted - stored).total()} missing"
        is_whole = stored == wanted and len(stored) >= seconds / length
        yield Check(is_whole, f"records of {length} s: {text}, {(stored - wanted).total()} double")
        got = Counter(round(seconds_of(m)) for m in once_each(heard) if m["interval_s"] == length)
        if max(stored) not in got:  # it was open at the end, and waits for the next run
            del wanted[max(stored)]
        text = f"{got.total()} of the {wanted.total()} that ended reached the subscriber, once each"
        yield Check(got == wanted, f"records of {length} s: {text}")


def event_checks(witness: Witness, heard: list[dict[str, Any]], out: Path) -> Iterator[Check]:
    numbers = sorted(witness.events)
    stored = [witness.events[number] for number in numbers]
    is_whole = numbers == [*range(1, len(numbers) + 1)] and len(set(stored)) == len(stored)
    yield Check(is_whole, f"events: {len(stored)} stored, with no gap or double")
    # `hil` hears the controller by a pipe, until the end of the run, and adds events of its own.
    lines = map(json.loads, (out / "events.jsonl").read_text().splitlines())
    said = [(e["kind"], e["name"]) for e in lines if e["name"] not in ("stored", "dashboard")]
    logged = [(kind, name) for _, kind, name in stored if name != "in_force"]
    text = f"events: the {len(said)} that the controller told `hil` are stored, in order"
    yield Check(bool(said) and logged[: len(said)] == said, text)
    got = once_each(heard)
    is_same = len(got) == len(stored) and all(
        (each["kind"], each["name"]) == (kind, name) and abs(seconds_of(each) - utc) < 0.002
        for each, (utc, kind, name) in zip(got, stored, strict=True)
    )
    text = f"{len(got)} of {len(stored)} reached the subscriber ({len(heard) - len(got)} repeats)"
    yield Check(is_same, f"events: {text}")
    print("events:", dict(Counter(kind for _, kind, _ in stored)))
    print("alarms:", dict(Counter(name for _, kind, name in stored if kind == "alarm")))
