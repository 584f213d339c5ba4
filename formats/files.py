"""Reading and writing whole files, with messages fit for a user."""

import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path, PurePath
from typing import TextIO

from ..solver.errors import InputError
from .text import decode_text
from .workbooks import is_workbook, workbook_text


@dataclass(frozen=True)
class Blob:
    """A file in memory."""

    name: str
    data: bytes = field(repr=False)

    @property
    def suffix(self) -> str:
        return PurePath(self.name).suffix.lower()

    def text(self) -> str:
        return (workbook_text if is_workbook(self.data) else decode_text)(self.data, self.name)


class Folder(Blob):
    """A folder of Touchstone files, which stands for one table and is read when that is."""


Source = Path | Blob


def load(source: Source) -> Blob:
    """The bytes of a file, named by its path."""
    if isinstance(source, Blob):
        return source
    path = Path(source)
    try:
        if not path.is_dir():
            return Blob(str(path), path.read_bytes())
        if touchstone_files(path):
            return Folder(str(path), b"")
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    except ValueError:
        raise InputError(f"{str(path)!r} is no file name") from None
    raise InputError(f"{path} is a folder, where a file is needed")


def touchstone_files(folder: Path) -> list[Path]:
    """Those in a folder, or else in the folders within it."""
    for pattern in ("*.*", "*/*.*", "*/*/*.*"):
        files = (file for file in folder.glob(pattern) if not file.name.startswith("."))
        if found := sorted(f for f in files if re.fullmatch(r"\.s\d+p", f.suffix.lower())):
            return found
    return []


@contextmanager
def writing(path: Path, *, overwrite: bool = False) -> Iterator[TextIO]:
    """A UTF-8 stream that becomes the file `path` only once the block ends without an error."""
    path = Path(path)
    draft = path.parent / f".{secrets.token_hex(8)}.part"
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder, where a file name is needed")
        if path.exists() and not overwrite:
            raise FileExistsError
        with draft.open("x", encoding="utf-8", newline="\n") as stream:
            yield stream
        if not overwrite:
            path.touch(exist_ok=False)  # fails if another writer took the name meanwhile
        draft.replace(path)
    except FileExistsError:
        raise InputError(f"{path} already exists; choose another name or remove it") from None
    except FileNotFoundError:
        raise InputError(f"{path} cannot be written: there is no folder {path.parent}") from None
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}") from None
    finally:
        with suppress(OSError):
            draft.unlink()
