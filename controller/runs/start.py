"""Starts a run, or takes one up again."""

import json
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from ...procedures.requests import Procedure
from ...solver.errors import InputError
from ..journal.history import History
from ..journal.records import opening
from ..journal.run import Run
from ..journal.storage import JournalWriter, Record, StorageError, create_journal, require_unused
from ..motion.ownership import owning
from ..scans.forecast import checked_outlook
from ..scans.scan import CALIBRATION, Scan, load_scan
from .engine import Engine, replayed
from .machine import RunControl
from .session import Listener, Operator, Session


def run(
    scan: Scan | str | Path,
    out: str | Path,
    *,
    control: RunControl | None = None,
    listener: Listener | None = None,
    operator: Operator | None = None,
    owned: bool = False,
) -> Run:
    """Measure into a new run folder, and return the run however it ended: see its `status`.

    Raises InputError before anything moves. `control` lets another thread pause or stop the run.
    `operator` is called for each setting of a manual axis, and returns once it is made. `owned`
    says that the caller holds the range's lock.
    """
    scan, folder = scan if isinstance(scan, Scan) else load_scan(scan), Path(out)
    require_unused(folder)
    checked_outlook(scan)
    attendance = _Attendance(scan, control, listener, operator)
    records = opening("scan", scan.name, scan.document, scan.frequencies, scan.files)
    if CALIBRATION in scan.files:
        records.append(Record("gain", json.loads(scan.files[CALIBRATION].data)))
    with owning(None if owned else scan.hardware, folder):
        create_journal(folder, records)
        return attendance.measure(folder, History.read(folder), scan.procedure())


def resume(
    folder: str | Path,
    *,
    target_db: float | None = None,
    accept_change: bool = False,
    control: RunControl | None = None,
    listener: Listener | None = None,
    operator: Operator | None = None,
    owned: bool = False,
) -> Run:
    """Go on with a run that was stopped, killed or failed; a finished one is only rewritten.

    With `target_db`, a finished adaptive run measures on toward that tighter target, if more
    samples can help. It fails if earlier samples no longer read the same, unless `accept_change`.
    """
    folder = Path(folder)
    with owning(folder=folder):
        stored = Run(folder, History.read(folder))
        history, finished = stored.history, stored.outcome.finished
        if target_db is not None and not finished:
            raise InputError(f"{folder} has not finished; resume it before tightening its target")
        scan = None if finished and target_db is None else stored.scan
        try:
            procedure = scan and replayed(scan, history)
        except InputError as error:
            raise InputError(f"{folder}: {error}") from None
        if not (scan and procedure) or (target_db is not None and not procedure.tighten(target_db)):
            stored.write_results()
            return stored
        attendance = _Attendance(scan, control, listener, operator)
        first = [] if target_db is None else [Record("target", {"target_db": target_db})]
        with owning(None if owned else scan.hardware):
            return attendance.measure(folder, history, procedure, first, accept_change)


@dataclass(frozen=True)
class _Attendance:
    """A scan, and those who watch over it."""

    scan: Scan
    control: RunControl | None
    listener: Listener | None
    operator: Operator | None

    def __post_init__(self) -> None:
        manual = [name for name, axis in self.scan.can.axes.items() if axis.manual]
        if manual and self.operator is None and not self.scan.hardware.simulated:
            raise InputError(
                f"{self.scan.name}: the {manual[0]} is manual, and there is no operator to ask"
            )

    def measure(
        self,
        folder: Path,
        history: History,
        procedure: Procedure,
        first: Sequence[Record] = (),
        accept_change: bool = False,
    ) -> Run:
        control, listener = self.control or RunControl(), self.listener or (lambda *event: None)
        with closing(JournalWriter(folder, durable=not self.scan.hardware.simulated)) as journal:
            session = Session(self.scan, history, journal, control, listener, self.operator)
            session.record(*first)
            Engine(self.scan, procedure, history, session, control, listener).run(accept_change)
        ended = Run(folder, history, self.scan)
        try:
            ended.write_results()
        except InputError as error:
            if ended.status != "failed":
                raise StorageError(f"{error}; every sample is safe in the journal") from None
        return ended
