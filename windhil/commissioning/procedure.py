"""Leads through the steps in their order, and keeps the record."""

from collections.abc import Callable, Collection

from windhil.commissioning.checks import Checks
from windhil.commissioning.dialogue import SKIP, Question
from windhil.commissioning.limits import Limits
from windhil.commissioning.record import Record, StepRecord, Verdict
from windhil.commissioning.session import CannotGoOnError, Script, Session
from windhil.commissioning.steps.order import STEPS, Step, needed_before, not_proved
from windhil.commissioning.wording import spaced
from windhil.controller.commands import Command
from windhil.controller.supervisor import RUNNING, STOPPING
from windhil.firmware_config.setup import Setup
from windhil.firmware_config.signals import Demands
from windhil.processes.clock import utc_now
from windhil.version import __version__

BEGIN, REPEAT, NEXT, END = "begin", "repeat", "next", "end"
MAX_UNANSWERED_S = 120.0


def new_record(
    setup: Setup, limits: Limits, by: str, note: str = "", *, is_rehearsal: bool = False
) -> Record:
    steps = [
        StepRecord(
            name=step.name,
            title=step.title,
            verdict="left_out" if (reason := step.lacks(setup)) else "not_done",
            reason=reason,
        )
        for step in STEPS
    ]
    return Record(
        version=__version__,
        site=setup.site.id,
        turbine=setup.turbine.name,
        config_hash=setup.fingerprint(),
        by=by,
        note=note,
        is_rehearsal=is_rehearsal,
        began_utc=(now := utc_now()),
        updated_utc=now,
        limits=limits,
        steps=steps,
        not_proved=not_proved(setup),
    )


