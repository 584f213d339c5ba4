"""Takes one run to its verdict: a simulated one on any worker, or a real one on the range."""

import subprocess
import tempfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, closing, nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from ...drivers.errors import InstrumentError
from ...journal.levels import calibrations
from ...journal.storage import JOURNAL, JournalWriter, Record, StorageError
from ...solver.errors import InputError
from ..runs.engine import replayed
from ..runs.machine import RunControl
from ..runs.session import Listener, Operator
from ..runs.start import resume, run
from ..runs.stored import Run, open_run
from ..scans.scan import Scan
from .campaign import Planned, program_of, undated
from .campaign_keys import Budget, Reports
from .store import REPORT
from .verdicts import Verdict, settle

#: Writes a run's report.html. Workers import it, so it has to be a module-level function.
Reporter = Callable[[Run], object]


@dataclass
class Watch:
    """Those who watch over one stretch of measuring on the range, as `run` takes them."""

    control: RunControl = field(default_factory=RunControl)
    listener: Listener | None = None
    operator: Operator | None = None
    #: Set it to end the campaign once this stretch is over.
    stop: bool = False


#: Is given a scan and its run's folder before the range moves. Its block lasts while it does.
Attend = Callable[[Scan, Path], AbstractContextManager[Watch]]


@dataclass(frozen=True)
class RunJob:
    """Plain data, and all that a worker needs."""

    planned: Planned
    budget: Budget
    reports: Reports
    reporter: Reporter | None
    #: The journal of what was measured earlier, for a worker to go on from.
    journal: bytes | None = field(default=None, repr=False)


def simulate(job: RunJob) -> tuple[Verdict, Mapping[str, bytes]]:
    """The verdict, and the run's files by name."""
    with tempfile.TemporaryDirectory(prefix="rollaz-", ignore_cleanup_errors=True) as scratch:
        folder = Path(scratch)
        if job.journal is not None:
            (folder / JOURNAL).write_bytes(job.journal)
        try:
            scan = job.planned.scan()
            again = _resuming(scan, folder)
            first = again() if job.journal else run(scan, folder)
            verdict = _concluded(job, first, lambda db: again(target_db=db))
        except Exception as error:
            verdict = broken(job, error)
        return verdict, {path.name: path.read_bytes() for path in folder.iterdir()}


def _resuming(scan: Scan, folder: Path) -> Callable[..., Run]:
    """Within the campaign's limits. Its own tighter targets are not held against a run."""
    return partial(resume, folder, scan=scan, only_if_it_helps=True)


def broken(job: RunJob, error: Exception | str = "Every worker that took it died.") -> Verdict:
    expected = isinstance(error, str | InputError | InstrumentError | StorageError | HookFailed)
    reason = str(error) if expected else f"An unexpected error: {error!r}."
    return Verdict(job.planned.name, "error", reason)


def _concluded(job: RunJob, first: Run, tighten: Callable[[float], Run]) -> Verdict:
    planned = job.planned
    if first.outcome.finished and planned.specification.calibration is not None:
        _calibrate(first, planned.specification.calibration)
    ended, verdict = settle(planned.name, first, planned.specification, job.budget, tighten)
    wanted = wants_report(job.reports, verdict) or (ended.folder / REPORT).exists()
    if job.reporter is not None and wanted and verdict.verdict != "pending":
        try:
            job.reporter(ended)
        except Exception as error:
            problem = f"The report could not be written: {error}"
            return replace(verdict, warnings=[*verdict.warnings, problem])
    return verdict


def _calibrate(finished: Run, record: Record) -> None:
    present = undated(calibrations(finished.history))
    if any(present.get(name) != body for name, body in undated(record.body).items()):
        with closing(JournalWriter(finished.folder, durable=True)) as journal:
            journal.append(record)
        finished.history.add(record)
        finished.write_results()


def wants_report(reports: Reports, verdict: Verdict) -> bool:
    return reports == "all" or (reports == "missed" and verdict.verdict != "pass")


class HookFailed(Exception):
    """The unit may not be in place, so nothing was measured."""


def call_hook(hook: list[str], folder: Path) -> None:
    """In the campaign file's folder, with no shell, and no input: that is the operator's."""
    try:
        command = [program_of(hook, folder) or hook[0], *hook[1:]]
        status = subprocess.call(command, cwd=folder, stdin=subprocess.DEVNULL)
    except (OSError, ValueError) as error:
        raise HookFailed(f"The hook {hook[0]} could not be started: {error}.") from None
    if status:
        raise HookFailed(f"The hook {hook[0]} ended with status {status}.")


def unattended(scan: Scan, folder: Path) -> AbstractContextManager[Watch]:
    return nullcontext(Watch())


class OnRange:
    """One hardware run. `prepare` is called once, and only if something has to move."""

    def __init__(
        self, job: RunJob, folder: Path, prepare: Callable[[], None], attend: Attend
    ) -> None:
        self._job, self._folder, self._attend = job, folder, attend
        self._prepare: Callable[[], None] | None = prepare
        #: Whether the operator asked to stop, and whether a person has to look at the range.
        self.stopped = self.unsafe = False
        #: The stops and the RF-off that were not confirmed.
        self.hazards: Sequence[str] = ()

    def verdict(self) -> Verdict:
        folder = self._folder
        try:
            if not (folder / JOURNAL).exists():
                first = self._measure(partial(run, self._job.planned.scan(), folder))
            elif open_run(folder).outcome.finished:
                first = resume(folder)
            else:
                first = self._measure(_resuming(self._job.planned.scan(), folder))
            return _concluded(self._job, first, self._tighten)
        except _Stopped:
            return Verdict(self._job.planned.name, "pending", "Stopped before it was settled.")
        except Exception as error:
            return broken(self._job, error)

    def _tighten(self, target_db: float) -> Run:
        if self._prepare is not None:
            # The unit has left the range, and is not called back for nothing.
            stored = open_run(self._folder)
            if not replayed(self._job.planned.scan(), stored.history).tighten(target_db):
                return stored
        again = _resuming(self._job.planned.scan(), self._folder)
        return self._measure(partial(again, target_db=target_db))

    def _measure(self, start: Callable[..., Run]) -> Run:
        if self.stopped:
            raise _Stopped
        prepare, self._prepare = self._prepare, None
        if prepare is not None:
            prepare()
        with self._attend(self._job.planned.scan(), self._folder) as watch:

            def listen(kind: str, values: dict[str, Any]) -> None:
                # A request to stop holds even if the run finishes before it can obey.
                self.stopped |= kind == "state" and values["state"] in ("stopping", "aborting")
                if watch.listener is not None:
                    watch.listener(kind, values)

            try:
                ended = start(control=watch.control, listener=listen, operator=watch.operator)
            except InputError:
                raise  # Nothing has moved.
            except Exception:
                self.unsafe = not _ended_safely(self._folder)
                raise
            self.unsafe, self.hazards = ended.outcome.unsafe, ended.outcome.hazards
        self.stopped |= watch.stop
        return ended


class _Stopped(Exception):
    """The operator asked to stop, so nothing more may move."""


def _ended_safely(folder: Path) -> bool:
    try:
        outcome = open_run(folder).history.outcome
    except InputError:
        return False
    return outcome is not None and not outcome.unsafe
