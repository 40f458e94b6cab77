"""The controller's state and values, in the names and units of telemetry."""

from math import isnan
from typing import Any

from windhil.controller.core import Controller
from windhil.controller.pitch.system import mean_pitch
from windhil.controller.status import Status
from windhil.controller.supervisor import State
from windhil.firmware_config.alarms import SEEN_AT_REST, Alarm
from windhil.firmware_config.auxiliary import Catalogue
from windhil.firmware_config.plausibility.finding import as_toml
from windhil.firmware_config.setup import Setup
from windhil.firmware_config.signals import SIGNALS, Signals
from windhil.firmware_config.site import Site
from windhil.firmware_config.units import DEG, TURN, si_factor, wrap


def status_of(status: Status, setup: Setup, alarm_times: dict[str, str]) -> dict[str, Any]:
    """Return the payload of the status topic. `alarm_times` has the time when each was raised."""
    site, rows, catalogue = setup.site, setup.alarms, setup.catalogue
    signals = [signal.name for signal in catalogue.aux_signals]
    is_generating = status.state is State.GENERATING
    return {
        "state": status.state.value,
        "alarms": [alarm.name for alarm in status.alarms],
        "alarm_details": [
            {
                "name": alarm.name,
                "description": rows[alarm.name].description[:500],
                "reaction": rows[alarm.name].reaction,
                "needs_operator": alarm.needs_operator,
                "acknowledged": alarm.acknowledged,
                "cause_is_gone": alarm.cause_is_gone,
                "hidden_by_stop": not (
                    is_generating or _is_seen_at_rest(rows[alarm.name], signals)
                ),
                "since_utc": alarm_times.get(alarm.name),
            }
            for alarm in status.alarms
        ],
        "stop_cause": status.stop_cause or None,
        "waiting_for": status.waiting_for or None,
        "rules": [
            {"name": rule.name, "action": rule.limits.action, "decides": rule.decides}
            | {"description": f"{rule.limits.in_words()}: {rule.reason}", **rule.limits.settings()}
            for rule in status.rules
        ],
        "operator_stop": status.operator_stop,
        "maintenance": status.in_maintenance,
        "power_limit_kw": status.strictest_limit_kw,
        "shared_limit_kw": status.power_limit_kw,
        "source_limits": [source._asdict() for source in status.source_limits],
        "reactive_setpoint_kvar": status.reactive_setpoint_kvar,
        "commands": site.commands.enabled,
        "exceptions": exceptions_of(site),
        "signals": signals,
        "outputs": [output.name for output in catalogue.aux_outputs],
        "scada_codes": {name: row.scada_code for name, row in rows.items() if row.scada_code},
    }


def _is_seen_at_rest(row: Alarm, aux_signals: list[str]) -> bool:
    """A row that watches nothing is about a missing signal."""
    return row.watch is None or row.watch in SEEN_AT_REST or row.watch in aux_signals


def exceptions_of(site: Site) -> list[dict[str, str]]:
    return [
        {
            "setting": exception.setting,
            "value": as_toml(exception.value),
            "reason": exception.reason,
        }
        for exception in site.exceptions
    ]


def live_values(controller: Controller, catalogue: Catalogue) -> dict[str, Any]:
    status = controller.status()
    values = shown_values(status.state.value, controller.measured, status.mean_wind)
    if status.storm_wait_s is not None:
        values["storm_wait_s"] = status.storm_wait_s
    auxiliaries = zip(
        catalogue.aux_names, controller.aux_measured + controller.aux_outputs, strict=True
    )
    return values | {name: _rounded(value / si_factor(name)) for name, value in auxiliaries}


def _rounded(value: float) -> float | None:
    return None if isnan(value) else round(value, 4)


def shown_values(state: str, signals: Signals, mean_wind: float) -> dict[str, Any]:
    """Return the live values by their public names. A stale or invalid value is None."""
    values = {
        signal.name: value / signal.to_si for signal, value in zip(SIGNALS, signals, strict=True)
    }
    values["wind_dir_deg"] = (signals.nacelle + signals.vane) % TURN / DEG
    values["yaw_error_deg"] = wrap(signals.vane) / DEG
    values["pitch_deg"] = mean_pitch(signals) / DEG
    values["wind_mean_mps"] = mean_wind
    return {"state": state} | {name: _rounded(value) for name, value in values.items()}
