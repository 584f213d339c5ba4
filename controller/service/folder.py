"""A service's folder: the only place whose files a client can name."""

import json
import re
from contextlib import suppress
from datetime import UTC, datetime
from itertools import count
from pathlib import Path

from ...formats import Blob, load
from ...journal.results import worst_error_db
from ...journal.storage import JOURNAL
from ...solver.errors import InputError
from .messages import MAX_BYTES, Message

_RUNS_LISTED = 200
#: What is no plain name on some system: separators, drives and streams, and Windows's devices.
_NOT_PLAIN = re.compile(
    r'[\x00-\x1f\x7f\ud800-\udfff\\/:*?"<>|]|^$|^[. ]|[. ]$'
    r"|^(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[\d¹²³]) *(\.|$)",
    re.IGNORECASE,
)


class Folder:
    """Every method raises InputError for a name that leads elsewhere."""

    def __init__(self, path: Path) -> None:
        self.path = path.resolve()

    def inside(self, name: str) -> Path:
        """Names have forward slashes. A link is followed only as far as it stays inside."""
        if not any(_NOT_PLAIN.search(part) for part in name.removeprefix("./").split("/")):
            with suppress(OSError, RuntimeError):
                path = (self.path / name).resolve()
                if path.is_relative_to(self.path):
                    path.exists()  # Raises for a name that is too long.
                    return path
        raise InputError(
            f"{name!r:.80} is not a name inside the service's folder, such as 'probes/horn.sph'"
        )

    def entry(self, name: str) -> Path:
        """A run or a scan file, which lie in the folder itself."""
        if "/" in name:
            raise InputError(f"{name!r:.80} should be a plain name in the service's folder")
        return self.inside(name)

    def read(self, name: str, most: int | None = None) -> Blob:
        path = self.inside(name)
        if not path.is_file():
            raise InputError(f"{name}: no such file in the service's folder")
        if most is not None and path.stat().st_size > most:
            raise InputError(f"{name} is too large: it may have {most} bytes")
        return Blob(name, load(path).data)

    def scan_file(self, name: str) -> Blob:
        self.entry(name)
        if not name.lower().endswith(".toml"):
            raise InputError(f"{name} is no scan file: its name should end in .toml")
        return self.read(name, MAX_BYTES)

    def new_run(self, name: str | None, stem: str) -> Path:
        """A folder that does not exist yet. Without a name, `stem` is numbered."""
        if name is None:
            names = (f"{stem}-{number:03d}" for number in count(1))
            name = next(name for name in names if not self._taken(name))
        path = self.entry(name)
        if self._taken(name):
            raise InputError(f"'{name}' exists already; choose another name for the run")
        return path

    def old_run(self, name: str) -> Path:
        path = self.entry(name)
        if not self.inside(f"{name}/{JOURNAL}").is_file():
            raise InputError(f"there is no run named '{name}'")
        return path

    def scan_files(self) -> list[str]:
        names = []
        for path in sorted(self.path.iterdir()):
            with suppress(InputError):
                if path.suffix.lower() == ".toml" and self.entry(path.name).is_file():
                    names.append(path.name)
        return names

    def runs(self) -> list[Message]:
        """The newest first."""
        found = []
        for path in self.path.iterdir():
            with suppress(InputError, OSError):
                found.append(((self.old_run(path.name) / JOURNAL).stat().st_mtime, path.name))
        newest = sorted(found, reverse=True)[:_RUNS_LISTED]
        return [summary(name, Folder(self.path / name)) for _, name in newest]

    def _taken(self, name: str) -> bool:
        return (self.path / name).is_symlink() or (self.path / name).exists()


def result_in(run: Folder) -> Message:
    try:
        return dict(json.loads(run.read("result.json").data))
    except (ValueError, TypeError):
        raise InputError(f"the run '{run.path.name}' has no result") from None


def summary(name: str, run: Folder) -> Message:
    """A line in the list of runs. One that was killed has no result, and so no status."""
    line: Message = {"run": name, "time": None, "status": None, "samples": None, "error_db": None}
    with suppress(OSError):
        changed = datetime.fromtimestamp((run.path / JOURNAL).stat().st_mtime, UTC)
        line["time"] = changed.isoformat(timespec="seconds")
    with suppress(InputError, LookupError, TypeError):
        result = result_in(run)
        error = worst_error_db(result["frequencies"])
        line.update(status=result["status"], samples=result["samples"])
        line["error_db"] = error
    return line | {"report": (run.path / "report.html").is_file()}
