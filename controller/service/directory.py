"""Lets clients find the runs and services on this computer, whichever ports they got."""

import secrets
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from ...solver.errors import InputError
from .access import LOOPBACK, Address


@dataclass(frozen=True)
class Listing:
    address: Address
    #: The run's folder, or the service's.
    folder: Path


@contextmanager
def listed(address: Address, folder: Path) -> Iterator[None]:
    """A listing holds a lock, which ends with its process. Failing to be listed stops nothing."""
    from ...formats import writing

    note = Path(tempfile.gettempdir(), f"rollaz-desk-{secrets.token_hex(8)}.txt")
    with ExitStack() as stack:
        stack.callback(_remove, note)
        if address.host in (LOOPBACK, "0.0.0.0", "*"):
            with suppress(OSError, ValueError):
                stack.enter_context(_lock(note))
                with writing(note, overwrite=True) as stream:
                    stream.write(f"{address.port}\n{folder.resolve()}")
        yield


def listings() -> list[Listing]:
    """Also clears away what killed processes have left."""
    found = []
    for note in Path(tempfile.gettempdir()).glob("rollaz-desk-*.txt"):
        if _abandoned(note):
            _remove(note)
            continue
        with suppress(OSError, InputError, ValueError):
            port, folder = note.read_text(encoding="utf-8").split("\n", 1)
            found.append(Listing(Address(LOOPBACK, int(port)), Path(folder)))
    return sorted(found, key=lambda listing: listing.folder)


def _lock(note: Path) -> FileLock:
    return FileLock(note.with_suffix(".lock"), timeout=0, thread_local=False)


def _abandoned(note: Path) -> bool:
    try:
        with _lock(note):
            return True
    except OSError:  # It is held, or is another user's.
        return False


def _remove(note: Path) -> None:
    for path in (note, note.with_suffix(".lock")):
        with suppress(OSError):
            path.unlink()
