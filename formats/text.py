"""Bytes to text, however an editor or a spreadsheet saved them."""

import codecs
import re

from ..solver.errors import InputError

#: UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_LINE_ENDS = ("\r\r\n", "\r\n", "\r", "\x85", "\u2028", "\u2029")
_SAMPLE = 65536
#: Western words have an accented letter or two; other scripts take several bytes in a row, or
#: begin a character with a byte that is a rare sign in Windows-1252.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\x81-\x83\x88\x89\x8d\x8f\x90\x9d]|[\x80-\xff]\\")


def decode_text(data: bytes, name: str) -> str:
    """The text of a file, with "\\n" for every kind of line end.

    Bytes that are not Unicode are read as Windows-1252. Digits and Latin letters are the same in
    every Windows code page, so a wrong guess can only garble titles and comments.
    """
    if data.startswith(_WORKBOOKS):
        raise InputError(
            f"{name} is an archive, or an old or damaged workbook; save it as .xlsx, CSV or text"
        )
    marked = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    encoding = marked or _unmarked_utf16(data[:_SAMPLE])
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{name} is cut off or damaged at byte {error.start}: it is not valid {encoding}"
            ) from None
        text = data.decode("cp1252", errors="replace")
    for end in _LINE_ENDS:
        if end[0] in text:
            text = text.replace(end, "\n")
    control = _CONTROL.search(text, 0, _SAMPLE)
    place = control.start() if control else text.find("\0")
    if place >= 0:
        line = text.count("\n", 0, place) + 1
        raise InputError(
            f"{name}, line {line}: binary data; this is not a text file, or is damaged"
        )
    # Files joined end to end keep their marks, and DOS programs end a file with Ctrl-Z.
    return text.replace("\ufeff", "").removesuffix("\x1a")


def encoding_warning(data: bytes) -> str | None:
    """A clause for a message, if `decode_text` has probably garbled some letters of this file."""
    if data.startswith(tuple(mark for mark, _ in _MARKS)) or _unmarked_utf16(data[:_SAMPLE]):
        return None
    if _decodes(data, "utf-8") or not _NOT_WESTERN.search(data):
        return None
    japanese = _decodes(data, "cp932") and re.search(rb"[\x81-\x9f]", data)
    encoding = "Shift-JIS or a similar encoding" if japanese else "a regional encoding"
    return f"the file seems to be in {encoding}; save it as UTF-8"


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _unmarked_utf16(head: bytes) -> str | None:
    """Mostly Latin text in UTF-16 has a zero in every other byte."""
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) <= len(head) / 4 or min(even, odd) > len(head) / 16:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def quoted(text: str) -> str:
    """A piece of a file, short enough for a message."""
    text = text.strip()
    return repr(text if len(text) <= 40 else text[:40] + "…")
