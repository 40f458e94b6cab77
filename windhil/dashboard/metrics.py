"""The fleet as Prometheus metrics. Users' queries depend on these names: only add to them."""

from collections.abc import Iterator

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from windhil.dashboard.fleet import Fleet, Turbine
from windhil.firmware_config.units import KILO
from windhil.monitoring.scada_map import STATES

# Each metric's live value, the factor to the metric's base unit, and its help.
LIVE_VALUES = {
    "power_watts": ("power_kw", KILO, "Electrical power."),
    "reactive_power_var": ("grid_kvar", KILO, "Reactive power at the grid's meter."),
    "wind_speed_meters_per_second": ("wind_mps", 1, "Wind speed."),
    "wind_direction_degrees": ("wind_dir_deg", 1, "Where the wind comes from."),
    "yaw_error_degrees": ("yaw_error_deg", 1, "Yaw error."),
    "rotor_speed_rpm": ("rotor_rpm", 1, "Rotor speed."),
    "pitch_degrees": ("pitch_deg", 1, "The mean pitch of the blades."),
    "grid_frequency_hertz": ("grid_hz", 1, "Grid frequency."),
    "generator_temperature_celsius": ("generator_degc", 1, "The generator's temperature."),
    "gearbox_temperature_celsius": ("gearbox_degc", 1, "The gearbox's temperature."),
}


def _gauge(name: str, text: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"windhil_{name}", text, labels=["turbine", *labels])


class FleetMetrics(Collector):
    def __init__(self, fleet: Fleet) -> None:
        self._fleet = fleet

    def collect(self) -> Iterator[Metric]:
        """A turbine whose data is not live has only `windhil_up`, so no old value looks new."""
        fleet, live = self._fleet, []
        has_broker = not fleet.broker_fault
        yield GaugeMetricFamily("windhil_broker_up", "The broker is connected.", has_broker)
        up = _gauge("up", "The turbine's data is live.")
        for turbine in fleet.turbines.values():
            is_live = turbine.summary(fleet.broker_fault)["health"] == "live"
            up.add_metric([turbine.name], is_live)
            live += [turbine] * is_live
        yield up
        for name, (signal, factor, text) in LIVE_VALUES.items():
            gauge = _gauge(name, text)
            for turbine in live:
                if (value := turbine.value(signal)) is not None:
                    gauge.add_metric([turbine.name], value * factor)
            yield gauge
        yield from _status_metrics(live)


def _status_metrics(turbines: list[Turbine]) -> Iterator[Metric]:
    state = _gauge("state", "1 for the present state, and 0 for each other.", "state")
    alarm = _gauge("alarm", "1 for each active alarm.", "alarm", "reaction")
    limit = _gauge("power_limit_watts", "The strictest limit that a command has set.")
    missed = CounterMetricFamily(
        "windhil_missed_deadlines", "Ticks missed since the controller started.", labels=["turbine"]
    )
    for turbine in turbines:
        name, status = turbine.name, turbine.status
        for each in STATES[1:]:
            state.add_metric([name, each], each == status.state)
        for labels in {(each.name, each.reaction) for each in status.alarm_details}:
            alarm.add_metric([name, *labels], 1)
        if status.power_limit_kw is not None:
            limit.add_metric([name], status.power_limit_kw * KILO)
        if turbine.live:
            missed.add_metric([name], turbine.live.missed_deadlines)
    yield from (state, alarm, limit, missed)
