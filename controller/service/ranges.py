"""The dispatcher of `rollaz serve`: it owns a range, and runs the scans that clients submit."""

import logging
import threading
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Self

from ...formats import Blob
from ...journal.history import History
from ...journal.storage import StorageError
from ...solver.errors import InputError
from ..motion.ownership import owning
from ..runs.amendments import amended
from ..runs.machine import Refused, RunControl
from ..runs.start import resume, run
from ..runs.stored import Run, open_run
from ..scans.forecast import checked_outlook
from ..scans.scan import Scan, read_toml
from .admission import admit, admitted_tables
from .commands import Command, Resume, Submit
from .dispatcher import Dispatcher
from .folder import Folder
from .messages import Message

_LOOK_FIRST = "The last run ended with a fault. Look at the range, and confirm that it may move."

#: A run's folder, its scan, what it measured before, and the call that measures.
_Job = tuple[Path, Scan, History | None, Callable[..., Run]]


class RangeDispatcher(Dispatcher):
    """Holds the range from `with` on. Leaving the block aborts the run, and waits for its end.

    `conclude` is given each run that has ended, before clients hear of it.
    """

    takes_scans = True

    def __init__(
        self, own: Scan, folder: Path, conclude: Callable[[Run], object] = lambda run: None
    ) -> None:
        super().__init__()
        self._own, self._folder, self._conclude = own, Folder(folder), conclude
        self._held = ExitStack()
        self._thread: threading.Thread | None = None
        self._closing = False

    def __enter__(self) -> Self:
        try:
            self._folder.path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{self._folder.path} cannot be a folder: {error.strerror}") from None
        self._held.enter_context(owning(self._own.hardware))
        return self

    def __exit__(self, *exception: object) -> None:
        self.signal("abort", "the end of the service")
        with self._lock:
            thread = self._thread
        with self._held:
            if thread is not None:
                thread.join()

    def signal(self, name: str, cause: str) -> None:
        """Take no more scans, and stop or abort the run. For a signal handler."""
        self._closing = True
        if (control := self._control) is not None:
            control.signal(name, cause)

    @property
    def closed(self) -> bool:
        return self._closing and self._control is None

    def run_folder(self, name: str | None) -> Folder:
        return super().run_folder(None) if name is None else Folder(self._folder.old_run(name))

    def _list(self) -> Message:
        return {"scans": self._folder.scan_files(), "runs": self._folder.runs()}

    def _carry_out(self, command: Command) -> Message:
        if not isinstance(command, Submit | Resume):
            return super()._carry_out(command)
        control = self.reserve()
        try:
            job = (
                self._submitted(command) if isinstance(command, Submit) else self._resumed(command)
            )
            thread = self._launch(control, job)
        except BaseException:
            self._control = None
            raise
        # Once the reply is out, the run must be able to take a pause.
        while control.state == "idle" and thread.is_alive():
            thread.join(0.01)
        return {"run": job[0].name}

    def _submitted(self, command: Submit) -> _Job:
        name, source = command.file or "scan", command.scan
        if source is None:
            source = read_toml(self._folder.scan_file(name))
        elif isinstance(source, str):
            source = read_toml(Blob(name, source.encode(errors="replace")))
        folder = self._folder.new_run(command.run, Path(name).stem)
        scan = admit(self._own, source, name, self._folder)
        checked_outlook(scan)
        sources = [Path(self._own.name), *([self._folder.entry(name)] if command.file else [])]
        return folder, scan, None, partial(run, scan, folder, sources=sources)

    def _resumed(self, command: Resume) -> _Job:
        stored = open_run(self._folder.old_run(command.run))
        if stored.outcome.finished:
            raise Refused(f"the run '{command.run}' has finished")
        # The journal names instruments and limits of its own, which must still be this range's.
        today = amended(stored).scan
        if admitted_tables(self._own, today.document, command.run) != today.document:
            raise InputError(f"{command.run} was not started on this range as it is now set up")
        return stored.folder, today, stored.history, partial(resume, stored.folder, scan=today)

    def _launch(self, control: RunControl, job: _Job) -> threading.Thread:
        folder, scan, history, start = job
        with self._lock:
            if self._closing:
                raise Refused("the service is closing")
            if control.state != "idle":
                raise Refused("the run was aborted before it began")
            self.begin(folder, scan, history)
            thread = threading.Thread(
                target=self._conduct, args=(start, control), name="rollaz-run"
            )
            thread.start()
            self._thread = thread
        return thread

    def _conduct(self, start: Callable[..., Run], control: RunControl) -> None:
        try:
            ended = start(
                control=control, listener=self.listen, operator=self.await_answer, owned=True
            )
            try:
                self._conclude(ended)
            except Exception as error:  # The result stands without a report.
                logging.getLogger(__name__).error("%s has no report: %s", ended.folder, error)
            request = " ".join([*ended.outcome.hazards, _LOOK_FIRST])
            self.end(ended, request if ended.outcome.unsafe else None)
        except (InputError, StorageError) as error:
            self.end(str(error))
        except BaseException as error:
            logging.getLogger(__name__).exception("The run failed.")
            self.end(f"An unexpected error: {error!r}.", _LOOK_FIRST)
