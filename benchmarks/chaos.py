"""`windhil hil` while its broker and dashboard are killed, its links cut, and its disk budget met.

python benchmarks/chaos.py [SECONDS] [SEED]

The broker is mosquitto, saving each change, since the embedded one stores nothing and so can keep
no subscriber's place. The logger is threads of `run`, and is measured with it. The exit status is
1 if a check fails. It takes ten minutes or so for memory to settle and every budget to be met.
"""

import getpass
import json
import os
import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, closing, suppress
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from random import Random
from statistics import median
from tempfile import mkdtemp
from typing import Any, NamedTuple

import psutil
from live_bench import Bench, Page, peak_megabytes, write_site
from mcap.reader import make_reader

from drivers.ports import free_port

RATE_HZ, INTERVALS_S = 100, [2, 60]
DEVICES = ("converter", "pitch1", "pitch2", "pitch3", "yaw", "wind", "grid")
BUDGETS_MB_AN_HOUR = {"database_mb": 1.0, "black_box_mb": 30.0, "trips_mb": 30.0}
LEAST_DATABASE_MB = 0.35  # an empty one takes 0.25
KILL_EVERY_S, CUT_EVERY_S, RESET_EVERY_S = 60.0, 120.0, 120.0  # on average, or less in a short run
LONGEST_OUTAGE_S = 15.0
CALM_S = 30.0  # at the end, for the backlog to be sent
LOOK_S = 5.0
MOST_RUN_MB = 150
WATCHED = ("run", "gateway", "plant", "hil")
MOST_GROWTH = {"MB": 1.0, "files": 1, "threads": 1, "tasks": 1}  # third quarter to fourth, medians


class Check(NamedTuple):
    holds: bool
    text: str


def moments(dice: Random, seconds: float, every_s: float) -> Iterator[float]:
    moment = 0.0
    while (moment := moment + dice.expovariate(1 / min(every_s, seconds / 8))) < seconds - CALM_S:
        yield moment


def link_cuts(dice: Random, seconds: float) -> list[dict[str, Any]]:
    """One at a time. A device falls silent, or hangs up and restarts."""
    cuts, free_at = [], 0.0
    for start in moments(dice, seconds, CUT_EVERY_S):
        if start > free_at:
            free_at = start + dice.uniform(0.2, LONGEST_OUTAGE_S)
            kind, device = dice.choice(["link_silence", "link_restart"]), dice.choice(DEVICES)
            cuts.append({"kind": kind, "device": device, "start_s": start, "end_s": free_at})
    return cuts


class Broker:
    """mosquitto, and a mosquitto_sub whose session it keeps."""

    def __init__(self, folder: Path, stack: ExitStack) -> None:
        self.port, self._folder, self.kills, self._back_at = free_port(), folder, 0, 0.0
        (folder / "mosquitto.conf").write_text(
            f"listener {self.port} 127.0.0.1\nallow_anonymous true\nuser {getpass.getuser()}\n"
            f"persistence true\npersistence_location {folder}/\nmax_queued_messages 0\n"
            "autosave_on_changes true\nautosave_interval 1\nlog_dest none\n"
        )
        self._start()
        stack.callback(self.kill, 0.0)
        while not self._listens():
            time.sleep(0.1)
        command = ["mosquitto_sub", "-h", "127.0.0.1", "-p", str(self.port), "-c", "-i", "witness"]
        command += ["-q", "1", "-v", "-t", "windhil/+/stats", "-t", "windhil/+/events"]
        subprocess.run([*command, "-E"], check=True)  # its session exists before the first message
        heard = stack.enter_context((folder / "heard.txt").open("w"))
        stack.callback(stack.enter_context(subprocess.Popen(command, stdout=heard)).terminate)

    def kill(self, outage_s: float) -> None:
        if self._process.poll() is None:
            self._process.kill()
            self._process.wait()
            self.kills, self._back_at = self.kills + 1, time.monotonic() + outage_s

    def tend(self) -> None:
        if self._process.poll() is not None and time.monotonic() > self._back_at:
            self._start()

    def heard(self, leaf: str) -> list[dict[str, Any]]:
        lines = (self._folder / "heard.txt").read_text().splitlines()
        messages = (line.split(" ", 1) for line in lines)
        return [json.loads(payload) for topic, payload in messages if topic.endswith(leaf)]

    def _start(self) -> None:
        command = ["mosquitto", "-c", self._folder / "mosquitto.conf"]
        self._process = subprocess.Popen(command, stderr=subprocess.DEVNULL)

    def _listens(self) -> bool:
        if self._process.poll() is not None:
            sys.exit("mosquitto did not start")
        with socket.socket() as client:
            return client.connect_ex(("127.0.0.1", self.port)) == 0


