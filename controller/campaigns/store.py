"""A campaign's folder. Each run keeps its own verdict, so nothing else has to be consistent."""

import json
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import asdict
from itertools import count
from pathlib import Path

from ...formats import writing
from ...journal.storage import JOURNAL, StorageError
from ...solver.errors import InputError
from ..runs.stored import open_run
from .campaign import Planned, scan_digest
from .limits.checks import Check
from .verdicts import Verdict

FORMAT = 1
MARK, VERDICT, REPORT = "campaign.json", "verdict.json", "report.html"
RUNS, SUPERSEDED = "runs", "superseded"
JUNIT, SUMMARY, CHECKS, OVERVIEW = "junit.xml", "summary.csv", "checks.csv", "index.html"


@contextmanager
def storing(path: Path) -> Iterator[None]:
    """Once a campaign is under way, a file that cannot be written is a fault and no bad input."""
    try:
        yield
    except InputError as error:
        raise StorageError(str(error)) from None
    except OSError as error:
        raise StorageError(f"{path} cannot be written: {error.strerror}") from None


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def require_ours(self) -> None:
        folder = self.folder
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file, where a folder is needed")
        for name in (JOURNAL, RUNS, SUPERSEDED, JUNIT, SUMMARY, CHECKS, OVERVIEW):
            if (folder / name).exists() and not (folder / MARK).exists():
                raise InputError(f"{folder} holds {name}, but no campaign; choose another folder")

    def create(self) -> None:
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with writing(self.folder / MARK, overwrite=True) as stream:
                stream.write(json.dumps({"format": FORMAT}) + "\n")
        except OSError as error:
            raise InputError(f"{self.folder} cannot be written: {error.strerror}") from None

    def folder_of(self, name: str) -> Path:
        return self.folder / RUNS / name

    def verdict(self, run: Planned) -> Verdict:
        """Pending, unless one was reached for this scan, these limits and the present journal."""
        try:
            kept = json.loads((self.folder_of(run.name) / VERDICT).read_bytes())
            if kept.pop("format") == FORMAT and kept.pop("basis") == self._basis(run):
                return Verdict(**kept | {"checks": [Check(**each) for each in kept["checks"]]})
        except (OSError, ValueError, LookupError, TypeError, AttributeError):
            pass  # It is made again from the journal.
        return Verdict(run.name, "pending", "The campaign has not reached this run.")

    def has_report(self, name: str) -> bool:
        return (self.folder_of(name) / REPORT).exists()

    def has_journal(self, name: str) -> bool:
        return (self.folder_of(name) / JOURNAL).exists()

    def of_another_scan(self, run: Planned) -> bool:
        """Whether its folder holds samples that were not taken as it now says, or are damaged."""
        if not self.has_journal(run.name):
            return False
        try:
            stored = open_run(self.folder_of(run.name))
        except InputError:
            return True
        return scan_digest(stored.settings, stored.history.files) != run.scan_digest

    def set_aside(self, name: str) -> Path:
        free = (self.folder / SUPERSEDED / f"{name}.{number}" for number in count(1))
        place = next(path for path in free if not path.exists())
        with storing(place):
            place.parent.mkdir(exist_ok=True)
            return self.folder_of(name).rename(place)

    def keep(self, run: Planned, verdict: Verdict, files: Mapping[str, bytes]) -> None:
        """Each file appears whole, the journal first and the verdict last. Old verdicts stay."""
        folder = self.folder_of(run.name)
        with storing(folder):
            folder.mkdir(parents=True, exist_ok=True)
            for name in sorted(files, key=lambda name: name != JOURNAL):
                _write(folder / Path(name).name, files[name])
            body = {"format": FORMAT, **asdict(verdict), "basis": self._basis(run)}
            content, path = (json.dumps(body, indent=1) + "\n").encode(), folder / VERDICT
            if path.exists() and path.read_bytes() != content:
                free = (folder / f"verdict.{number}.json" for number in count(1))
                path.rename(next(earlier for earlier in free if not earlier.exists()))
            _write(path, content)

    def _basis(self, run: Planned) -> dict[str, str | int]:
        records = record_count(self.folder_of(run.name))
        return {"scan": run.scan_digest, "limits": run.limits_digest, "records": records}


def record_count(folder: Path) -> int:
    """A journal only grows, so this tells whether it has changed. 0 for none, or a bad one."""
    path = folder / JOURNAL
    if not path.is_file():
        return 0
    try:
        with closing(sqlite3.connect(path)) as link:
            return int(link.execute("SELECT max(id) FROM records").fetchone()[0] or 0)
    except sqlite3.Error:
        return 0


def _write(path: Path, content: bytes) -> None:
    draft = path.with_name(f".{path.name}.part")
    draft.write_bytes(content)
    draft.replace(path)
