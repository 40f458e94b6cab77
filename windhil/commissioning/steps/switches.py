"""The switches and buttons: each is worked by hand, and only its own input may change."""

from windhil.commissioning.dialogue import DONE, Question
from windhil.commissioning.session import Script, Session
from windhil.commissioning.steps.at_rest import come_to_rest
from windhil.firmware_config.setup import Setup

HOW_TO_WORK = {
    "service_switch": "Turn the service switch off, and on again",
    "start_button": "Press the start button, and release it",
    "stop_button": "Press the stop button, and release it",
    "reset_button": "Press the reset button, and release it",
    "vibration_switch": "Trip the vibration switch, and set it again",
    "twist_cam_cw": "Press the switch of the clockwise twist cam, and release it",
    "twist_cam_ccw": "Press the switch of the anticlockwise twist cam, and release it",
    "grid_relay_healthy": "Trip the grid relay with its test button, and reset it",
}


def switches_of(setup: Setup) -> list[str]:
    """The feedback of an output is checked when that is forced."""
    feedback = {output.feedback for output in setup.site.outputs.values()}
    own = [name for name in setup.site.signals if setup.catalogue.signal(name).is_flag]
    names = dict.fromkeys([*HOW_TO_WORK, *own])
    return [name for name in names if name in setup.wired and name not in feedback]


def lacks_switches(setup: Setup) -> str:
    return "" if switches_of(setup) else "no local panel, cam or other switch is wired"


def check_switches(session: Session) -> Script[None]:
    yield from come_to_rest(session)
    names = switches_of(session.setup)
    for name in names:
        how = HOW_TO_WORK.get(name, f"Work the contact of {name} by hand, and let it return")
        with session.tracing(*names) as trace:
            question = Question("work", f"{how}. Take a second or two over it.", subject=name)
            answer = yield from session.ask(question)
            yield from session.wait(session.limits.reaction_s)
        changed = [each for each in names if len(set(trace.valid(each))) > 1]
        others = " and ".join(each for each in changed if each != name)
        cause = "no input changed; its wire is open or bridged, or its address is wrong"
        if others:
            cause = f"it is wired to the input of {others}; swap the wires, or the addresses"
        seen = " and ".join(changed) or "none" if answer == DONE else None
        session.checks.seen(f"the input that follows {name}", seen, name, cause=cause)
