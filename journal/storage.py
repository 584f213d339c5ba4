"""The journal file: numbered records in SQLite, which can be added but never changed."""

import json
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..solver.errors import InputError

FORMAT = 2
JOURNAL = "journal.sqlite"
#: A folder with any of these holds a run.
RUN_FILES = (JOURNAL, "result.json", "pattern.sph", "report.html")

_encode = json.JSONEncoder(separators=(",", ":")).encode
_SCHEMA = f"""
CREATE TABLE records (id INTEGER PRIMARY KEY, kind TEXT NOT NULL, body TEXT NOT NULL, data BLOB);
CREATE TRIGGER never_changed BEFORE UPDATE ON records
    BEGIN SELECT RAISE(ABORT, 'the journal is append-only'); END;
CREATE TRIGGER never_removed BEFORE DELETE ON records
    BEGIN SELECT RAISE(ABORT, 'the journal is append-only'); END;
PRAGMA user_version = {FORMAT};
"""


class StorageError(Exception):
    """The journal could not be written, as on a full disk."""


@dataclass(frozen=True)
class Record:
    kind: str
    #: Plain JSON values.
    body: Mapping[str, Any]
    #: Little-endian doubles, or the bytes of a file.
    data: bytes = b""


def require_unused(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, where a folder is needed")
    for name in RUN_FILES:
        if (folder / name).exists():
            raise InputError(
                f"{folder} already holds a run ({name}); choose another folder, or continue an "
                f"unfinished run with: rollaz resume {folder}"
            )


def create_journal(folder: Path, records: Sequence[Record]) -> None:
    """The journal appears with these records or not at all."""
    require_unused(folder)
    draft = folder / f"{JOURNAL}.new"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        draft.unlink(missing_ok=True)
        with closing(sqlite3.connect(draft)) as link:
            link.executescript("PRAGMA journal_mode = OFF;" + _SCHEMA)
            with link:
                _insert(link, records)
        draft.rename(folder / JOURNAL)
    except (OSError, sqlite3.Error) as error:
        with suppress(OSError):
            draft.unlink()
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"a run cannot be written to {folder}: {cause}") from None


def _insert(link: sqlite3.Connection, records: Sequence[Record]) -> None:
    rows = ((record.kind, _encode(record.body), record.data) for record in records)
    link.executemany("INSERT INTO records (kind, body, data) VALUES (?, ?, ?)", rows)


def read_journal(folder: Path) -> Iterator[Record]:
    path = folder / JOURNAL
    if not path.is_file():
        raise InputError(f"{folder} holds no run: there is no {JOURNAL} in it")
    try:
        with closing(sqlite3.connect(path)) as link:
            version = link.execute("PRAGMA user_version").fetchone()[0]
            if version > FORMAT:
                raise InputError(f"{path} has format {version}, which needs a newer rollaz")
            for kind, body, data in link.execute(
                "SELECT kind, body, data FROM records ORDER BY id"
            ):
                yield Record(kind, json.loads(body), data)
    except sqlite3.Error as error:
        raise InputError(f"{path} is damaged, or is no rollaz journal: {error}") from None


class JournalWriter:
    """Every `append` survives the death of the process; a `durable` one also a power cut."""

    def __init__(self, folder: Path, durable: bool) -> None:
        self._path, self._marked = folder / JOURNAL, False
        try:
            self._link = sqlite3.connect(self._path)
            self._link.execute("PRAGMA journal_mode = WAL")
            self._link.execute(f"PRAGMA synchronous = {'FULL' if durable else 'NORMAL'}")
        except sqlite3.Error as error:
            raise StorageError(f"{self._path} cannot be written: {error}") from None

    def append(self, *records: Record) -> None:
        """All of them, or none. They raise an older journal's format, for older readers to see."""
        try:
            with self._link:
                _insert(self._link, records)
                if records and not self._marked:
                    self._link.execute(f"PRAGMA user_version = {FORMAT}")
            self._marked |= bool(records)
        except sqlite3.Error as error:
            raise StorageError(
                f"{self._path} cannot be written ({error}); is the disk full?"
            ) from None

    def close(self) -> None:
        """Leave one plain file, which can be copied, and read where nothing can be written."""
        with suppress(sqlite3.Error):
            self._link.execute("PRAGMA busy_timeout = 200")
            self._link.execute("PRAGMA journal_mode = DELETE")
        self._link.close()
