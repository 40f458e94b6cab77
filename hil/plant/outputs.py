"""The plant's outputs after a step: the true value of each signal, and the samples."""

from math import atan2, hypot, nan

from windhil.firmware_config.auxiliary import EquipmentSignals
from windhil.firmware_config.signals import Signals
from windhil.firmware_config.units import DEG, KILO, RPM
from windhil.hil.plant.auxiliaries import vane_bits, vibration_switch, write_auxiliaries
from windhil.hil.plant.gauges import EDGE, FLAP
from windhil.hil.plant.grid import DEAD_GRID_PU, sequence
from windhil.hil.plant.heat import GEARBOX, WINDING
from windhil.hil.plant.inflow import stream_at
from windhil.hil.plant.jit import kernel
from windhil.hil.plant.nacelle_wind import speed_and_vane
from windhil.hil.plant.parts import Machine
from windhil.hil.plant.peaks import hold_peaks
from windhil.hil.plant.pitch import last_pitch_request
from windhil.hil.plant.samples import Detail, Sample
from windhil.hil.plant.structure import GENERATOR, ROTOR

DETAILS = len(Detail._fields)


@kernel
def _true_signals(machine: Machine) -> Signals:
    frame, pitch, generator = machine.frame, machine.pitch_drives, machine.generator
    body, gauges, roots = frame.body, frame.gauges, frame.roots
    network, _, terminals = machine.grid
    volts, amps = network.base_volts, network.base_amps
    speed, vane = speed_and_vane(machine.nacelle_wind, frame, generator.closed)
    # Added to a value, this makes it unknown while the grid is dead.
    nan_if_dead = 0.0 if network.voltage >= DEAD_GRID_PU else nan
    return Signals(
        wind_speed=speed,
        vane=vane,
        nacelle=body.motion.heading,
        cable_twist=machine.yaw.twist,
        rotor_speed=body.state.rate[ROTOR],
        generator_speed=body.state.rate[GENERATOR] * generator.gear_ratio,
        generator_torque=generator.torque,
        power=generator.power,
        pitch1=pitch[0].angle,
        pitch2=pitch[1].angle,
        pitch3=pitch[2].angle,
        contactor_closed=1.0 * generator.closed,
        brake_applied=1.0 * (machine.brake.grip > 0),
        emergency_button=1.0 * machine.chain.button,
        chain_closed=1.0 - machine.chain.tripped,
        fore_aft=gauges.fore_aft,
        side_to_side=gauges.side_to_side,
        generator_temperature=machine.heat[WINDING].temperature,
        gearbox_temperature=machine.heat[GEARBOX].temperature,
        voltage1=abs(terminals[0]) * volts,
        voltage2=abs(terminals[1]) * volts,
        voltage3=abs(terminals[2]) * volts,
        voltage12=abs(terminals[0] - terminals[1]) * volts,
        voltage23=abs(terminals[1] - terminals[2]) * volts,
        voltage31=abs(terminals[2] - terminals[0]) * volts,
        current1=abs(terminals[3]) * amps,
        current2=abs(terminals[4]) * amps,
        current3=abs(terminals[5]) * amps,
        grid_power=network.active * network.base_watts,
        reactive_power=network.reactive * network.base_watts,
        frequency=network.frequency + nan_if_dead,
        rocof=network.rocof + nan_if_dead,
        shift=nan_if_dead,
        imbalance=abs(sequence(terminals, -1)) / max(network.voltage, DEAD_GRID_PU) + nan_if_dead,
        site_demand=network.demand * network.base_watts,
        relay_healthy=1.0 * network.relay_healthy,
        service_switch=1.0 * machine.panel.service_switch,
        start_button=1.0 * machine.panel.start_button,
        stop_button=1.0 * machine.panel.stop_button,
        reset_button=1.0 * machine.panel.reset_button,
        azimuth=body.state.place[ROTOR],
        flap1=roots[0, FLAP],
        flap2=roots[1, FLAP],
        flap3=roots[2, FLAP],
        edge1=roots[0, EDGE],
        edge2=roots[1, EDGE],
        edge3=roots[2, EDGE],
        shaft_torque=gauges.shaft_torque,
        base_fore_aft=gauges.base_fore_aft,
        base_side=gauges.base_side,
        tip_clearance=gauges.tip_clearance,
    )


@kernel
def _true_equipment(machine: Machine, truth: Signals) -> EquipmentSignals:
    generator, switches, twist = machine.generator, machine.auxiliaries.switches, truth.cable_twist
    vane_cw, vane_ccw = vane_bits(switches, truth.vane)
    acceleration = hypot(truth.fore_aft, truth.side_to_side)
    return EquipmentSignals(
        hydraulic_pressure=machine.pitch_system.supply,
        battery_voltage=machine.pitch_system.supply,
        high_contactor_closed=1.0 * (generator.closed and not generator.on_low_winding),
        low_contactor_closed=1.0 * (generator.closed and generator.on_low_winding),
        bypass_closed=1.0 * generator.is_bypassed,
        yaw_travel=machine.yaw.travel,
        twist_cam_cw=1.0 * (twist >= switches.cam_twist),
        twist_cam_ccw=1.0 * (twist <= -switches.cam_twist),
        vane_cw=vane_cw,
        vane_ccw=vane_ccw,
        vibration_switch=vibration_switch(switches, acceleration, machine.clock.dt),
    )


