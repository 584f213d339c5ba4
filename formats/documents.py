"""Reading TOML as people type and paste it, and saying plainly what is wrong with a line."""

import re
import tomllib
import unicodedata
from collections.abc import Iterator, Mapping
from typing import Any

from ..solver.errors import InputError
from .files import Blob
from .text import encoding_warning

#: Strings and comments, within which any character may stand.
_TEXT = (
    r'"""(?:\\.|[^\\])*?(?:"{3,5}|\Z)|'
    r"'''.*?(?:'{3,5}|\Z)|"
    r'"(?:\\[^\n]|[^"\\\n])*"?|'
    r"'[^'\n]*'?|#[^\n]*"
)
_TEXTS = re.compile(_TEXT, re.DOTALL)
_ODD_SPACE = re.compile(rf"({_TEXT})|[^\S\n\t ]|[\u200b-\u200f\u2060]", re.DOTALL)
_CURLY = "“”„‟«»‘’‚″＂"
_PLACE = re.compile(r"(.*) \(at (?:line (\d+), column (\d+)|end of document)\)", re.DOTALL)
_ASSIGNMENT = re.compile(r"""(\s*[\w.\-"' ]+?\s*=\s*)(.*)""")
_BARE_ITEM = re.compile(rf"""{_TEXT}|[\w.\-]+\s*=|([^\s,\[\]{{}}"'#](?:[^,\]}}#]*[^\s,\]}}#])?)""")
_LONGEST_LINE = 200

BACKSLASH_ADVICE = "write the path with forward slashes, or between single quotes"


def parse_toml(file: Blob) -> dict[str, Any]:
    """The file's tables. No-break and other odd spaces, as pasted from a page, count as spaces."""
    text = file.text()
    if not _is_valid(text):
        text = _ODD_SPACE.sub(lambda match: match[1] or " ", text)
    try:
        document = tomllib.loads(text)
        list(values_in(document))  # Dotted keys can nest deeper than brackets can.
    except RecursionError:
        cause = "its tables or brackets are nested too deeply"
    except ValueError as error:
        cause = _explained(str(error), text, encoding_warning(file.data))
    else:
        return document
    raise InputError(f"{file.name} is not valid TOML: {cause}")


def values_in(value: Any, place: str = "") -> Iterator[tuple[str, Any]]:
    """Every plain value with its dotted key. The items of a list share the list's key."""
    if isinstance(value, Mapping):
        for key, item in value.items():
            yield from values_in(item, f"{place}.{key}" if place else key)
    elif isinstance(value, list | tuple):
        for item in value:
            yield from values_in(item, place)
    else:
        yield place, value


def _explained(error: str, text: str, encoding: str | None) -> str:
    place = _PLACE.fullmatch(error)
    if place is None:
        return error
    lines, complaint = text.rstrip().split("\n"), place[1]
    number = min(int(place[2] or len(lines)), len(lines))
    if complaint.startswith('Expected "\'"') or (not place[2] and "string" in complaint):
        # The parser gives up where the file ends, and not where the quote was opened.
        number = next((n for n, line in enumerate(lines, 1) if _is_open(line)), number)
    line = lines[number - 1].strip()[:_LONGEST_LINE]
    if encoding and not line.isascii():
        return f"line {number} cannot be read, because {encoding}"
    shown = "".join(sign if sign.isprintable() else " " for sign in line)
    if complaint == "Unclosed array":
        cause = _unquoted(line) or (
            "a list on this line or above it lacks a comma between its items, or its closing ]"
        )
    else:
        cause = _wrong_sign(line) or _wrong_form(line, complaint)
    return f"line {number} ({shown}): {cause}"


def _is_open(line: str) -> bool:
    return any(
        text[0] != "#" and (len(text) < 2 or text[-1] != text[0] or text in ('"""', "'''"))
        for text in _TEXTS.findall(line)
    )


def _is_valid(text: str) -> bool:
    try:
        tomllib.loads(text)
    except (ValueError, RecursionError):
        return False
    return True


def _wrong_sign(line: str) -> str | None:
    """A character that TOML takes in another sense than the writer did."""
    outside = _TEXTS.sub("", line)
    if curly := next((s for s in (line if _is_open(line) else outside) if s in _CURLY), None):
        return (
            f'{curly} is a typographic quote, as word processors make them; type plain quotes (")'
        )
    for text in _TEXTS.findall(line):
        if text[0] == '"' and "\\" in text and not _is_valid(f"a = {text}"):
            return f"between double quotes a backslash starts an escape code; {BACKSLASH_ADVICE}"
    for sign in outside:
        plain = "-" if sign in "−–‑" else unicodedata.normalize("NFKC", sign)
        if plain != sign and plain.isascii() and not sign.isalpha() and sign not in "²³":
            name = unicodedata.name(sign).lower()
            return f"{sign} is the character '{name}'; type a plain {plain} in its place"
    return None


def _wrong_form(line: str, complaint: str) -> str:
    bare = _TEXTS.sub(lambda match: "" if match[0][0] == "#" else '""', line).strip()
    if complaint.startswith(("Cannot overwrite", "Duplicate")) and bare[:1] != "[":
        return "this key is set twice; keep one"
    if complaint.startswith("Cannot"):
        return "this table is already begun above; put all its keys in one place"
    if _is_open(line):
        return "a quote is opened and never closed"
    if re.match(r";|//|%", bare) or re.search(r'["\d\]]\s+(?:;|//)', bare):
        return "a comment starts with #"
    if bare.endswith("="):
        return "the key has no value; give one, or remove the line"
    if "=" not in bare and complaint.startswith(("Expected '='", "Invalid statement")):
        return "a line is key = value, a [table], or a comment that starts with #"
    if complaint.startswith("Expected '='"):
        return "a key has no spaces or other signs; join its words with _"
    if bare.count("[") > bare.count("]") and complaint != "Invalid value":
        return "a [ is never closed"
    if "{" in bare and "}" not in bare:
        return "a table in braces must close with } on the same line"
    if _ASSIGNMENT.fullmatch(line) and _is_valid(line.rstrip(",;")) and line[-1] in ",;":
        return f"a line does not end in '{line[-1]}'; remove it"
    if re.fullmatch(r'[^=]+=\s*""(?:\s*,\s*"")+', bare):
        return "several values stand in square brackets, as in [1, 2]"
    return _unquoted(line) or (
        "a value here or just above is incomplete; check its quotes, commas and brackets"
    )


def _unquoted(line: str) -> str | None:
    """How to write a line whose only fault is text or a quantity without quotes."""
    assignment = _ASSIGNMENT.fullmatch(line)
    key, value = assignment.groups() if assignment else ("", line)
    if key and value[:1] not in "[{\"'":
        value = value.partition("#")[0].strip()
        if value.lower() in ("true", "false") and not value.islower():
            return f"write {value.lower()} in small letters"
        if re.fullmatch(r"[-+]?(?:\d*[.,]\d+|\d+\.?)", value) and not _is_valid(f"a = {value}"):
            return "a number has a decimal point between digits, as in 0.5, and no leading zeros"
        mended = _in_quotes(value)
    else:
        mended = _BARE_ITEM.sub(lambda item: _in_quotes(item[1]) if item[1] else item[0], value)
    if mended == value or not _is_valid(key + mended if key else f"a = [{mended.rstrip(']')}\n]"):
        return None
    return f"text, or a number with a unit, needs quotes; write {key}{mended}"


def _in_quotes(value: str) -> str:
    if _is_valid(f"a = {value}"):
        return value
    return f"'{value}'" if "\\" in value or '"' in value else f'"{value}"'
