"""A stored run together with the scan that made it."""

from pathlib import Path

from ...journal.history import History
from ...journal.run import StoredRun
from ..scans.scan import Scan, parse_scan


class Run(StoredRun):
    """A measured run or a transform. Made by `run`, `resume`, `transform` and `open_run`."""

    def __init__(self, folder: Path, history: History, scan: Scan | None = None) -> None:
        super().__init__(folder, history)
        self._scan = scan

    @property
    def scan(self) -> Scan | None:
        """The scan that was run, with its files as they then were; None for a transform."""
        opening = self.history.opening
        if self._scan is None and opening["kind"] == "scan":
            self._scan = parse_scan(self.settings, opening["name"], self.history.files.__getitem__)
        return self._scan


def open_run(folder: str | Path) -> Run:
    """Read a run folder, finished or not. Raises InputError if it holds no sound journal."""
    return Run.read(folder)