@kernel
def _sample(machine: Machine, truth: Signals) -> Sample:
    frame, blades = machine.frame, machine.frame.body.geometry.blades
    along, left, _ = stream_at(frame.air, 0.0, 0.0, frame.body.geometry.hub_height)
    direction = frame.air.now.direction - atan2(left, along)
    third = truth.pitch3 if blades == 3 else 0.0
    return Sample(
        time_s=machine.clock.steps * machine.clock.dt,
        wind_mps=abs(along),
        wind_dir_deg=direction / DEG % 360,
        nacelle_deg=truth.nacelle / DEG % 360,
        yaw_error_deg=180 - (180 - (direction - truth.nacelle) / DEG) % 360,
        rotor_rpm=truth.rotor_speed / RPM,
        pitch_deg=(truth.pitch1 + truth.pitch2 + third) / blades / DEG,
        gen_torque_knm=truth.generator_torque / KILO,
        power_kw=truth.power / KILO,
        thrust_kn=frame.rotor.loads.thrust / KILO,
        tower_base_fa_knm=truth.base_fore_aft / KILO,
        blade1_flap_knm=truth.flap1 / KILO,
        shaft_torque_knm=truth.shaft_torque / KILO,
        aero_torque_knm=frame.rotor.loads.torque / KILO,
        blade1_edge_knm=truth.edge1 / KILO,
        tower_base_ss_knm=truth.base_side / KILO,
        tower_top_fa_m=frame.gauges.top_deflection,
        tower_fa_mps2=truth.fore_aft,
        tower_ss_mps2=truth.side_to_side,
        tip_clearance_m=truth.tip_clearance,
        blade1_pitch_deg=truth.pitch1 / DEG,
    )


@kernel
def _detail(machine: Machine, truth: Signals) -> Detail:
    demands, drives = machine.demands, machine.pitch_drives
    last = machine.frame.body.geometry.blades - 1
    nearest_feather, oldest_age = last_pitch_request(
        machine.pitch_system, drives, demands, last + 1
    )
    blades = machine.frame.body.pitches
    one, two, three = blades[0], blades[1], blades[last]
    return Detail(
        pitch1_deg=truth.pitch1 / DEG,
        pitch2_deg=truth.pitch2 / DEG,
        pitch3_deg=drives[last].angle / DEG,
        pitch_demand_deg=nearest_feather / DEG,
        cable_twist_deg=truth.cable_twist / DEG,
        generator_degc=truth.generator_temperature,
        gearbox_degc=truth.gearbox_temperature,
        contactor_closed=truth.contactor_closed,
        brake_applied=truth.brake_applied,
        chain_tripped=1 - truth.chain_closed,
        watchdog_tripped=1.0 * (oldest_age > demands.watchdog),
        grid_pu=machine.grid.network.voltage,
        grid_hz=machine.grid.network.frequency,
        reactive_kvar=truth.reactive_power / KILO,
        current_a=max(truth.current1, truth.current2, truth.current3),
        export_kw=(truth.power - truth.site_demand) / KILO,
        rotor_power_kw=machine.generator.rotor_power / KILO,
        yaw_dragged_s=machine.yaw.dragged_time,
        blade_spread_deg=(max(one, two, three) - min(one, two, three)) / DEG,
        peak_flap_knm=machine.peaks.flap / KILO,
        peak_tower_knm=machine.peaks.tower / KILO,
        min_clearance_m=machine.peaks.clearance,
        peak_current_a=machine.peaks.current,
        switching_errors=1.0 * (machine.generator.switching_errors + machine.yaw.switching_errors),
    )


@kernel
def write_outputs(machine: Machine) -> None:
    """Fill `machine.truth` and `machine.sample`."""
    truth, frame = _true_signals(machine), machine.frame
    blades = frame.body.geometry.blades
    current = max(truth.current1, truth.current2, truth.current3)
    hold_peaks(machine.peaks, frame.gauges, frame.roots, current, blades, machine.clock.steps)
    sample = _sample(machine, truth)
    for index, value in enumerate(truth):
        machine.truth[index] = value
    for index, value in enumerate(sample):
        machine.sample[index] = value
    for index, value in enumerate(_detail(machine, truth)):
        machine.sample[len(sample) + index] = value
    if len(machine.sample) > len(sample) + DETAILS:
        auxiliaries = machine.auxiliaries
        for number, value in enumerate(_true_equipment(machine, truth)):
            if auxiliaries.places[number] >= 0:
                machine.truth[auxiliaries.places[number]] = value
        halted = machine.chain.tripped
        write_auxiliaries(auxiliaries, machine.demands, machine.truth, machine.sample, halted)
