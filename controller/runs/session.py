"""One connection to the range: takes readings, recovers from faults, and journals everything."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, NoReturn, TypeVar

import numpy as np

from ...drivers.errors import InstrumentError, LinkError, MotionError, ReadingError
from ...journal.history import History
from ...journal.records import entry_record, timestamp
from ...journal.storage import JournalWriter, Record, StorageError
from ...solver.corrections.drift import DriftCurve, same_turn
from ...solver.corrections.table import Entry, MeasurementTable
from ..motion.acquisitions import read_at, take_up_slack
from ..motion.axes import ROLL, Position
from ..motion.rig import Rig
from ..motion.routes import RoutedSegment
from ..motion.sweeper import Sweeper
from ..motion.timed import NoTrack
from ..scans.scan import Scan
from .machine import Interrupted, RunControl
from .passes import due_passes
from .references import READINGS, References, disagreement, suspect_after

_T = TypeVar("_T")
#: Is told the kind of each event and its plain values, in the run's thread. It must not wait.
Listener = Callable[[str, dict[str, Any]], None]
#: Shows the operator a request, and returns once it has been carried out.
Operator = Callable[[str], object]

#: Within a run, the reference may change by this many times the limit for resuming.
_JUMP = 3.0


class SetUpChanged(Exception):
    """The range no longer reads what it read before."""


class SweepsRefused(Exception):
    """The instruments do not keep up with continuous sweeps, and the session steps from now on."""


def _subject(hazard: str) -> str:
    return hazard.partition(":")[0]


class Session:
    def __init__(
        self,
        scan: Scan,
        history: History,
        journal: JournalWriter,
        control: RunControl,
        listener: Listener,
        operator: Operator | None,
    ) -> None:
        self.rig = Rig(
            scan.hardware, scan.capabilities, scan.instruments(), control.checkpoint, self._ask
        )
        self.rig.on_the_way = lambda position: listener("position", {"position": list(position)})
        self._sweeper = Sweeper(self.rig)
        #: Without a cadence, once sweeps have been given up.
        self.for_routes = scan.capabilities
        self._scan, self._history, self._journal = scan, history, journal
        self._control, self._listener, self._operator = control, listener, operator
        self._references = References(history, scan.capabilities, scan.keys.drift.interval)
        self._degree = scan.setup.origin_degree(max(scan.frequencies))
        # No time passes in a simulated chamber while nothing runs.
        self._epoch = 0 if scan.hardware.simulated else len(history.sessions)
        self._identities: dict[str, str] = {}
        #: What the operator has been told is unconfirmed, and has not been taken back.
        self._hazards: list[str] = []

    def record(self, *records: Record) -> None:
        """Nothing is used or announced before it is written."""
        self._journal.append(*records)
        for record in records:
            self._history.add(record)

    def note(self, kind: str, text: str) -> None:
        event = {"kind": kind, "text": text, "time": timestamp()}
        self.record(Record("event", event | {"seconds": self.rig.clock.now()}))
        self._listener("event", event)

    def close(self) -> list[str]:
        """Stop every axis and turn RF off. Returns a sentence for each that was not confirmed."""
        hazards, earlier = [*self.rig.stop_all(), *self.rig.close()], self._history.outcome
        if earlier is not None and not self._identities:
            # The range has not answered since, so what was unconfirmed still is.
            hazards = list({_subject(each): each for each in (*earlier.hazards, *hazards)}.values())
        with suppress(Exception):  # No listener may keep the outcome from saying so.
            self._warn(hazards)
        return hazards

    def _warn(self, hazards: list[str]) -> None:
        """At once, and before it is written: the journal may be what has failed."""
        told = set(map(_subject, self._hazards))
        for text in (each for each in hazards if _subject(each) not in told):
            self._hazards.append(text)
            event = {"kind": "hazard", "text": text, "time": timestamp()}
            self._listener("event", event)
            with suppress(StorageError):
                self.record(Record("event", event | {"seconds": self.rig.clock.now()}))

    def open(self, accept_change: bool) -> None:
        """Connect. If there are samples already, test that the set-up is still the same."""
        latest, earlier = self._history.latest, self._history.sessions[-1:]
        self.rig.clock.set(self._history.seconds)
        self._identities = self.rig.connect()
        self.rig.require_within_limits()
        if earlier and latest:
            was, now = (", ".join(i.values()) for i in (earlier[0]["identities"], self._identities))
            if was != now:
                self._object(f"the instruments were {was} and are now {now}", accept_change)
        body = {"has_phase": self._scan.has_phase, "degree": self._degree}
        self.record(Record("session", body | {"time": timestamp(), "identities": self._identities}))
        self._control.advance("measure")
        if latest is None or (
            self._history.rounds[-1].is_last and not self._history.owed_target_db
        ):
            return
        self._compare_with_before(accept_change)
        if self.rig.chamber is not None:
            self.rig.clock.set(latest.seconds)
            if self._references.allows(latest.target):
                self.rig.assume(latest.target, latest.rest)

    def take(self, each: RoutedSegment, index: int) -> Entry:
        """The segment's acquisition of this number."""
        entries = self._history.rounds[-1].entries
        if each.sweeps:
            action = partial(self._sweeper.read, each.sweeps[index], index, self._epoch)
            target = each.sweeps[index].target
        else:
            target, slots = each.segment.at(index), each.segment.slots[index : index + 1]
            action = partial(self._read, target, slots, False)
        self._reseed(len(self._history.rounds), len(entries), 0)
        try:
            taken = self._reliably(action)
        except InstrumentError as error:
            refused = isinstance(error, ReadingError) or (
                type(error) is InstrumentError and not self._sweeper.has_worked
            )
            if each.sweeps and refused and self.rig.capabilities.may_step:
                self._warn(self.rig.stop_all())
                self.rig.come_to_rest()
                self.rig.capabilities = replace(self.rig.capabilities, cadence=None)
                self._step_from_now_on(str(error))
            raise
        entry = self._entry(taken, len(entries), target)
        self._keep(entry)
        if each.sweeps and self._sweeper.is_futile:
            self._step_from_now_on(
                "timed sweeps were no faster: the instruments answer too slowly or too unevenly"
            )
        return entry

    def _step_from_now_on(self, cause: str) -> NoReturn:
        self.for_routes = replace(self.rig.capabilities, cadence=None)
        if self._control.state == "recovering":
            self._control.advance("measure")
        self.note("stepping", f"The run goes on stepped, which is slower, because {cause}.")
        raise SweepsRefused

    def follow_drift(self, going_to: Position | None) -> None:
        """Read the reference if it is due. A jump makes the samples since the last suspect."""
        history = self._history
        for position in self._references.due(going_to) if self._scan.keys.drift.correct else ():
            entry = self._visit(position)
            known = same_turn(position) in {same_turn(seen.target) for seen in history.references}
            jump = known and self._jump(entry, _JUMP)
            if jump:
                self.record(suspect_after(history, position))
                raise SetUpChanged(
                    f"the reference point jumped by {jump}: an axis has slipped, or the antenna "
                    "or a cable was disturbed"
                )
            self._keep(entry)

    def follow_timing(self) -> None:
        """Make the timing passes that the round's sweeps call for."""
        while sweeps := due_passes(self._history, self.rig.capabilities, self._epoch):
            self._control.between_cuts()
            entries = []
            for number, sweep in enumerate(sweeps, len(self._history.passes)):
                self._reseed(len(self._history.rounds), number, 2)
                try:
                    taken = self._reliably(partial(self._sweeper.read, sweep, 0, self._epoch))
                except NoTrack:  # What stays unknown is in the budget.
                    self.rig.come_to_rest()
                    self._control.advance("measure")
                    return
                entries.append(self._entry(taken, None, sweep.target))
            self.record(*(entry_record(entry, "pass") for entry in entries))

    def in_background(
        self, work: Callable[[], _T], until: Callable[[], bool] = lambda: False
    ) -> list[_T]:
        """Do slow work in a thread that an abort leaves behind. Empty if `until` came first."""
        results: list[_T] = []
        failures: list[BaseException] = []

        def guarded() -> None:
            try:
                results.append(work())
            except BaseException as error:  # It is raised again in the run's thread.
                failures.append(error)

        thread = threading.Thread(target=guarded, name="rollaz-background", daemon=True)
        thread.start()
        while thread.is_alive() and not until():
            thread.join(0.02)
            self._control.checkpoint()
        if failures:
            raise failures[0]
        return results

    def _ask(self, request: str) -> None:
        control, operator = self._control, self._operator
        if operator is not None:
            while not control.attempt("ask"):
                control.between_cuts()
            self._listener("prompt", {"text": request})
            self.in_background(partial(operator, request), lambda: control.state != "prompting")
            control.attempt("answer")
            control.checkpoint()
            if control.state == "stopping":
                raise Interrupted
        self.note("operator", request)

    def _compare_with_before(self, accept_change: bool) -> None:
        position, earlier = self._references.to_resume()
        limit = self._scan.keys.drift.limit
        reference = None if position is None else self._visit(position)
        jump = reference and self._jump(reference, 1.0)
        if jump:
            self._object(f"the reference point now reads {jump}", accept_change)
        if earlier:
            now = [self._visit(sample.position) for sample in earlier]
            cause = disagreement(earlier, now, self._degree, None if reference else limit)
            if cause:
                self._object(cause, accept_change)
        if reference or earlier:
            self.note("resume", "The set-up was compared with the earlier samples.")
        elif not self._references.any_within():
            self._object("no earlier sample lies within the limits, to compare with", accept_change)
        if reference is not None and self.rig.chamber is None:
            self._keep(reference)

    def _object(self, cause: str, accept_change: bool) -> None:
        if not accept_change:
            raise SetUpChanged(
                f"the set-up has changed: {cause}. Restore it, or resume with --accept-change"
            )
        self.note("warning", f"The run was resumed although the set-up had changed: {cause}.")

    def _jump(self, entry: Entry, factor: float) -> str | None:
        curve = DriftCurve([*self._history.references, entry], self._degree)
        return curve.jump(factor * self._scan.keys.drift.limit)

    def _visit(self, position: Position) -> Entry:
        r, azimuth, roll, chi = position
        latest = self._history.latest
        if latest is not None and self._scan.capabilities.axes["roll"].endless:
            position = (r, azimuth, roll + 360 * round((latest.target[ROLL] - roll) / 360), chi)
        self._reseed(len(self._history.rounds), len(self._history.references), 1)
        slots = np.full((READINGS, self._scan.capabilities.ports), -1)
        return self._entry(
            self._reliably(partial(self._read, position, slots, True)), None, position
        )

    def _reseed(self, *place: int) -> None:
        if self.rig.chamber is not None:
            self.rig.chamber.reseed(*place)

    def _read(
        self, position: Position, slots: np.ndarray, is_visit: bool, attempt: int
    ) -> MeasurementTable:
        if is_visit and self.rig.capabilities.mode == "timed":
            take_up_slack(self.rig, position)  # Else backlash would pass for drift.
        return read_at(self.rig, position, slots, self._epoch)

    def _entry(self, taken: MeasurementTable, step: int | None, target: Position) -> Entry:
        return Entry(taken, step, self.rig.clock.now(), target, self.rig.position)

    def _keep(self, entry: Entry) -> None:
        self.record(entry_record(entry))
        self._references.observe(entry)

    def _reliably(self, action: Callable[[int], MeasurementTable]) -> MeasurementTable:
        """Measure again after a bad reading or a lost link, a bounded number of times."""
        retries, attempt, reconnect, overloaded = self._scan.keys.recovery.retries, 0, False, False
        while True:
            try:
                if reconnect:
                    self._reconnect(attempt)
                    reconnect = False
                elif attempt:
                    self.rig.come_to_rest()
                taken = action(attempt)
                if taken.overload.any() and not overloaded:
                    overloaded = True
                    taken = action(attempt)
            except (LinkError, ReadingError) as error:
                self._warn(self.rig.stop_all())
                attempt += 1
                if attempt > retries:
                    raise type(error)(f"{error} (after {retries} retries)") from None
                if reconnect := reconnect or isinstance(error, LinkError):
                    self._warn(self.rig.close())
                self._control.advance("recover")
                self.note("retry", f"Measuring again ({attempt} of {retries}): {error}")
            else:
                if attempt:
                    self._control.advance("measure")
                if self._hazards:
                    self._hazards.clear()
                    self.note("recovered", "The instruments obey again, and the run goes on.")
                return taken

    def _reconnect(self, attempt: int) -> None:
        patience = time.monotonic() + min(0.25 * (4 ** (attempt - 1) - 1), 30.0)
        while time.monotonic() < patience:
            self.rig.pause(0.02)
        if self.rig.connect() != self._identities:
            raise MotionError("another instrument answered after the link was restored")
