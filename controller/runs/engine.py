"""The one loop: ask, measure, journal, tell. Every way out of it stops the axes."""

import statistics
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

from ...drivers.errors import InstrumentError, MotionError
from ...journal.corrections import round_samples
from ...journal.history import History, Round
from ...journal.records import plain_record, request_record, solution_record
from ...journal.storage import Record, StorageError
from ...procedures.requests import Decision, Procedure, count_samples
from ...solver.errors import InputError
from ...solver.fits.problem import Solution
from ..motion.axes import Position
from ..motion.routes import RoutedSegment
from ..scans.scan import Scan
from .machine import Interrupted, RunControl
from .outcomes import outcome_of
from .remainder import missing_route, remainder
from .session import Listener, Session, SetUpChanged, SweepsRefused


def replayed(scan: Scan, history: History, today: Scan | None = None) -> Procedure:
    """The procedure, told every round that was decided, whether or not it would ask for it."""
    procedure = scan.procedure(today)
    for round_ in history.rounds:
        if round_.decision is not None:
            procedure.follow(round_.request)
            procedure.tell(round_samples(history, round_)[0])
        if round_.new_target_db is not None:
            procedure.tighten(round_.new_target_db)
    return procedure


def retargeted(procedure: Procedure, target_db: float, helps: bool) -> list[Record]:
    """After `tighten`: the target to measure on toward, or else the verdict under that target."""
    if helps:
        return [Record("target", {"target_db": target_db})]
    decision = procedure.verdict()
    return [Record("judged", {"target_db": target_db}), plain_record("decision", decision)]


class _Solutions(Sequence[Solution]):
    """Some procedures solve most frequencies only on request, so a listener has to look first."""

    def __init__(self, procedure: Procedure) -> None:
        self._procedure = procedure

    def __len__(self) -> int:
        return len(self._procedure.solutions)

    def __getitem__(self, index: Any) -> Any:
        return self._procedure.solutions[index]


