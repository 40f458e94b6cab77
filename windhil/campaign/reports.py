"""Writes a campaign's reports: results.json, junit.xml and report.html."""

import json
import platform
import re
from collections import Counter
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any, get_args
from xml.etree import ElementTree

from jinja2 import Environment, PackageLoader, StrictUndefined

from windhil.campaign.plots import plots_of
from windhil.campaign.store import REPORTS, code_hash
from windhil.campaign.tables import Row, extreme_loads, lifetime_loads, rows_in, scenarios_in
from windhil.firmware_config.schema import FORMAT_VERSION
from windhil.hil.scenarios.scenario import Situation
from windhil.processes.clock import utc_now
from windhil.version import __version__

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def write_reports(
    folder: Path, rows: Sequence[Row], *, realtime: bool, assumptions: dict[str, Any] | None = None
) -> dict[str, Any]:
    verdicts = Counter(outcome.verdict for _, outcome in rows)
    results = {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "code_hash": code_hash(),
        "mode": "real time" if realtime else "simulated time",
        "passed": verdicts["pass"] == len(rows),
        "scenarios": len({case.scenario.name for case, _ in rows}),
        "verdicts": {name: verdicts[name] for name in ("pass", "fail", "error", "timeout")},
        "lifetime": lifetime_loads(rows),
        **({"assumptions": assumptions} if assumptions else {}),
        "cases": [
            {
                "scenario": case.scenario.name,
                "situation": case.scenario.situation,
                "swept": case.swept,
                "turbine": case.setup.turbine.name,
                "config_hash": case.config_hash,
                "seed": case.setup.site.bench.seed,
                **outcome.model_dump(mode="json", exclude={"traces", "events"}),
            }
            for case, outcome in rows
        ],
    }
    texts = (_junit(rows), _html(rows, results), json.dumps(results, indent=1))
    for name, text in zip(REPORTS, texts, strict=True):
        (folder / name).write_text(_NOT_XML.sub("\ufffd", text), encoding="utf-8")
    return results


def _junit(rows: Sequence[Row]) -> str:
    def element_with_counts(tag: str, name: str, cases: Sequence[Row]) -> ElementTree.Element:
        verdicts = Counter(outcome.verdict for _, outcome in cases)
        counts = {
            "tests": len(cases),
            "failures": verdicts["fail"],
            "errors": verdicts["error"] + verdicts["timeout"],
        }
        return ElementTree.Element(
            tag, {"name": name} | {key: str(count) for key, count in counts.items()}
        )

    root = element_with_counts("testsuites", "windhil", rows)
    for situation in get_args(Situation):
        if not (cases := rows_in(rows, situation)):
            continue
        root.append(suite := element_with_counts("testsuite", situation, cases))
        for case, outcome in cases:
            name = case.scenario.name + (f" [{case.label}]" if case.label else "")
            test = ElementTree.SubElement(suite, "testcase", classname=situation, name=name)
            if outcome.verdict != "pass":
                tag = "failure" if outcome.verdict == "fail" else "error"
                ElementTree.SubElement(test, tag, type=outcome.verdict, message=outcome.message)
    ElementTree.indent(root)
    return '<?xml version="1.0" encoding="utf-8"?>\n' + ElementTree.tostring(root, "unicode") + "\n"


def _html(rows: Sequence[Row], results: dict[str, Any]) -> str:
    templates = Environment(
        loader=PackageLoader("windhil.campaign", "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["figure"] = lambda value: (
        f"{value:,.0f}" if abs(value) >= 1000 else f"{round(value, 5) + 0:.4g}"
    )
    libraries = {name: version(name) for name in ("numpy", "numba", "pymodbus")}
    return templates.get_template("report.html").render(
        results=results,
        made=utc_now(),
        libraries={"Python": platform.python_version(), **libraries},
        turbines=sorted({case.setup.turbine.name for case, _ in rows}),
        models=sorted({case.setup.site.bench.model for case, _ in rows}),
        situations={
            name: scenarios
            for name in get_args(Situation)
            if (scenarios := scenarios_in(rows, name))
        },
        extremes=extreme_loads(rows),
        plots_of=plots_of,
    )
