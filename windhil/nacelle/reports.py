"""The controller's state and events in the words and units that people see."""

from collections.abc import Callable, Iterable, Sequence
from datetime import UTC, datetime
from math import isnan
from pathlib import Path
from typing import Any

from controller.core import Controller
from controller.events import Event
from controller.supervisor import State
from firmware_config.errors import InputError
from firmware_config.signals import SIGNALS, Signals
from firmware_config.site import Site
from firmware_config.turbine import Turbine
from firmware_config.units import DEG, TURN, wrap


def utc_now(moment: datetime | None = None) -> str:
    return (moment or datetime.now(UTC)).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def status_of(controller: Controller, site: Site, raised: dict[str, str]) -> dict[str, Any]:
    """`raised` has the time of each alarm."""
    standing, state = controller.alarms.memory.standing, controller.state
    book = controller.rules
    is_running = state in (State.RUN_UP, State.CONNECTING, State.GENERATING)
    return {
        "state": state.value,
        "alarms": list(standing),
        "alarm_details": [
            {
                "name": name,
                "description": site.alarms[name].description[:500],
                "reaction": site.alarms[name].reaction,
                "needs_operator": alarm.needs_operator,
                "acknowledged": alarm.acknowledged,
                "cause_is_gone": name in controller.alarms.resettable,
                "since_utc": raised.get(name),
            }
            for name, alarm in standing.items()
        ],
        "stop_cause": controller.supervisor.memory.stop_cause or None,
        "waiting_for": None if is_running else controller.situation.waiting_for() or None,
        "rules": [
            {"name": name, "action": each.curb.action, "decides": book.decides(name)}
            | {"description": f"{each.curb.in_words()}: {each.reason}", **each.curb.settings()}
            for name, each in book.memory.in_force.items()
        ],
        "operator_stop": controller.situation.memory.operator_stop,
        "power_limit_kw": controller.dispatch.memory.operator_cap_kw,
        "reactive_setpoint_kvar": controller.reactive.memory.operator_kvar,
        "commands": site.commands.enabled,
    }


def live_values(controller: Controller) -> dict[str, Any]:
    return shown_values(controller.state.value, controller.measured, controller.weather.memory.mean)


def shown_values(state: str, signals: Signals, mean_wind: float) -> dict[str, Any]:
    """What is stale or invalid is None."""
    values = {each.name: value / each.to_si for each, value in zip(SIGNALS, signals, strict=True)}
    values["wind_dir_deg"] = (signals.nacelle + signals.vane) % TURN / DEG
    values["yaw_error_deg"] = wrap(signals.vane) / DEG
    values["pitch_deg"] = (signals.pitch1 + signals.pitch2 + signals.pitch3) / 3 / DEG
    values["wind_mean_mps"] = mean_wind
    numbers = {name: None if isnan(value) else round(value, 4) for name, value in values.items()}
    return {"state": state, **numbers}


def save_record(write: Callable[[], Path]) -> Event:
    """A disk that fails is reported, and stops nothing."""
    try:
        return Event("record", "saved", {"file": str(write())})
    except (InputError, OSError) as error:
        return Event("record", "lost", {"description": str(error)})


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [headings, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def describe(event: Event) -> str:
    shown = (f"{key} {value}" for key, value in event.detail.items() if key != "from")
    detail = event.detail.get("description") or ", ".join(shown)
    return f"{event.kind.replace('_', ' ')}: {event.name}" + (f" ({detail})" if detail else "")


def describe_tuning(turbine: Turbine) -> str:
    gains = turbine.gains
    return (
        f"Tuned {turbine.name}: Cp {gains.power_coefficient:.3f} at tip speed ratio "
        f"{gains.tip_speed_ratio:g} and pitch {gains.fine_pitch_deg:g} deg; "
        f"{turbine.rating.power_kw:g} kW from {gains.rated_wind_mps:.1f} m/s."
    )
