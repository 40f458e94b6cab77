"""The links that a site file describes."""

from drivers.board import Board
from drivers.modbus import ModbusBus
from drivers.stream import WindStream
from firmware_config.setup import Setup


def build_links(setup: Setup, board: Board) -> list[ModbusBus | WindStream]:
    links: list[ModbusBus | WindStream] = []
    for name, bus in setup.site.buses.items():
        if devices := setup.on_bus(name):
            streamed = bus.kind == "serial"
            links.append(
                WindStream(bus, devices[0], board) if streamed else ModbusBus(bus, devices, board)
            )
    return links
