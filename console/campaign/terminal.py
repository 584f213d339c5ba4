"""One terminal for a whole campaign, so that only one reader ever waits for the operator."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ...controller import InputError, RunControl, open_run
from ...controller.campaigns import Watch
from ...controller.scans.scan import Scan
from ...journal.storage import JOURNAL
from ..terminal.progress import Terminal, obeying_signals


class CampaignTerminal(Terminal):
    def __init__(self) -> None:
        super().__init__(RunControl())
        self._watch = Watch(self._control)

    def request(self, text: str) -> None:
        """Between runs. If there is nobody to answer, the campaign stops as after Ctrl-C."""
        answered = self._answered = threading.Event()
        reader = self._prompt(text)
        while reader.is_alive() and not answered.wait(0.05):
            continue
        if not answered.is_set():
            raise KeyboardInterrupt

    def signal(self, name: str, cause: str) -> None:
        """One that comes too late to stop this run still keeps the next from starting."""
        self._watch.stop = True
        self._control.signal(name, cause)

    @contextmanager
    def attend(self, scan: Scan, folder: Path) -> Iterator[Watch]:
        """As `rollaz run` does: with a progress bar, Ctrl-C, and a door for `rollaz abort`."""
        from ...controller.service.access import LOOPBACK, Address
        from ...controller.service.directory import listed
        from ...controller.service.dispatcher import Dispatcher
        from ...controller.service.server import ControlServer

        dispatcher = Dispatcher()
        self._control = dispatcher.reserve()
        self._watch = Watch(self._control, dispatcher.listen, self.ask)
        dispatcher.listeners.append(self.listen)
        dispatcher.begin(
            folder, scan, open_run(folder).history if (folder / JOURNAL).exists() else None
        )
        with ExitStack() as doors:
            with suppress(InputError):  # No trouble with a port stops a run.
                server = doors.enter_context(ControlServer(dispatcher, Address(LOOPBACK, 0)))
                doors.enter_context(listed(server.address, folder))
            self._bar.reset(self._task, description="Connecting", total=0, left="", error="")
            with self._bar, obeying_signals(self):
                yield self._watch
