"""The inputs: each is read raw and scaled, and is compared with the machine."""

from math import isnan

from windhil.commissioning.checks import VALID, scale_cause
from windhil.commissioning.session import Script, Session
from windhil.commissioning.steps.at_rest import come_to_rest
from windhil.commissioning.wording import number
from windhil.firmware_config.setup import Setup

# What each contact must read on a healthy turbine that is parked.
AT_REST = {
    **dict.fromkeys(("safety_chain_closed", "brake_applied", "grid_relay_healthy"), 1),
    **dict.fromkeys(("emergency_button", "start_button", "stop_button", "reset_button"), 0),
    **dict.fromkeys(("contactor_closed", "high_contactor_closed", "low_contactor_closed"), 0),
    **dict.fromkeys(("bypass_closed", "vibration_switch", "twist_cam_cw", "twist_cam_ccw"), 0),
}
# The steady values that an instrument can check: the instrument, and the key of its tolerance.
INSTRUMENTS = {
    **dict.fromkeys(("generator_degc", "gearbox_degc"), ("a thermometer", "temperature_degc")),
    "hydraulic_bar": ("a pressure gauge", "pressure_pu"),
    "pitch_battery_v": ("a voltmeter", "voltage_pu"),
    **{f"grid_l{phase}_v": ("a voltmeter, to neutral", "voltage_pu") for phase in (1, 2, 3)},
}
MIN_WIND_TOLERANCE_MPS = 0.5
MISSING = "it is stale or out of range; `windhil probe` shows the device's reply"
INVERTED = "the contact is inverted, broken or on another terminal; check its scale and offset"


def compared_inputs(setup: Setup) -> list[str]:
    own = [name for name in setup.site.signals if not setup.catalogue.signal(name).is_flag]
    return [name for name in dict.fromkeys([*INSTRUMENTS, *own]) if name in setup.wired]


def check_inputs(session: Session) -> Script[None]:
    yield from come_to_rest(session)
    readings, checks = session.readings, session.checks
    yield from session.until(lambda: not any(isnan(readings[name]) for name in readings.names), 5.0)
    for name, device, address, raw, scaled in readings.rows():
        note = f"{device} {address}".strip() + f", raw {raw}" * bool(raw)
        if isnan(readings[name]):
            checks.seen(name, scaled, VALID, cause=MISSING, note=note)
        elif name in AT_REST and name not in session.setup.site.signals:
            checks.seen(name, scaled, str(AT_REST[name]), cause=INVERTED, note=note)
        else:
            checks.valid(name, readings[name], note)
    for name in compared_inputs(session.setup):
        yield from _compare(session, name)
    yield from _compare_wind(session)


def _compare(session: Session, name: str) -> Script[None]:
    instrument, key = INSTRUMENTS.get(name, ("an instrument", ""))
    reference = yield from session.reading("measure", f"Measure {name} with {instrument}.", name)
    value = session.readings[name]
    if key:
        tolerance = getattr(session.limits, key) * (abs(reference) if key.endswith("_pu") else 1)
    else:
        signal = session.setup.catalogue.signal(name)
        tolerance = session.limits.own_signal_pu * (signal.high - signal.low)
    cause = (
        f"it reads {number(value)} for {number(reference)}; check the sensor's range and type "
        "against the profile, and its terminal"
    )
    session.checks.near(f"{name} against {instrument}", value, reference, tolerance, cause=cause)


def _compare_wind(session: Session) -> Script[None]:
    seconds = session.limits.average_s
    yield from session.instruct(
        "ready", f"Hold an anemometer beside the turbine's, ready to average for {seconds:g} s."
    )
    session.dialogue.announce("Averaging the wind.")
    with session.tracing("wind_mps") as trace:
        yield from session.wait(seconds)
    text = "What was the mean wind, in m/s?"
    reference = yield from session.reading("measure", text, "wind_mps", trace.window)
    value = trace.mean("wind_mps")
    tolerance = max(session.limits.wind_pu * reference, MIN_WIND_TOLERANCE_MPS)
    cause = scale_cause(
        "wind_mps", value, reference, "the anemometer's unit, or its m/s for each Hz"
    )
    session.checks.near("wind_mps against an anemometer", value, reference, tolerance, cause=cause)