class Engine:
    def __init__(
        self,
        scan: Scan,
        procedure: Procedure,
        history: History,
        session: Session,
        control: RunControl,
        listener: Listener,
    ) -> None:
        self._scan, self._procedure, self._history = scan, procedure, history
        self._control, self._listener = control, listener
        self._session = session
        #: The time that cuts took over the time predicted for them.
        self._paces: list[float] = []
        self._solver_seconds = 0.0
        self._solving = False

    def run(self, accept_change: bool) -> None:
        """Ends with an outcome in the history, even if the journal can no longer take it."""
        control = self._control
        control.on_change = lambda state: self._listener("state", {"state": state})
        unexpected: BaseException | None = None
        unsafe = False
        try:
            control.advance("connect")
            control.checkpoint()
            self._session.open(accept_change)
            decision = self._rounds()
            ending, status, reason = "finish", str(decision.verdict), decision.reason
        except Interrupted:
            how = "Stopped after a cut" if control.state == "stopping" else "Aborted"
            ending, status, reason = "halt", "aborted", f"{how} by {control.cause}."
        except (InstrumentError, StorageError, SetUpChanged, InputError) as error:
            ending, status, reason = "fail", "failed", _sentence(str(error))
            unsafe = isinstance(error, MotionError | SetUpChanged)
        except BaseException as error:
            ending, status, reason = "fail", "failed", f"An unexpected error: {error!r}."
            unexpected = error
        hazards = self._session.close()
        try:
            self._conclude(status, reason, unsafe, hazards)
        finally:
            recorded = self._history.outcome
            control.advance("fail" if recorded and recorded.status == "failed" else ending)
        # A traceback would bury a hazard.
        if unexpected is not None and not (hazards and isinstance(unexpected, Exception)):
            raise unexpected

    def _rounds(self) -> Decision:
        history, rounds = self._history, self._history.rounds
        if rounds and (stored := rounds[-1].decision):
            # The release that wrote the journal may have judged the last round otherwise.
            today = self._procedure.verdict()
            refuted = stored.verdict == "converged" != today.verdict
            if refuted if rounds[-1].is_last else today.verdict:
                self._session.record(plain_record("decision", today))
                if today.verdict and history.owed_target_db is None:
                    return today
        while not (rounds and rounds[-1].is_last) or history.owed_target_db is not None:
            if rounds and rounds[-1].is_last and (target := history.owed_target_db) is not None:
                helps = self._procedure.tighten(target)
                self._session.record(*retargeted(self._procedure, target, helps))
                continue
            if not rounds or rounds[-1].decision:
                start = (
                    history.latest.target if history.latest else self._session.rig.capabilities.home
                )
                self._session.record(request_record(self._procedure.ask(), start))
            self._measure(rounds[-1])
            self._decide(rounds[-1])
        assert rounds[-1].decision is not None
        return rounds[-1].decision

    def _measure(self, round_: Round) -> None:
        request, session, history = round_.request, self._session, self._history
        capabilities = session.for_routes
        routed, taken = remainder(round_, capabilities, self._here(round_))
        if history.latest is None and not capabilities.may_step:
            session.rig.require_pulses(sweep for each in routed for sweep in each.sweeps)
        asked = sum(count_samples(each.request.cuts) for each in history.rounds)
        announcement = {"round": len(history.rounds), "reason": request.reason, "samples": asked}
        left = self._pace() * sum(each.seconds for each in routed)
        self._listener("round", announcement | {"seconds_left": left})
        is_whole = False
        with suppress(SweepsRefused):
            self._take(routed, taken)
            # What timed sweeps have missed is tried once more in the same way, and then stepped.
            missed = missing_route(round_, capabilities, self._here(round_))
            self._take(missed, 0)
            is_whole = not missed
        if not is_whole:
            stepping = replace(capabilities, cadence=None)
            self._take(missing_route(round_, stepping, self._here(round_)), 0)
        session.follow_drift(None)
        session.follow_timing()

    def _here(self, round_: Round) -> Position:
        return self._history.latest.target if self._history.latest else round_.start

    def _take(self, routed: Sequence[RoutedSegment], taken: int) -> None:
        """So many of its steps have been taken already."""
        left, first = sum(each.seconds for each in routed), 0
        for each in routed:
            done = max(taken - first, 0)
            if not done:
                self._control.between_cuts()
                self._session.follow_drift(each.segment.start)
            self._follow(each, done, left)
            left, first = left - each.seconds, first + each.steps

    def _follow(self, each: RoutedSegment, done: int, left: float) -> None:
        history, pace, began = self._history, self._pace(), self._history.seconds
        for index in range(done, each.steps):
            (self._control.between_cuts if each.sweeps else self._control.between_samples)()
            entry = self._session.take(each, index)
            progress = {
                "samples": history.samples,
                "seconds": entry.seconds,
                "seconds_left": max(pace * (left - each.seconds * (index + 1) / each.steps), 0.0),
                "position": list(entry.rest),
                "acquisition": entry.acquisition,
            }
            self._listener("samples", progress)
        if not done and each.seconds:
            self._paces.append((history.seconds - began) / each.seconds)

    def _pace(self) -> float:
        """Real instruments have overheads that no setting states."""
        recent = self._paces[-51:]
        return statistics.median(recent) if recent and not self._scan.hardware.simulated else 1.0

    def _decide(self, round_: Round) -> None:
        self._control.between_samples()
        self._control.advance("solve")
        batch, _ = round_samples(self._history, round_)
        self._procedure.follow(round_.request)
        began, self._solving = time.perf_counter(), True
        (decision,) = self._session.in_background(lambda: self._procedure.tell(batch))
        self._solving = False
        self._solver_seconds += time.perf_counter() - began
        self._session.record(plain_record("decision", decision))
        news = {"round": len(self._history.rounds), "solutions": _Solutions(self._procedure)}
        self._listener("decision", news | asdict(decision))
        self._control.advance("measure")

    def _conclude(self, status: str, reason: str, unsafe: bool, hazards: list[str]) -> None:
        # A solve that was abandoned may still be changing the procedure.
        solutions = (
            [] if self._solving or self._history.withdrawn else list(self._procedure.solutions)
        )
        chosen, flaws, pace = self._procedure.chosen, self._procedure.flaws, self._pace()
        outcome = outcome_of(self._scan, self._history, solutions, status, reason, pace, flaws)
        outcome = replace(
            outcome, solver_seconds=self._solver_seconds, unsafe=unsafe, chosen=chosen
        )
        if hazards:
            measured = ["Measuring had ended, and its samples are kept."] * outcome.finished
            reason = " ".join([*hazards, *measured, outcome.reason])
            outcome = replace(outcome, status="failed", reason=reason, unsafe=True, hazards=hazards)
        try:
            self._session.record(*map(solution_record, solutions), plain_record("outcome", outcome))
        except StorageError as error:
            if outcome.status != "failed":
                outcome = replace(outcome, status="failed", reason=_sentence(str(error)))
            self._history.outcome = outcome
            with suppress(StorageError):
                self._session.record(plain_record("outcome", outcome))


def _sentence(text: str) -> str:
    start = text[:1].upper() if text.split(" ", 1)[0].isalpha() else text[:1]
    return start + text[1:] + ("" if text.endswith((".", "?")) else ".")
