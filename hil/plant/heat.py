"""The generator's and the gearbox's temperatures: one lag each, with losses as load squared."""

from firmware_config.turbine import Turbine
from hil.plant.jit import kernel, lag, records

GENERATOR, GEARBOX = range(2)


class Heat:
    ambient: float
    rise: float  # at rated torque
    time: float
    rated_torque: float
    extra: float  # °C a second at rated torque, from a fault
    temperature: float


def build_heat(turbine: Turbine) -> list[Heat]:
    thermal = turbine.thermal
    return records(
        Heat,
        2,
        ambient=thermal.ambient_degc,
        rise=[thermal.generator_rise_degc, thermal.gearbox_rise_degc],
        time=thermal.time_s,
        rated_torque=turbine.rated_generator_torque,
    )


@kernel
def step_heat(parts: list[Heat], torque: float, dt: float) -> None:
    for index in range(len(parts)):
        part = parts[index]
        loss = (torque / part.rated_torque) ** 2
        settled = part.ambient + part.rise * loss
        part.temperature = lag(part.temperature, settled, part.time, dt) + part.extra * loss * dt
