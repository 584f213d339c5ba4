"""Starts a run, or takes one up again."""

from contextlib import closing
from pathlib import Path

from ...procedures.requests import Procedure
from ...solver.errors import InputError
from ..journal.history import History
from ..journal.records import opening
from ..journal.run import Run
from ..journal.storage import JournalWriter, StorageError, create_journal, require_unused
from ..motion.ownership import owning
from ..scans.forecast import checked_outlook
from ..scans.scan import Scan, load_scan
from .engine import Engine, replayed
from .machine import RunControl
from .session import Listener, Operator


def run(
    scan: Scan | str | Path,
    out: str | Path,
    *,
    control: RunControl | None = None,
    listener: Listener | None = None,
    operator: Operator | None = None,
) -> Run:
    """Measure into a new run folder, and return the run however it ended: see its `status`.

    Raises InputError before anything moves. `control` lets another thread pause or stop the run.
    `operator` is called for each setting of a manual axis, and returns once it is made.
    """
    scan, folder = scan if isinstance(scan, Scan) else load_scan(scan), Path(out)
    require_unused(folder)
    checked_outlook(scan)
    _require_operator(scan, operator)
    with owning(scan.hardware, folder):
        create_journal(
            folder, opening("scan", scan.name, scan.document, scan.frequencies, scan.files)
        )
        stored = Run(folder, History.read(folder), scan)
        return _measure(stored, scan, scan.procedure(), control, listener, operator, False)


def resume(
    folder: str | Path,
    *,
    control: RunControl | None = None,
    listener: Listener | None = None,
    operator: Operator | None = None,
    accept_change: bool = False,
) -> Run:
    """Go on with a run that was stopped, killed or failed; a finished one is only rewritten.

    It fails if earlier samples no longer read the same, unless `accept_change` is given.
    """
    folder = Path(folder)
    with owning(folder=folder):
        stored = Run(folder, History.read(folder))
        if stored.outcome.finished:
            stored.write_results()
            return stored
        scan = stored.scan
        assert scan is not None, "a transform is written whole or not at all"
        _require_operator(scan, operator)
        with owning(scan.hardware):
            try:
                procedure = replayed(scan, stored.history)
            except InputError as error:
                raise InputError(f"{folder}: {error}") from None
            return _measure(stored, scan, procedure, control, listener, operator, accept_change)


def _require_operator(scan: Scan, operator: Operator | None) -> None:
    manual = [name for name, axis in scan.can.axes.items() if axis.manual]
    if manual and operator is None and not scan.hardware.simulated:
        raise InputError(f"{scan.name}: the {manual[0]} is manual, and there is no operator to ask")


def _measure(
    stored: Run,
    scan: Scan,
    procedure: Procedure,
    control: RunControl | None,
    listener: Listener | None,
    operator: Operator | None,
    accept_change: bool,
) -> Run:
    with closing(JournalWriter(stored.folder, durable=not scan.hardware.simulated)) as journal:
        told = listener or (lambda kind, values: None)
        engine = Engine(
            scan, procedure, stored.history, journal, control or RunControl(), told, operator
        )
        engine.run(accept_change)
    ended = Run(stored.folder, stored.history, scan)
    try:
        ended.write_results()
    except InputError as error:
        if ended.status != "failed":
            raise StorageError(f"{error}; every sample is safe in the journal") from None
    return ended
