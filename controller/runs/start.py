"""Starts a run, or takes one up again."""

import json
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from ...journal.history import History
from ...journal.locks import owning_folder
from ...journal.records import opening, plain_record, solution_record
from ...journal.storage import (
    JOURNAL,
    JournalWriter,
    Record,
    StorageError,
    create_journal,
    require_unused,
)
from ...procedures.requests import Procedure
from ...solver.errors import InputError
from ..motion.ownership import owning
from ..motion.segments import segments_for
from ..scans.forecast import checked_outlook
from ..scans.scan import CALIBRATION, Scan, load_scan
from .amendments import Amendment, amended, sources_record
from .engine import Engine, replayed, retargeted
from .machine import RunControl
from .outcomes import outcome_of
from .remainder import remainder
from .session import Listener, Operator, Session
from .stored import Run


def run(
    scan: Scan | str | Path,
    out: str | Path,
    *,
    control: RunControl | None = None,
    listener: Listener | None = None,
    operator: Operator | None = None,
    owned: bool = False,
    sources: Sequence[Path] | None = None,
) -> Run:
    """Measure into a new run folder, and return the run however it ended: see its `status`.

    Raises InputError before anything moves. `control` lets another thread pause or stop the run.
    `operator` is called for each setting of a manual axis, and returns once it is made. `owned`
    says that the caller holds the range's lock. `sources` are the files whose limits `resume` will
    read again; by default the scan's own.
    """
    scan, folder = scan if isinstance(scan, Scan) else load_scan(scan), Path(out)
    if scan.unready:
        raise InputError(scan.unready)
    require_no_samples(folder)
    checked_outlook(scan)
    attendance = _Attendance(scan, control, listener, operator)
    records = opening("scan", scan.name, scan.document, scan.frequencies, scan.files, scan.channels)
    if CALIBRATION in scan.files:
        records.append(Record("gain", json.loads(scan.files[CALIBRATION].data)))
    records.append(sources_record([Path(scan.name)] if sources is None else sources))
    with owning_folder(folder), owning(None if owned else scan.hardware):
        if require_no_samples(folder):
            _clear(folder)
        create_journal(folder, records)
        return attendance.measure(folder, History.read(folder), scan.procedure())


def require_no_samples(folder: Path) -> bool:
    """Raises InputError unless a run may begin here. True if one did, and never took a reading."""
    with suppress(InputError):
        history = History.read(folder)
        empty = history.opening["kind"] == "scan" and history.latest is None
        if empty and not (folder / "pattern.sph").exists():
            return True
    require_unused(folder)
    return False


def _clear(folder: Path) -> None:
    """The journal goes last, so that the folder can be used again if this is cut short."""
    try:
        for name in ("report.html", "result.json", f"{JOURNAL}-wal", f"{JOURNAL}-shm", JOURNAL):
            (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"a run cannot be written to {folder}: {error.strerror}") from None


def resume(
    folder: str | Path,
    *,
    target_db: float | None = None,
    accept_change: bool = False,
    scan: Scan | str | Path | None = None,
    addresses: Mapping[str, str] | None = None,
    only_if_it_helps: bool = False,
    control: RunControl | None = None,
    listener: Listener | None = None,
    operator: Operator | None = None,
    owned: bool = False,
) -> Run:
    """Go on with a run that was stopped, killed or failed; a finished one is only rewritten.

    With `target_db`, a finished adaptive run measures on toward that tighter target. If more
    samples cannot help, it is judged against that target as it is, unless `only_if_it_helps`.
    It fails if earlier samples no longer read the same, unless `accept_change`.

    The axes keep within both the stored limits and those that the scan file, or `scan`, has today.
    Addresses that have changed there are taken, and then `addresses`, such as {"receiver": ...}.
    """
    folder = Path(folder)
    with owning_folder(folder):
        stored = Run(folder, History.read(folder))
        history, finished = stored.history, stored.outcome.finished
        if target_db is not None and not finished:
            raise InputError(f"{folder} has not finished; resume it before tightening its target")
        planned = None if finished and target_db is None else stored.scan
        if planned is None:
            stored.write_results()
            return stored
        first: list[Record] = []
        try:
            today = None if finished else amended(stored, scan, addresses)
            procedure = replayed(planned, history, today.scan if today else None)
            if target_db is not None:
                helps = procedure.tighten(target_db)
                first = retargeted(procedure, target_db, helps)
                if not helps:
                    return (
                        stored if only_if_it_helps else _judged(stored, planned, procedure, first)
                    )
            today = today or amended(stored, scan, addresses)
            _require_reach(planned, history, today)
        except InputError as error:
            raise InputError(f"{folder}: {error}") from None
        attendance = _Attendance(planned, control, listener, operator, today)
        with owning(None if owned else today.scan.hardware):
            first += today.records
            return attendance.measure(folder, history, procedure, first, accept_change)


def _judged(stored: Run, scan: Scan, procedure: Procedure, records: list[Record]) -> Run:
    """End a finished run anew, with the decision among `records`. No instrument is opened."""
    history, before, solutions = stored.history, stored.outcome, list(procedure.solutions)
    decision = records[-1].body
    verdict, reason = decision["verdict"], decision["reason"]
    now = outcome_of(scan, history, solutions, verdict, reason, 1.0, before.flaws)
    outcome = replace(before, status=now.status, reason=now.reason, true_errors=now.true_errors)
    outcome = replace(outcome, budgets=now.budgets)
    records = [*records, *map(solution_record, solutions), plain_record("outcome", outcome)]
    with closing(JournalWriter(stored.folder, durable=not scan.hardware.simulated)) as journal:
        journal.append(*records)
    for record in records:
        history.add(record)
    stored.write_results()
    return stored


def _require_reach(planned: Scan, history: History, today: Amendment) -> None:
    """Of the rest of the present round, and of all that the procedure could yet ask for."""
    if not today.narrowed:
        return
    capabilities = today.scan.capabilities
    asked = {cut for each in history.rounds for cut in each.request.cuts}
    try:
        if history.rounds and history.rounds[-1].decision is None:
            remainder(history.rounds[-1], capabilities, capabilities.home)
        left = [cut for cut in planned.procedure().outlook().most if cut not in asked]
        segments_for(left, capabilities)
    except InputError as error:
        raise InputError(
            f"the limits have been narrowed ({today.narrowed}), and the rest of the run does not "
            f"fit within them: {str(error).removeprefix('positioner: ')}. Nothing was moved, and "
            "the samples are kept. Start a new run, or restore the limits if that is safe"
        ) from None


@dataclass(frozen=True)
class _Attendance:
    """A scan, and those who watch over it."""

    scan: Scan
    control: RunControl | None
    listener: Listener | None
    operator: Operator | None
    today: Amendment | None = None

    def __post_init__(self) -> None:
        axes = self.scan.capabilities.axes
        manual = [name for name, axis in axes.items() if axis.manual and not axis.absent]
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
            present, notes = (self.today.scan, self.today.notes) if self.today else (self.scan, [])
            session = Session(present, history, journal, control, listener, self.operator)
            session.record(*first)
            for note in notes:
                session.note("resume", note)
            Engine(self.scan, procedure, history, session, control, listener).run(accept_change)
        ended = Run(folder, history, self.scan)
        try:
            ended.write_results()
        except InputError as error:
            if ended.status != "failed":
                raise StorageError(f"{error}; every sample is safe in the journal") from None
        return ended
