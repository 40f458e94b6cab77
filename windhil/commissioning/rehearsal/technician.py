"""A simulated technician, who works the plant's switches, and sees what the plant truly does.

Nothing that the controller reads is used. Readings are rounded as a person would read them.
"""

from collections import deque
from collections.abc import Callable, Iterator
from statistics import fmean
from typing import NamedTuple

from windhil.commissioning.dialogue import DONE, NO, YES, Dialogue, Question
from windhil.commissioning.procedure import BEGIN, END, NEXT
from windhil.commissioning.steps import outputs, overspeed, pitch, yaw
from windhil.controller.forcing import BRAKE
from windhil.firmware_config.events import BUTTONS, BenchEvent
from windhil.firmware_config.units import BAR, DEG, RPM, wrap
from windhil.hil.plant.model import Plant

LOOK_EVERY_S, REMEMBERED_S = 0.1, 700.0
THINKING_S, HAND_S, ATTENDING_S = 0.2, 1.0, 5.0
STREAMER_S = 10.0
Action = Iterator[float]  # it yields each time that it waits for


class Sight(NamedTuple):
    time: float
    truth: list[float]  # in SI, in the order of the catalogue's signals
    outputs: list[float]  # the auxiliary ones, and last the brake's release
    tips: float


class Technician:
    def __init__(self, plant: Plant, dialogue: Dialogue, *, ends_at_failure: bool = False) -> None:
        self._plant, self._dialogue, self._catalogue = plant, dialogue, plant.setup.catalogue
        self._outputs = [*(output.name for output in self._catalogue.aux_outputs), BRAKE]
        self._sights: deque[Sight] = deque(maxlen=round(REMEMBERED_S / LOOK_EVERY_S))
        self._action: Action = iter(())
        self._serial, self._look_due, self._action_due = -1, 0.0, 0.0
        self._plain_answers = {
            **dict.fromkeys(("ready", "isolate"), DONE),
            "begin": BEGIN,
            "again": END if ends_at_failure else NEXT,
            "reset": YES,
            "another": NO,
            "keep_going": overspeed.GO_ON,
        }

    def tick(self, now: float) -> None:
        """`now` is on the procedure's clock."""
        if now >= self._look_due:
            self._look_due = now + LOOK_EVERY_S - 1e-6
            machine, count = self._plant.machine, len(self._catalogue.aux_signals)
            states = [*self._plant.auxiliaries()[count:], float(machine.brake.grip < 0.5)]
            tips = float(machine.frame.body.pitches[0])
            self._sights.append(Sight(now, machine.truth.tolist(), states, tips))
        if (question := self._dialogue.question) and self._dialogue.serial != self._serial:
            self._serial, self._action = self._dialogue.serial, self._respond(question)
            self._action_due = now + (ATTENDING_S if question.topic == "keep_going" else THINKING_S)
        if now >= self._action_due:
            self._action_due = now + next(self._action, 0.0)

    def _respond(self, question: Question) -> Action:
        answer: str | float = DONE
        if question.topic in self._plain_answers:
            answer = self._plain_answers[question.topic]
        elif question.topic == "work":
            yield from self._work(question.subject)
        elif not self._operate(question.topic):
            answer = self._observe(question)
        yield THINKING_S
        if self._dialogue.question is question:
            self._dialogue.answer(str(answer))

    # Hands

    def _hold(self, name: str, kind: str | None, **keys: object) -> None:
        fields = {"kind": kind, "start_s": self._plant.time, **keys}
        self._plant.inject(name, BenchEvent.model_validate(fields) if kind else None)

    def _work(self, switch: str) -> Action:
        if switch == "service_switch":
            self._hold("service", None)
            yield HAND_S
            self._hold("service", "service_on")
            return
        if switch in BUTTONS:
            self._hold("hand", switch)
        else:  # an offset puts a contact in its other state
            self._hold("hand", "sensor_offset", signal=switch)
        yield HAND_S
        self._hold("hand", None)

    def _operate(self, topic: str) -> bool:
        """Return False if the topic asks for no such thing."""
        drive = self._plant.setup.turbine.pitch
        held = {
            "service_on": ("service", "service_on"),
            "service_off": ("service", None),
            "press": ("button", "emergency_button"),
            "release": ("button", None),
            "pitch_supply_on": ("supply", None),
        }
        if topic in held:
            self._hold(*held[topic])
        elif topic == "bleed" and drive.hydraulics:
            middle = (drive.hydraulics.pump_on_bar + drive.hydraulics.pump_off_bar) / 2
            self._plant.machine.pitch_system.supply = middle * BAR
        elif topic == "pitch_supply_off" and drive.hydraulics:
            self._hold("supply", "output_stuck", output="hydraulic_pump")
        elif topic == "pitch_supply_off":  # the plant's drives have no breaker of their own
            self._hold("supply", "grid", voltage_pu=0.0)
        else:
            return False
        return True

    # Eyes

    def _during(self, window: tuple[float, float]) -> list[Sight]:
        start, end = window
        return [each for each in self._sights if start <= each.time <= end] or [self._sights[-1]]

    def _true(self, name: str, sights: list[Sight]) -> list[float]:
        index, to_si = self._catalogue.signal_index[name], self._catalogue.signal(name).to_si
        return [sight.truth[index] / to_si for sight in sights]

    def _observe(self, question: Question) -> str | float:
        sights, subject = self._during(question.window), question.subject
        observations: dict[str, Callable[[], str | float]] = {
            "measure": lambda: self._measure(subject, sights),
            "blade_angle": lambda: round(2 * self._blade_angles()[int(subject) - 1]) / 2,
            "yaw_error": self._yaw_error,
            "moved": self._moved_blade,
            "worked": lambda: self._working_output(sights),
            "turned": lambda: self._turn(sights),
            "tips": lambda: self._tips(sights),
            "dropped": lambda: _yes_if(not sights[-1].outputs[self._outputs.index(subject)]),
            "by_overspeed": lambda: self._switch_has_acted(question.window[0]),
        }
        return observations[question.topic]()

    def _measure(self, name: str, sights: list[Sight]) -> float:
        value = fmean(self._true(name, sights))
        if name in ("nacelle_deg", "cable_twist_deg"):
            return 5 * round((value % 360 if name == "nacelle_deg" else value) / 5)
        return float(f"{value:.3g}")

    def _blade_angles(self) -> list[float]:
        blades = self._plant.setup.turbine.rotor.blades
        return [float(angle) / DEG for angle in self._plant.frame.body.pitches[:blades]]

    def _yaw_error(self) -> float:
        now = self._sights[-1].time
        errors = self._true("vane_deg", self._during((now - STREAMER_S, now)))
        last = errors[-1]
        return 5 * round((last + fmean(wrap((each - last) * DEG) for each in errors) / DEG) / 5)

    def _moved_blade(self) -> str:
        feather, angles = self._plant.setup.turbine.pitch.feather_deg, self._blade_angles()
        moved = [str(n) for n, angle in enumerate(angles, 1) if abs(angle - feather) > 8.0]
        return pitch.ALL if len(moved) == len(angles) else moved[0] if moved else pitch.NONE

    def _working_output(self, sights: list[Sight]) -> str:
        """The one that was on for longest. At the very start, another may still have been on."""
        later = sights[min(2, len(sights) - 1) :]
        times = [sum(states) for states in zip(*(sight.outputs for sight in later), strict=True)]
        name = self._outputs[times.index(max(times))]
        if not max(times):
            return outputs.NOTHING
        return name if name in outputs.forced_outputs(self._plant.setup) else outputs.OTHER

    def _turn(self, sights: list[Sight]) -> str:
        twists = self._true("cable_twist_deg", sights)
        if abs(turned := twists[-1] - twists[0]) < 1.0:
            return yaw.STILL
        return yaw.CLOCKWISE if turned > 0 else yaw.ANTICLOCKWISE

    def _tips(self, sights: list[Sight]) -> str:
        drive = self._plant.setup.turbine.pitch
        went_in = min(sight.tips for sight in sights) < (drive.min_deg + 5.0) * DEG
        return _yes_if(went_in and min(self._blade_angles()) > drive.feather_deg - 5.0)

    def _switch_has_acted(self, opened: float) -> str:
        """The lamp on the overspeed relay."""
        speeds = self._true("rotor_rpm", self._during((opened - 2.0, opened + 2.0)))
        return _yes_if(max(speeds) * RPM >= 0.995 * self._plant.machine.chain.speed_limit)


def _yes_if(condition: bool) -> str:
    return YES if condition else NO
