"""One process at a time owns a run folder or an instrument. The locks end with the process."""

import ctypes
import hashlib
import os
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from ..solver.errors import InputError

#: Windows's ERROR_ACCESS_DENIED, for a mutex of another user's, and ERROR_ALREADY_EXISTS.
_TAKEN = (5, 183)


def owning_folder(folder: Path) -> AbstractContextManager[None]:
    return locked({os.path.normcase(folder.resolve()): f"the run in {folder}"})


@contextmanager
def locked(labels: dict[str, str]) -> Iterator[None]:
    """Raises InputError, with its label, for a key that another process or run holds."""
    with ExitStack() as stack:
        for key, label in labels.items():
            name = f"rollaz-{hashlib.sha256(key.encode()).hexdigest()[:24]}.lock"
            try:
                stack.enter_context(_lock(name))
            except BlockingIOError:
                raise InputError(f"{label} is in use by another rollaz process") from None
            except OSError as error:
                raise InputError(f"{label} cannot be locked: {error}") from None
        yield


@contextmanager
def _mutex(name: str, kernel: Any, last_error: Any) -> Iterator[None]:
    """On Windows, a name in the global namespace, which exists while its maker keeps it open."""
    kernel.CreateMutexW.restype = ctypes.c_void_p
    handle, error = kernel.CreateMutexW(None, False, f"Global\\{name}"), last_error()
    try:
        if error in _TAKEN:
            raise BlockingIOError
        if not handle:
            raise OSError(f"Windows error {error}")
        yield
    finally:
        if handle:
            kernel.CloseHandle(ctypes.c_void_p(handle))


if sys.platform == "win32":

    @contextmanager
    def _lock(name: str) -> Iterator[None]:
        with _mutex(name, ctypes.WinDLL("kernel32", use_last_error=True), ctypes.get_last_error):
            yield

else:
    import fcntl

    @contextmanager
    def _lock(name: str) -> Iterator[None]:
        """In /tmp itself, whatever the environment says. Reading is enough to lock a file."""
        path, flags = Path("/tmp", name), os.O_RDONLY | os.O_NOFOLLOW
        while True:
            with ExitStack() as stack:
                new = 0 if os.path.lexists(path) else os.O_CREAT | os.O_EXCL
                try:
                    file = os.open(path, flags | new)
                    stack.callback(os.close, file)
                    if new:
                        os.fchmod(file, 0o666)
                    fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    if not os.path.samestat(os.fstat(file), path.stat()):
                        continue
                except (FileExistsError, FileNotFoundError):  # Another process came between.
                    if not path.parent.is_dir():
                        raise
                    continue
                try:
                    yield
                finally:
                    with suppress(OSError):  # A killed process of another user's left it.
                        path.unlink()
                return
