"""A simulation of a machine that differs from the turbine file which its controller was given."""

from windhil.controller.core import Controller
from windhil.firmware_config.setup import Setup
from windhil.hil.relay_testing.playback import Playbacks
from windhil.hil.simulation import Simulation
from windhil.hil.wind.series import WindSeries


class AsBuilt(Simulation):
    def __init__(self, believed: Setup, built: Setup, wind: WindSeries, played: Playbacks) -> None:
        super().__init__(built, wind, played)
        self._setup, self.controller = believed, Controller(believed)
