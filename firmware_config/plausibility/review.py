"""Collects the findings on a site, except those that its `[[exceptions]]` allow."""

from dataclasses import dataclass

from windhil.firmware_config.plausibility.alarm_rows import alarm_findings
from windhil.firmware_config.plausibility.finding import Finding, Kind, as_toml
from windhil.firmware_config.plausibility.site_keys import site_findings
from windhil.firmware_config.plausibility.turbine_keys import turbine_findings
from windhil.firmware_config.plausibility.unmeasured import unmeasured
from windhil.firmware_config.setup import Setup
from windhil.firmware_config.site import TURBINE_PREFIX


@dataclass(frozen=True)
class Review:
    """The most severe findings come first. There is at most one for a setting."""

    findings: list[Finding]
    notes: list[str]


def review(setup: Setup) -> Review:
    found: list[Finding] = []
    if not setup.logs_only:
        found = [*site_findings(setup), *alarm_findings(setup), *turbine_findings(setup)]
    allowed = [(exception.setting, exception.value) for exception in setup.site.exceptions]
    by_setting: dict[str, Finding] = {}
    for finding in sorted(found, key=lambda finding: finding.kind.value):  # the most severe first
        if (finding.setting, finding.value) not in allowed:
            by_setting.setdefault(finding.setting, finding)
    needed = [(finding.setting, finding.value) for finding in found]
    notes = [str(finding) for finding in by_setting.values() if finding.kind is Kind.ADVICE]
    notes += [
        f"the exception for {setting} = {as_toml(value)} fits no setting that needs one; "
        "correct it or remove it"
        for setting, value in allowed
        if (setting, value) not in needed
    ]
    notes += [] if setup.logs_only else unmeasured(setup)
    findings = [finding for finding in by_setting.values() if finding.kind is not Kind.ADVICE]
    return Review(findings=findings, notes=notes)


def refusal(findings: list[Finding], setup: Setup, source: object) -> str:
    """The error message: a line for each finding, with its file, and how to make an exception."""
    lines = [
        f"{setup.site.turbine}: {str(finding).removeprefix(TURBINE_PREFIX)}"
        if finding.setting.startswith(TURBINE_PREFIX)
        else f"{source}: {finding}"
        for finding in findings
    ]
    lines.append(
        "If such a value is meant, and is safe here, add an [[exceptions]] table to the site file "
        f'with setting = "{findings[0].setting}", that value, and a reason'
    )
    return "\n".join(lines)
