"""One process at a time owns an instrument or a run folder. The locks end with the process."""

import hashlib
import re
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from ...solver.errors import InputError
from ..scans.hardware import Hardware


@contextmanager
def owning(hardware: Hardware | None = None, folder: Path | None = None) -> Iterator[None]:
    """Raises InputError if another process, or another run in this one, has any of them."""
    wanted = {}
    if folder is not None:
        wanted[str(folder.resolve())] = f"the run in {folder}"
    if hardware is not None and not hardware.simulated:
        receiver = hardware.receiver
        for address in (*(p.address for p in hardware.positioners), receiver.address):
            wanted[_plain(address)] = f"the range (its instrument at {address})"
    with ExitStack() as stack:
        for key, label in wanted.items():
            name = f"rollaz-{hashlib.sha256(key.encode()).hexdigest()[:24]}.lock"
            lock = FileLock(Path(tempfile.gettempdir(), name), timeout=0, thread_local=False)
            try:
                stack.enter_context(lock)
            except (Timeout, PermissionError):
                raise InputError(f"{label} is in use by another rollaz process") from None
            if folder is not None and key == str(folder.resolve()):
                stack.callback(_tidy, Path(lock.lock_file))
        yield


def _tidy(lock_file: Path) -> None:
    """A campaign would otherwise leave one for each of its runs."""
    with suppress(OSError):
        lock_file.unlink()


def _plain(address: str) -> str:
    """The same for the usual spellings of one address."""
    address = re.sub(r"^\w+://|^tcpip\d*::|::(socket|instr)$", "", address.strip().lower())
    return address.replace("::", ":").replace("localhost", "127.0.0.1")