class Procedure:
    def __init__(
        self,
        session: Session,
        record: Record,
        by: str,
        only: Collection[str] = (),
        on_record: Callable[[Record], None] = lambda _: None,
    ) -> None:
        """It does the steps in `only`, or else all that have not yet passed in this record."""
        self.session, self.record, self.by = session, record, by
        self._only, self._on_record = only, on_record
        self.step: Step | None = None  # the one that is under way
        self.is_over = self._is_ending = False
        self._interruption = ""
        self._open_question = (-1, 0.0)  # its serial number, and when it was put
        self._script = self._run()

    def tick(self, demands: Demands | None) -> None:
        """Call this after each tick of the controller."""
        if self.is_over:
            return
        self.session.demands = demands or self.session.demands
        self.session.tick()
        self._watch_rotor()
        self.is_over = True  # it stays so if a step raises an error
        self.is_over = next(self._script, True) is True

    def interrupt(self, reason: str) -> None:
        """Stop all movement at once, and give up the step that is under way."""
        self._make_safe()
        self._interruption = self._interruption or reason

    def end(self, reason: str) -> None:
        if not self._is_ending:
            self._is_ending = True
            self.interrupt(reason)

    def _watch_rotor(self) -> None:
        """A turbine that is not yet proved runs only when a step means it to, and is attended."""
        session, dialogue = self.session, self.session.dialogue
        if dialogue.question is None or dialogue.serial != self._open_question[0]:
            self._open_question = (dialogue.serial, session.now)
        if session.controller.state not in RUNNING:
            return
        if not session.is_released:
            self._make_safe()  # such as after a press of the start button
        elif session.now > self._open_question[1] + MAX_UNANSWERED_S:
            dialogue.say(
                reason := f"no answer came for {MAX_UNANSWERED_S:g} s, so the rotor is stopped"
            )
            self.interrupt(reason)

    def _run(self) -> Script[None]:
        session = self.session
        self._make_safe()
        for step in STEPS:
            verdict = self._result_of(step.name).verdict
            is_wanted = step.name in self._only if self._only else verdict != "passed"
            if is_wanted and verdict != "left_out" and not self._is_ending:
                yield from self._offer(step)
        self._make_safe()
        session.dialogue.announce("Stopping the turbine, and ending.")
        timeout = session.setup.site.control.stop_timeout_s
        yield from session.until(
            lambda: session.controller.state not in (*RUNNING, *STOPPING), timeout
        )

    def _offer(self, step: Step) -> Script[None]:
        dialogue = self.session.dialogue
        dialogue.say(f"\n{STEPS.index(step) + 1}. {step.title}")
        if missing := self._missing_before(step):
            reason = f"these must pass first: {', '.join(missing)}"
            dialogue.say(f"  not done: {reason}")
            self._note_not_done(step, reason)
            return
        question = Question("begin", f"{step.title}. {step.purpose}", (BEGIN, SKIP, END), step.name)
        while (answer := (yield from self._ask(question))) in (BEGIN, REPEAT):
            if (yield from self._attempt(step)) == "passed":
                return
            text = f"{step.title} did not pass. Repeat it, or go on to the next step?"
            question = Question("again", text, (REPEAT, NEXT, END), step.name)
        self._is_ending |= answer == END
        if answer == SKIP:
            self._note_not_done(step, "the technician skipped it")

    def _note_not_done(self, step: Step, reason: str) -> None:
        if (result := self._result_of(step.name)).verdict == "not_done":
            self._enter(result.model_copy(update={"reason": reason}))

    def _ask(self, question: Question) -> Script[str | float]:
        dialogue = self.session.dialogue
        dialogue.put(question)
        while not self._is_ending:
            if (answer := dialogue.take()) is not None:
                return answer
            yield
        dialogue.put(None)
        return END

    def _missing_before(self, step: Step) -> list[str]:
        if self._only and self.record.is_rehearsal:  # nothing can be harmed on the bench
            return []
        needed = map(self._result_of, needed_before(step))
        return [each.name for each in needed if each.verdict not in ("passed", "left_out")]

    def _attempt(self, step: Step) -> Script[Verdict]:
        session, earlier = self.session, self._result_of(step.name)
        session.checks, self.step, self._interruption = Checks(session.dialogue.say), step, ""
        session.readings.hides_cams = not step.trusts_cams
        # Should the process die in this step, the record must not keep an earlier pass.
        self._enter(self._result(step, earlier, "the procedure ended during this step"))
        script, reason = step.run(session), ""
        try:
            while not (reason := self._interruption) and next(script, True) is not True:
                yield
        except CannotGoOnError as error:
            reason = str(error)
        finally:
            script.close()
        self.step = None
        session.dialogue.put(None)
        result = self._result(step, earlier, reason)
        self._enter(result)
        if result.verdict != "passed":
            self._make_safe()
        session.dialogue.say(
            f"{step.title}: {spaced(result.verdict)}" + f"; {reason}" * bool(reason)
        )
        return result.verdict

    def _result(self, step: Step, earlier: StepRecord, reason: str) -> StepRecord:
        checks = list(self.session.checks.made)
        verdicts = {check.verdict for check in checks}
        verdict: Verdict = "passed" if verdicts == {"passed"} and not reason else "incomplete"
        attempts = list(earlier.earlier_attempts)
        if earlier.ended_utc:
            outcome = f"{earlier.ended_utc}, by {earlier.by}, {earlier.verdict}"
            attempts.append("; ".join([outcome, *earlier.findings]))
        return StepRecord(
            name=step.name,
            title=step.title,
            verdict="failed" if "failed" in verdicts else verdict,
            reason=reason,
            by=self.by,
            ended_utc=utc_now(),
            checks=checks,
            earlier_attempts=attempts,
        )

    def _result_of(self, name: str) -> StepRecord:
        return next(step for step in self.record.steps if step.name == name)

    def _enter(self, result: StepRecord) -> None:
        steps = [result if step.name == result.name else step for step in self.record.steps]
        self.record = self.record.model_copy(update={"steps": steps, "updated_utc": utc_now()})
        self._on_record(self.record)

    def _make_safe(self) -> None:
        self.session.is_released = False
        for device in self.session.setup.devices:
            self.session.host.silence(device, 0.0)
        self.session.command(Command.HALT, Command.FEATHER, Command.STOP)
