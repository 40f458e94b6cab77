"""Runs the benchmarks in turn. Each measures its own peer in the same run.

    python -m benchmarks ../shared/data [NAME ...]

With no name, this runs the speed benchmarks, which take most of an hour. `all` adds the benchmarks
of endurance and accuracy, which take about five hours and rewrite their pages of the manual.
They need the `test` extra, and `speed` needs the whole `rosco` package.
"""

import argparse
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

# Each value is a module of this folder, followed by its arguments.
SPEED = {
    "start": "start",
    "speed": "speed {data} --rosco-python {rosco_python}",
    "scaling": "scaling",
    "campaign": "campaign",
    "imports": "imports",
    "relay": "relay",
    "fleet": "fleet",
    "brokers": "brokers",
    "rates": "deadlines --short",
    "deadlines": "deadlines",
}
OTHERS = {
    "pairs": "pairs",
    "false_trips": "false_trips wh1500",
    "kills": "kills",
    "chaos": "chaos",
    "endurance": "endurance {data}",
    "week": "week {scratch}",
    "openfast": "openfast {data}",
    "control": "control {data}",
    "inside_openfast": "inside_openfast {data} {openfast}",
    "datasheets": "datasheets {data}",
    "fitting": "fitting {data}",
    "outages": "outages {data}",
    "yaw": "yaw {data} docs/yaw.png",
    "curtailment": "curtailment {data}",
}


def main(scratch: str) -> int:
    benchmarks = SPEED | OTHERS
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"all, or {', '.join(benchmarks)}")
    parser.add_argument("--rosco-python", default=sys.executable)
    parser.add_argument("--openfast", default="openfast")
    options = parser.parse_args()
    names = list(benchmarks) if options.names == ["all"] else options.names or list(SPEED)
    if unknown := [name for name in names if name not in benchmarks]:
        parser.error(f"no benchmark '{unknown[0]}'; choose all, or among {', '.join(benchmarks)}")
    if not options.data.is_dir():
        parser.error(f"{options.data}: give the folder of reference data")
    values, failed = vars(options) | {"data": options.data.absolute(), "scratch": scratch}, []
    for name in names:
        print(f"\n== {name}", flush=True)
        module, *arguments = (word.format(**values) for word in benchmarks[name].split())
        command = [sys.executable, "-u", "-m", f"benchmarks.{module}", *arguments]
        if subprocess.run(command, cwd=Path(__file__).parents[1], check=False).returncode:
            failed.append(name)
    print(f"\n{len(names)} run; failed: {', '.join(failed) or 'none'}")
    return bool(failed)


if __name__ == "__main__":
    with TemporaryDirectory() as name:
        sys.exit(main(name))