class Resources:
    """Memory, open files, threads and asyncio tasks of each process, over time."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._pids = folder, defaultdict(set)
        self._samples: dict[tuple[str, str], list[float]] = defaultdict(list)
        self._peak_mb = 0.0
        folder.mkdir()
        paths = [str(Path(__file__).with_name("task_count")), os.environ.get("PYTHONPATH")]
        self.environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(filter(None, paths)),
            "TASK_COUNTS": str(folder),
        }

    def look(self, parts: dict[str, psutil.Process]) -> None:
        for name in parts.keys() & WATCHED:
            with suppress(psutil.Error, OSError, ValueError, IndexError):
                self._look_at(name, parts[name])

    def _look_at(self, name: str, process: psutil.Process) -> None:
        self._pids[name].add(process.pid)
        process.send_signal(signal.SIGUSR1)
        time.sleep(0.05)
        counts = {"MB": process.memory_info().rss / 1e6, "files": process.num_fds()}
        counts["threads"] = process.num_threads()
        counts["tasks"] = int((self._folder / str(process.pid)).read_text())
        if name == "run":
            self._peak_mb = peak_megabytes(process)
        for what, count in counts.items():
            self._samples[name, what].append(count)

    def latest(self) -> str:
        return "; ".join(
            name + "".join(f" {self._samples[name, what][-1]:.4g} {what}" for what in MOST_GROWTH)
            for name in WATCHED
            if self._samples[name, "MB"]
        )

    def checks(self) -> Iterator[Check]:
        for name in WATCHED:
            for what, most in MOST_GROWTH.items():
                values = self._samples[name, what]
                edges = [len(values) * quarter // 4 for quarter in range(5)]
                quarters = [median(values[start:end]) for start, end in pairwise(edges)]
                shown = ", ".join(f"{each:.4g}" for each in quarters)
                text = f"{name}: {what} flat, by quarters {shown} (most {max(values):.4g})"
                yield Check(quarters[3] - quarters[2] <= most, text)
        lives = [len(self._pids[name]) for name in WATCHED]
        yield Check(set(lives) == {1}, f"none of {', '.join(WATCHED)} was started again")
        text = f"run: under {MOST_RUN_MB} MB, with a peak of {self._peak_mb:.1f}"
        yield Check(0 < self._peak_mb < MOST_RUN_MB, text)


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


def record_checks(witness: Witness, heard: list[dict[str, Any]], seconds: float) -> Iterator[Check]:
    for length in INTERVALS_S:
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


def torment(
    bench: Bench, broker: Broker, resources: Resources, witness: Witness, plan: list[tuple]
) -> int:
    """Until the bench ends. `plan` has each kill's time, victim and outage. Counts dashboards."""
    began, looks, dashboards = time.monotonic(), 0, 0
    while bench.is_running:
        now = time.monotonic() - began
        if plan and plan[0][0] <= now:
            _, victim, outage_s = plan.pop(0)
            if victim == "broker":
                broker.kill(outage_s)
            elif dashboard := bench.parts().get("dashboard"):
                dashboard.kill()
                dashboards += 1
        broker.tend()
        if now >= (looks + 1) * LOOK_S:
            looks += 1
            resources.look(bench.parts())
            witness.look()
            if looks % round(60 / LOOK_S) == 0:
                print(f"{now:5.0f} s  {resources.latest()}", flush=True)
        time.sleep(0.1)
    return dashboards


def main(folder: Path, seconds: float, seed: int) -> bool:
    dice, out, port = Random(seed), folder / "out", free_port()
    cuts = link_cuts(dice, seconds)
    resets = [
        {"kind": "operator_reset", "start_s": t} for t in moments(dice, seconds, RESET_EVERY_S)
    ]
    plan = sorted(
        (moment, victim, dice.uniform(0, min(LONGEST_OUTAGE_S, seconds / 40)))
        for victim in ("broker", "dashboard")
        for moment in moments(dice, seconds, KILL_EVERY_S)
    )
    budgets = {key: mb * seconds / 3600 for key, mb in BUDGETS_MB_AN_HOUR.items()}
    budgets["database_mb"] = max(budgets["database_mb"], LEAST_DATABASE_MB)
    site = write_site(
        folder,
        control={"rate_hz": RATE_HZ},
        log={"intervals_s": INTERVALS_S, **budgets},
        bench={"start": "running", "wind": 13, "seed": seed, "events": cuts + resets},
    )
    resources, witness = Resources(folder / "tasks"), Witness(out / "log")
    with ExitStack() as stack:
        broker = Broker(folder, stack)
        options = ["--mqtt", f"127.0.0.1:{broker.port}", "--dashboard", port]
        options += ["--out", out, "--record"]
        bench = stack.enter_context(Bench(folder, seconds, *options, env=resources.environment))
        bench.wait_for_clock()
        calm_at = time.monotonic() + seconds - CALM_S
        with Page(port, site["id"]).open() as page:
            dashboards = torment(bench, broker, resources, witness, plan)
        summary, brokers = bench.summary(), broker.kills
    witness.look(ended=True)
    print(
        f"{summary['duration_s']:g} s at {RATE_HZ} Hz, seed {seed}: the broker was killed "
        f"{brokers} times and the dashboard {dashboards}, and {len(cuts)} links were cut"
    )
    print(f"seconds in each state: {summary['time_in_state_s']}")
    print(f"{summary['missed_deadlines']} deadlines missed in {summary['ticks']} ticks")
    checks = [
        Check(summary["completed"], "hil ran to its end"),
        Check(page.live_at > calm_at, "the dashboard was live again after the last kill"),
        *resources.checks(),
        *witness.budget_checks(budgets),
        *record_checks(witness, broker.heard("/stats"), seconds),
        *event_checks(witness, broker.heard("/events"), out),
        *witness.tick_checks(summary["ticks"]),
    ]
    for check in checks:
        print("ok    " if check.holds else "FAILED", check.text)
    return all(check.holds for check in checks)


if __name__ == "__main__":
    if not (shutil.which("mosquitto") and shutil.which("mosquitto_sub")):
        sys.exit("This needs mosquitto and mosquitto_sub on the PATH.")
    length_s = float(sys.argv[1]) if sys.argv[1:] else 3600.0
    place = Path(mkdtemp(prefix="windhil-chaos-"))
    if not main(place, length_s, int(sys.argv[2]) if sys.argv[2:] else 1):
        sys.exit(f"The run's files are kept in {place}.")
    shutil.rmtree(place)
