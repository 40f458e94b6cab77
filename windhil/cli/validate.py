"""`windhil validate`."""

import signal
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from windhil.cli.bench import INTERRUPTED, Controller, ControllerInput, Turbine
from windhil.cli.options import Force, Json, Result, progress_bar, say
from windhil.firmware_config.errors import InputError

MAX_LISTED = 20


def validate(
    scenarios: Annotated[
        list[str] | None,
        Argument(help="Files, folders or shipped names. Without any, the shipped suite."),
    ] = None,
    turbine: Turbine = None,
    site: Annotated[Path | None, Option(metavar="FILE", help="Settings to test.")] = None,
    controller: Controller = None,
    controller_input: ControllerInput = None,
    realtime: Annotated[bool, Option("--realtime", help="Run in real time, as hil does.")] = False,
    plc: Annotated[
        bool, Option("--plc", help="Test an external controller, at the site's addresses.")
    ] = False,
    assumptions: Annotated[
        bool, Option("--assumptions", help="Also find the assumed values that decide a verdict.")
    ] = False,
    assumption: Annotated[
        list[str] | None,
        Option(metavar="KEY", help="The same, for this key only. May be repeated."),
    ] = None,
    jobs: Annotated[
        int | None,
        Option(min=1, max=256, help="Parallel cases. Default: one per core, or 1 in real time."),
    ] = None,
    dask: Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler to use.")] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The report's folder. Default: windhil-report.")
    ] = None,
    force: Force = False,
    json: Json = False,
) -> None:
    """Run scenarios, and write junit.xml and report.html."""
    from windhil.campaign.assumptions import Sweep
    from windhil.campaign.campaign import find_cases, run_campaign
    from windhil.campaign.store import choose_folder
    from windhil.hil.cache import warn_of_compiling
    from windhil.hil.scenarios.case import Context
    from windhil.hil.tuning.retune import tuned_if_stale
    from windhil.processes.workers import local_cores

    if plc and (jobs or 1) > 1:
        raise InputError("a PLC can control only one plant at a time; leave out --jobs")
    if dask is not None and (realtime or plc):
        raise InputError("--dask runs in simulated time only; leave out --realtime and --plc")
    realtime = realtime or plc
    if plc and controller:
        raise InputError("--plc and --controller each name a controller; leave one out")
    context, sweep = Context(site, turbine, plc, controller, controller_input), None
    if assumptions or assumption:
        if realtime:
            raise InputError(
                "assumptions are swept in simulated time; leave out --realtime and --plc"
            )
        sweep = Sweep(tuned_if_stale(context.setup).turbine, assumption or [])
    cases, folder = find_cases(scenarios or [], context, say), choose_folder(out)
    minutes = sum(case.scenario.duration_s for case in cases) / 60
    say(f"Cases: {len(cases)}, which last {minutes:.1f} minutes of turbine time.")
    if plc:
        say("Each case begins at the PLC's first heartbeat. Its own alarms are not judged.")
    warn_of_compiling()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with progress_bar() as bar:
            task = bar.add_task("Validating", total=len(cases))
            results = run_campaign(
                cases,
                folder,
                realtime=realtime,
                jobs=jobs or (1 if realtime else local_cores()),
                dask=dask,
                force=force,
                progress=lambda done, total: bar.update(task, completed=done, total=total),
                sweep=sweep,
            )
    except KeyboardInterrupt:
        say(f"Interrupted. Finished cases are kept in {folder}; the same command resumes.")
        raise Exit(INTERRUPTED) from None
    if json:
        Result.print_once(results)
    else:
        _print_results(results)
    raise Exit(0 if results["passed"] else 1)


def _print_results(results: dict[str, Any]) -> None:
    failed = [case for case in results["cases"] if case["verdict"] != "pass"]
    for case in failed[:MAX_LISTED]:
        swept = "".join(f", {key} {value}" for key, value in case["swept"].items())
        print(f"{case['verdict'].upper()} {case['scenario']}{swept}\n     {case['message']}")
    if failed[MAX_LISTED:]:
        print(f"... and {len(failed) - MAX_LISTED} more")
    if "assumptions" in results:
        print(*_assumption_lines(results["assumptions"]), sep="\n")
    counts = ", ".join(f"{count} {name}" for name, count in results["verdicts"].items() if count)
    resumed = f" ({results['resumed']} from an earlier run)" if results["resumed"] else ""
    print(f"Scenarios: {results['scenarios']}. Cases: {counts}{resumed}.")
    print(f"Report: {Path(results['out'], 'report.html')}")


def _assumption_lines(sweep: dict[str, Any]) -> Iterator[str]:
    deciding = [row for row in sweep["keys"] if row["decides"]]
    for row in deciding:
        yield "MEASURE {key}, assumed as {value:g}, from {low:g} to {high:g}".format_map(row)
        for (at, verdict), changes in sorted(_grouped(row["decides"]).items()):
            names = list(dict.fromkeys(change["scenario"] for change in changes))
            more = f", and {len(names) - 1} more" if names[1:] else ""
            yield f"     at {at:g}, {verdict}: {names[0]}{more}"
    yield (
        f"Assumed values that decide a verdict: {len(deciding)} of {len(sweep['keys'])}, "
        f"in {sweep['cases']} more cases."
    )


def _grouped(changes: list[dict[str, Any]]) -> dict[tuple[float, str], list[dict[str, Any]]]:
    groups = defaultdict(list)
    for change in changes:
        groups[change["at"], change["verdict"]].append(change)
    return groups
