import pytest

from windhil.controller.commands import (
    Command,
    ForceOutput,
    JogPitch,
    JogYaw,
    RunFree,
    SetLoggerHealth,
    SetPowerLimit,
    SetReactivePower,
    StepDemands,
    command_text,
    parse_command,
)

# As the recordings of the first release hold them.
RECORDED = {
    "start": Command.START,
    "stop": Command.STOP,
    "reset": Command.RESET,
    "clear": Command.REMOTE_RESET,
    "acknowledge": Command.ACKNOWLEDGE,
    "manual": Command.MANUAL,
    "automatic": Command.AUTOMATIC,
    "halt": Command.HALT,
    "shut_down": Command.SHUT_DOWN,
    "cap=250.5": SetPowerLimit(250.5),
    "cap=0.0": SetPowerLimit(0.0),
    "cap": SetPowerLimit(None),
    "reactive=-200.0": SetReactivePower(-200.0),
    "reactive": SetReactivePower(None),
    "pitch=1:30": JogPitch(blade=1, angle_deg=30.0),
    "yaw=+12.5": JogYaw(12.5),
    "logger=failed": SetLoggerHealth(failed=True),
    "logger=sound": SetLoggerHealth(failed=False),
    # Later releases added these.
    "feather": Command.FEATHER,
    "force=gear_oil_fan:2.5": ForceOutput("gear_oil_fan", 2.5),
    "free_run=0.4:3.0": RunFree(speed_pu=0.4, seconds=3.0),
    "step=2.0:0.1:5.0": StepDemands(pitch_deg=2.0, torque_cut_pu=0.1, seconds=5.0),
}


@pytest.mark.parametrize(("text", "command"), RECORDED.items())
def test_a_recorded_command_is_read_and_written_again(text, command):
    assert parse_command(text) == command
    assert parse_command(command_text(command)) == command


@pytest.mark.parametrize("text", ["", "fly", "cap=much", "pitch=30", "yaw"])
def test_any_other_text_is_refused(text):
    with pytest.raises(ValueError, match=r"valid|convert"):
        parse_command(text)
