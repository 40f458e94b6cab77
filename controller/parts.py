"""The controller's parts: how they are built, and the list from which snapshots are made."""

from typing import Any

from windhil.controller.auxiliaries import Auxiliaries
from windhil.controller.clock import Clock
from windhil.controller.conditions import TransitionConditions
from windhil.controller.events import Event
from windhil.controller.forcing import Forcing
from windhil.controller.gate import Gate
from windhil.controller.grid.power_limiter import PowerLimiter
from windhil.controller.grid.reactive import ReactiveLaw
from windhil.controller.grid.relay import Relay
from windhil.controller.inputs import Inputs
from windhil.controller.kinds import generator_for, pitch_system_for, strategy_for, yaw_system_for
from windhil.controller.local_panel import LocalPanel
from windhil.controller.manual import Manual
from windhil.controller.operator_requests import OperatorRequests
from windhil.controller.part import Part
from windhil.controller.rules.curtailment import Curtailment
from windhil.controller.rules.scheduler import RuleScheduler
from windhil.controller.running_tests import DemandSteps, FreeRun
from windhil.controller.source_limits import SourceLimits
from windhil.controller.supervision.alarms import Alarms
from windhil.controller.supervision.fast_indicators import FastMonitor
from windhil.controller.supervision.slow_indicators import SlowMonitor
from windhil.controller.supervisor import Supervisor
from windhil.controller.weather import Weather
from windhil.firmware_config.setup import Setup


class Parts:
    def __init__(self, setup: Setup) -> None:
        self.events: list[Event] = []  # every part appends to this one list
        self.pitch_system = pitch_system_for(setup)
        setup = self.pitch_system.setup  # in which pitch angles increase towards feather
        self.yaw_system = yaw_system_for(setup, self.events)
        self.strategy = strategy_for(setup)

        self.clock = Clock(setup.site.control.rate_hz)
        self.inputs = Inputs(setup, self.pitch_system, self.yaw_system)
        self.auxiliaries = Auxiliaries(setup, self.events)
        self.weather = Weather(setup)
        self.operator = OperatorRequests()
        self.source_limits = SourceLimits(setup.site, self.events)
        self.panel = LocalPanel(setup, self.events)
        self.manual = Manual(setup, self.events, self.pitch_system.sign)
        self.forcing = Forcing(setup, self.events)
        self.free_run = FreeRun(setup, self.events)
        self.demand_steps = DemandSteps(setup, self.events)
        self.curtailment = Curtailment(setup, self.events)
        self.rule_scheduler = RuleScheduler(setup, self.curtailment)

        self.relay = Relay(setup.grid_code, setup.per_unit_base, setup.wired, self.events)
        self.reactive = ReactiveLaw(setup)
        self.power_limiter = PowerLimiter(setup, self.source_limits)

        self.fast_indicators = FastMonitor(setup, self.pitch_system)
        self.slow_indicators = SlowMonitor(setup, generator_for(setup))
        self.alarms = Alarms(setup.alarms, self.events)

        self.conditions = TransitionConditions(
            setup,
            alarms=self.alarms,
            auxiliaries=self.auxiliaries,
            operator=self.operator,
            source_limits=self.source_limits,
            panel=self.panel,
            manual=self.manual,
            weather=self.weather,
            relay=self.relay,
            power_limiter=self.power_limiter,
            strategy=self.strategy,
            pitch_system=self.pitch_system,
            yaw_system=self.yaw_system,
        )
        self.supervisor = Supervisor(self.conditions, self.events)
        self.gate = Gate(setup.turbine, setup.per_unit_base.amps, self.panel.has_service_switch)

    def by_name(self) -> dict[str, Part[Any]]:
        """A part that is not listed here, or among its owner's `subparts`, would not be saved."""
        return {
            "pitch_system": self.pitch_system,
            "yaw_system": self.yaw_system,
            "strategy": self.strategy,
            "clock": self.clock,
            "inputs": self.inputs,
            "auxiliaries": self.auxiliaries,
            "weather": self.weather,
            "operator": self.operator,
            "source_limits": self.source_limits,
            "panel": self.panel,
            "manual": self.manual,
            "forcing": self.forcing,
            "free_run": self.free_run,
            "demand_steps": self.demand_steps,
            "curtailment": self.curtailment,
            "rule_scheduler": self.rule_scheduler,
            "relay": self.relay,
            "reactive": self.reactive,
            "power_limiter": self.power_limiter,
            "fast_indicators": self.fast_indicators,
            "slow_indicators": self.slow_indicators,
            "alarms": self.alarms,
            "conditions": self.conditions,
            "supervisor": self.supervisor,
            "gate": self.gate,
        }
