"""The controller. `Controller.step` takes one tick's measurements, and returns its demands.

It has no clock, file or randomness, so the same measurements and commands always give the same
demands. This file passes values between the parts, in a fixed order. `parts.py` lists the parts.
"""

from math import isnan, nan
from typing import Any

from windhil.controller import execution, latching, snapshot
from windhil.controller.commands import AnyCommand
from windhil.controller.equipment.interface import EquipmentInputs
from windhil.controller.events import Event
from windhil.controller.forcing import BRAKE
from windhil.controller.gate import RawDemands
from windhil.controller.grid.elements import POWER
from windhil.controller.laws.strategy import SlowLawInputs
from windhil.controller.parts import Parts
from windhil.controller.rules.rule import NO_LIMITS
from windhil.controller.status import Status, status_of
from windhil.controller.supervision.slow_indicators import SlowMonitorInputs
from windhil.controller.supervisor import AT_REST, State
from windhil.controller.yaw.system import YawInputs
from windhil.firmware_config.latches import Latches
from windhil.firmware_config.setup import Setup
from windhil.firmware_config.signals import GRID_METER_SLICE, Demands, Measurements, Signals
from windhil.firmware_config.terms import Terms
from windhil.firmware_config.units import DEG


class Controller:
    def __init__(self, setup: Setup) -> None:
        """`setup` is the whole configuration: site, turbine, grid code and devices."""
        self.parts = Parts(setup)
        self._self_check_s = setup.site.control.self_check_s
        self._derate_pu = setup.site.control.derate_pu
        self._starts_as_motor = setup.turbine.generator.motor_start is not None
        self._has_two_bit_vane = "vane_cw" in setup.equipment

    def step(self, measurements: Measurements) -> Demands | None:
        """Run one tick.

        During the self-check there are no demands, so the drives stay in their safe state.
        The auxiliary outputs of the tick are in `aux_outputs`.
        """
        gap, dt = self.parts.clock.advance(measurements.time)
        signals = self._read_inputs(measurements)
        self._read_local_panel(signals, dt)
        self._filter_speed(signals, dt)
        self._run_slow_tasks(signals, measurements.ages, dt)
        self._supervise_tests(signals, dt)
        inputs_complete = self._run_protection(signals, gap, dt)
        self._apply_site_rules(measurements, signals, inputs_complete, dt)
        state = self._choose_state(signals, inputs_complete, dt)
        if state is State.SELF_CHECK:
            return None
        requested = self._run_control_laws(state, signals, dt)
        demands = self._pass_safety_gate(requested, state, signals, dt)
        self._work_equipment(demands, state, signals, dt)
        return self.parts.pitch_system.to_drives(demands)

    # The steps of a tick, in their order.

    def _read_inputs(self, measurements: Measurements) -> Signals:
        parts = self.parts
        if parts.auxiliaries.are_used:
            parts.auxiliaries.read(measurements)
        return parts.inputs.read(measurements, parts.auxiliaries.readings, parts.gate.last_demands)

    def _read_local_panel(self, signals: Signals, dt: float) -> None:
        for command in self.parts.panel.step(signals, dt):
            self.execute(command)

    def _filter_speed(self, signals: Signals, dt: float) -> None:
        """Until the self-check ends, the laws also track the machine, for a bumpless start."""
        self.parts.strategy.filter_speed(signals, dt)
        if self.state is State.SELF_CHECK:
            self.parts.strategy.track_machine(signals)

    def _run_slow_tasks(self, signals: Signals, ages: Signals, tick_dt: float) -> None:
        """Run the tasks that need only 10 Hz, if they are due."""
        parts = self.parts
        dt = parts.clock.take_slow_step(tick_dt)
        if dt == 0.0:
            return
        parts.weather.step(signals.wind_speed, dt)
        is_curtailed = self.state is State.GENERATING and self.is_limited
        parts.inputs.check.scale_wake_correction(signals, is_curtailed, dt)
        self._schedule_power_and_gains(signals, dt)
        waits_for_wind = self.state in AT_REST and parts.weather.too_light
        parts.yaw_system.observe(signals, waits_for_wind, dt)
        self._check_slow_indicators(signals, ages, dt)
        self._control_yaw(signals, dt)

    def _supervise_tests(self, signals: Signals, dt: float) -> None:
        """End any commissioning test whose time is up, or whose interlock has failed."""
        parts, state = self.parts, self.state
        if forced := parts.forcing.output:
            barred = parts.auxiliaries.bars_forcing(forced)
            parts.forcing.step(signals, parts.weather.gust, state is State.MANUAL, barred, dt)
        if parts.demand_steps.is_active:
            parts.demand_steps.step(state, dt)
        if parts.free_run.is_active and parts.free_run.step(
            state,
            signals,
            parts.strategy.acceleration,
            parts.weather.gust,
            parts.panel.holds_turbine,
            dt,
        ):
            parts.operator.request_stop(True)
        parts.strategy.set_free_run_target(parts.free_run.target)

    def _run_protection(self, signals: Signals, gap: float, dt: float) -> bool:
        """Run the grid relay and the alarms. Return True if no required signal is missing."""
        parts, state = self.parts, self.state
        check = parts.inputs.check
        missing: list[str] = []  # the names of the alarms whose signals are missing
        if not check.is_complete(signals):
            missing = parts.alarms.with_missing_signals(signals, check.not_required(signals))
        is_complete, watched = not missing, parts.auxiliaries.watched
        if parts.auxiliaries.are_used and (lost := parts.alarms.with_missing_auxiliaries(watched)):
            is_complete = is_complete and not parts.alarms.any_stops(lost)
            missing += lost
        # Devices take a moment to answer after a start, and that is not a fault.
        awaiting_devices = state is State.SELF_CHECK and not is_complete
        may_be_missing = awaiting_devices and parts.supervisor.time_in_state < self._self_check_s
        if not awaiting_devices:
            self._run_relay(signals, dt)

        parts.slow_indicators.sample(signals, state, dt)
        is_starting = state is State.RUN_UP or state is State.CONNECTING
        above_synchronous = parts.strategy.above_synchronous_pu(signals) if is_starting else 0.0
        indicators = parts.fast_indicators.step(
            signals,
            parts.gate.last_demands,
            dt,
            jogging=state is State.MANUAL,
            grid_tripped=parts.relay.is_tripped,
            tick_gap_s=gap,
            above_synchronous_pu=above_synchronous,
            blade_loads_lost=parts.strategy.lacks_blade_loads or parts.slow_indicators.gauges_lost,
            demand_invalid=parts.gate.request_was_invalid,
        )
        parts.auxiliaries.note(signals, indicators)
        if parts.free_run.is_overspeed:  # its own abort, and the safety chain, limit the speed
            indicators = indicators._replace(
                speed_pu=min(indicators.speed_pu, 1.0),
                agreed_speed_pu=min(indicators.agreed_speed_pu, 1.0),
                above_synchronous_pu=0.0,
            )
        parts.alarms.step(signals, indicators, watched, [] if may_be_missing else missing, dt)
        if parts.operator.is_resetting and not awaiting_devices:
            self._reset_alarms(not is_complete, dt)
        return is_complete

    def _run_relay(self, signals: Signals, dt: float) -> None:
        values: tuple[float, ...] = signals  # mypy mistypes a slice of a named tuple
        reading = values[GRID_METER_SLICE]
        if self._starts_as_motor and self.state is State.CONNECTING:  # reverse power is meant
            reading = (*reading[:POWER], 0.0, *reading[POWER + 1 :])
        parts = self.parts
        parts.relay.step(reading, dt, signals.relay_healthy, parts.reactive.ride_through_failed)

    def _reset_alarms(self, signals_missing: bool, dt: float) -> None:
        """A latched alarm ends the self-check at once, so a reset must wait for the devices too."""
        parts = self.parts
        if not (signals_missing and parts.alarms.time_since_start < self._self_check_s):
            parts.operator.count_down_reset(dt)
            parts.alarms.reset()

    def _apply_site_rules(
        self, measurements: Measurements, signals: Signals, inputs_complete: bool, dt: float
    ) -> None:
        """Evaluate the rules for sectors, noise, shadow and ice, once a second."""
        parts, in_self_check = self.parts, self.state is State.SELF_CHECK
        if (in_self_check and not inputs_complete) or not parts.rule_scheduler.is_due(dt):
            return
        at_full_output = self.state is State.GENERATING and parts.strategy.allows_full_power
        own = parts.auxiliaries.watched
        limits = parts.rule_scheduler.step(measurements, signals, own, at_full_output)
        parts.strategy.set_rule_limits(limits)
        if in_self_check and limits != NO_LIMITS:
            parts.strategy.apply_limits_without_ramp(parts.power_limiter.curtailment_pu)

    def _choose_state(self, signals: Signals, inputs_complete: bool, dt: float) -> State:
        supervisor = self.parts.supervisor
        self.parts.conditions.update(
            supervisor.state, supervisor.time_in_state, signals, inputs_complete, dt
        )
        return supervisor.step(dt)

    def _run_control_laws(self, state: State, signals: Signals, dt: float) -> RawDemands:
        parts = self.parts
        strategy = parts.strategy
        derate_pu = self._derate_pu if parts.alarms.derates else 1.0
        pitch, torque = strategy.step(state, signals, parts.weather.gust, derate_pu, dt)
        if parts.demand_steps.is_active:
            pitch += parts.demand_steps.pitch
            torque *= parts.demand_steps.torque_factor
        wants_brake, test_pitch = self._wants_brake(state, signals), parts.auxiliaries.test_pitch
        is_testing = state is State.IDLING and not isnan(test_pitch)
        return RawDemands(
            pitch=test_pitch if is_testing else pitch,
            ipc_offsets=strategy.ipc_offsets,
            jog=parts.manual.pitch_jog if state is State.MANUAL else None,
            torque=torque,
            close_contactor=strategy.wants_contactor_closed,
            low_speed_winding=strategy.wants_low_speed_winding,
            reactive_current=parts.reactive.step(signals, torque, dt),
            release_brake=is_testing or not wants_brake,
            hold_brake=wants_brake if is_testing else strategy.holds_brake,
            yaw_rate=parts.yaw_system.rate_demand,
            release_yaw_brake=parts.yaw_system.releases_brake,
            reset_chain=parts.operator.is_resetting,
            maintenance=parts.panel.in_maintenance,
            lift_brake=parts.forcing.output == BRAKE,
        )

    def _wants_brake(self, state: State, signals: Signals) -> bool:
        """After a fault the rotor idles, but it is parked if people may be on the turbine."""
        if state is State.FAULT and self.parts.panel.holds_turbine:
            if isnan(signals.rotor_speed):
                return True  # the gate waits until the rotor has run down
            state = State.PARKED
        return self.parts.strategy.wants_brake(state, self.parts.supervisor.time_in_state)

    def _pass_safety_gate(
        self, requested: RawDemands, state: State, signals: Signals, dt: float
    ) -> Demands:
        parts = self.parts
        emergency = parts.alarms.in_emergency or state is State.EMERGENCY_STOP
        was_open = parts.gate.last_demands.close_contactor == 0.0
        demands = parts.gate.limit(requested, signals, parts.relay.is_tripped, emergency, dt)
        is_closing = was_open and demands.close_contactor == 1.0
        if is_closing and not parts.strategy.is_motor_start(signals):  # its connection will count
            parts.power_limiter.count_connection()
        parts.strategy.anti_windup(parts.gate.collective_pitch - requested.pitch)
        return demands

    def _work_equipment(self, demands: Demands, state: State, signals: Signals, dt: float) -> None:
        """Work the valves, pumps and contactors behind the demands, and the site's outputs."""
        parts = self.parts
        if not parts.auxiliaries.are_used:
            return
        if self._has_two_bit_vane:
            parts.auxiliaries.watched["yaw_in_one_move_deg"] = parts.yaw_system.in_one_move / DEG
        inputs = EquipmentInputs(
            state=state,
            signals=signals,
            readings=parts.auxiliaries.readings,
            demands=demands,
            start_pending=state is State.IDLING and parts.conditions.is_ready_to_start(),
            grid_lost=parts.relay.is_grid_lost or parts.reactive.voltage_is_low,
            active_alarms=parts.alarms.active,
            forced=parts.forcing.output,
        )
        parts.auxiliaries.step(inputs, parts.gate.people_aloft, state is State.MANUAL, dt)

    # The slow tasks.

    def _schedule_power_and_gains(self, signals: Signals, dt: float) -> None:
        parts = self.parts
        parts.power_limiter.step(
            signals,
            frequency=parts.reactive.frequency,
            in_dip=parts.reactive.in_dip,
            rule_limit_w=parts.curtailment.limits.power,
            dt=dt,
        )
        inputs = SlowLawInputs(
            measured=parts.inputs.measured,
            gust=parts.weather.gust,
            mean_wind=parts.weather.mean_wind,
            grid_limit_pu=parts.power_limiter.limit,
            curtailment_pu=parts.power_limiter.curtailment_pu,
        )
        parts.strategy.slow_step(inputs, dt)

    def _check_slow_indicators(self, signals: Signals, ages: Signals, dt: float) -> None:
        parts = self.parts
        rule_raises_pitch = parts.curtailment.limits.pitch != NO_LIMITS.pitch
        inputs = SlowMonitorInputs(
            state=self.state,
            measured=parts.inputs.measured,
            last_demands=parts.gate.last_demands,
            vane_reading=parts.inputs.measured.vane + parts.inputs.check.vane_offset,
            anemometer_reading=parts.inputs.check.anemometer_reading,
            azimuth_age=ages.azimuth,
            yaw_error=parts.yaw_system.error,
            twist_correction=parts.yaw_system.twist_correction,
            yaw_at_duty_limit=parts.yaw_system.at_duty_limit,
            rule_sensors_lost=parts.curtailment.sensors_lost,
            low_voltage=parts.reactive.voltage_is_low,
            min_pitch=nan if rule_raises_pitch else parts.strategy.min_pitch,
        )
        indicators = parts.slow_indicators.step(signals, inputs, dt)
        parts.alarms.check_slow_indicators(indicators)
        parts.auxiliaries.note_slow(indicators)

    def _control_yaw(self, signals: Signals, dt: float) -> None:
        parts, state = self.parts, self.state
        inhibited, jog_rate = parts.alarms.inhibits_yaw, 0.0
        if state is State.MANUAL or parts.manual.is_requested:
            is_active = state is State.MANUAL
            jog_rate = parts.manual.step(signals, parts.weather.gust, is_active, inhibited, dt)
        inputs = YawInputs(
            state=state,
            inhibited=inhibited or parts.relay.is_tripped or parts.panel.holds_turbine,
            quick_stop=parts.gate.last_demands.quick_stop == 1.0,
            storm=parts.weather.storm,
            offset=parts.curtailment.limits.yaw,
            jog_rate=jog_rate,
        )
        parts.yaw_system.step(signals, inputs, dt)

    # What the host uses between ticks.

    def execute(self, command: AnyCommand) -> None:
        execution.execute(self.parts, command)

    def status(self) -> Status:
        """All that the host reports. The properties below are for what it needs at every tick."""
        return status_of(self.parts)

    @property
    def state(self) -> State:
        return self.parts.supervisor.state

    @property
    def measured(self) -> Signals:
        """The last tick's measurements, with NaN for each that was stale or invalid."""
        return self.parts.inputs.measured

    @property
    def aux_measured(self) -> tuple[float, ...]:
        """The same for the auxiliary signals, in the order of the site's catalogue."""
        return self.parts.auxiliaries.measured

    @property
    def aux_outputs(self) -> tuple[float, ...]:
        """The last tick's auxiliary outputs, in the same way. They are NaN in the self-check."""
        return self.parts.auxiliaries.outputs

    @property
    def grid_trip_cause(self) -> str:
        return self.parts.relay.tripped_by

    @property
    def is_limited(self) -> bool:
        """A rule, the grid or an alarm limits the power, without stopping the turbine."""
        parts = self.parts
        by_rule = parts.curtailment.limits.reduces_power
        return by_rule or parts.power_limiter.limit < 1.0 or parts.alarms.derates

    def terms(self) -> Terms:
        """The separate terms of the control laws at the last tick, for the recording."""
        return self.parts.strategy.terms()

    def take_events(self) -> list[Event]:
        """Return the events since the last call."""
        events = self.parts.events.copy()
        self.parts.events.clear()
        return events

    def latches(self) -> Latches:
        """What must outlast a restart."""
        return latching.latches_of(self.parts)

    def latch_checkpoint(self) -> object:
        """The host must store the latches again when this changes, and at every event."""
        return latching.checkpoint_of(self.parts)

    def restore_latches(self, latches: Latches) -> None:
        latching.restore(self.parts, latches)

    def save(self) -> dict[str, Any]:
        """The whole state, as plain values that `json` can write."""
        return snapshot.save(self.parts.by_name())

    def restore(self, saved: dict[str, Any]) -> None:
        """Take the state that `save` gave, in this release or an earlier one."""
        snapshot.restore(self.parts.by_name(), saved)

    def continuing(self, other: "Controller") -> "Controller":
        """Take over the whole state of a controller that had other settings, and return self."""
        snapshot.transfer(other.parts.by_name(), self.parts.by_name())
        self.parts.inputs.measured = other.measured
        self.parts.events[:] = other.take_events()
        return self
