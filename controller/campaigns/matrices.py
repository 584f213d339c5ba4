"""Expands a `[[run]]` entry into its runs, and names them."""

import math
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any

from ...formats.schema import KeyProblem, suggest

MAX_RUNS = 100_000
_LONGEST_NAME = 100
_PLACEHOLDER = re.compile(r"\{([A-Za-z_][\w.]*)\}")
_FORBIDDEN = re.compile(r'[<>:"/\\|?*]')
_DEVICES = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]) *(\..*)?", re.I)


def dotted(table: Mapping[str, Any], within: Any, prefix: str = "") -> dict[str, Any]:
    """Nested tables as dotted keys. A table that replaces a plain value `within` stays whole."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        present = within
        for part in key.split("."):
            present = present.get(part, {}) if isinstance(present, dict) else {}
        if isinstance(value, dict) and value and isinstance(present, dict):
            flat |= dotted(value, present, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value
    return flat


def combinations(matrix: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """Every choice of one value per key, with the last key changing fastest."""
    axes = dict(_axes(matrix, ""))
    count = math.prod(len(values) for values in axes.values())
    if count > MAX_RUNS:
        raise KeyProblem("matrix", f"makes {count:,} runs; the limit is {MAX_RUNS:,}")
    return (dict(zip(axes, values, strict=True)) for values in product(*axes.values()))


def _axes(table: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Sequence[Any]]]:
    for key, value in table.items():
        place = prefix + key
        if isinstance(value, list) and value:
            yield place, value
        elif isinstance(value, dict) and value and not {"from", "to"} & set(value):
            yield from _axes(value, f"{place}.")
        elif (
            isinstance(value, dict)
            and set(value) == {"from", "to"}
            and all(type(end) is int for end in value.values())
            and 0 <= value["to"] - value["from"] < 2**31
        ):
            yield place, range(value["from"], value["to"] + 1)
        else:
            raise KeyProblem(
                f"matrix.{place}",
                "should be a list of values, or whole numbers such as { from = 1, to = 20 }",
            )


def words_for(values: Mapping[str, Any], number: int) -> dict[str, str]:
    """What can stand in braces: a key, its last part if no other has the same, and `number`."""
    ends = [key.rpartition(".")[2] for key in values]
    words = {key: _text(value) for key, value in values.items()}
    short = {end: words[key] for key, end in zip(values, ends, strict=True) if ends.count(end) == 1}
    return words | short | {"number": str(number)}


def filled(template: str, words: Mapping[str, str], key: str) -> str:
    def word(match: re.Match[str]) -> str:
        if match[1] not in words:
            raise KeyProblem(key, f"{match[0]} is unknown; {suggest(match[1], list(words))}")
        return words[match[1]]

    return _PLACEHOLDER.sub(word, template)


def name_of(template: str, values: Mapping[str, Any], number: int) -> str:
    """Values that the template does not show are added to its end, unless it shows `number`."""
    words = {
        key: re.sub(r"[^\w.+-]+", "_", word.replace(" ", "")).rstrip(".")
        for key, word in words_for(values, number).items()
    }
    shown = set(_PLACEHOLDER.findall(template))
    hidden = [k for k in values if not shown & {k, k.rpartition(".")[2], "number"}]
    name = "-".join([filled(template, words, "name"), *(words[key] for key in hidden)])
    if cause := _unfit(name):
        raise KeyProblem("name", f"{name!r:.120} cannot name a folder: {cause}")
    return name


def folded(name: str) -> str:
    """The same for two names that some file system takes for one."""
    return unicodedata.normalize("NFC", name).upper().casefold()


def _unfit(name: str) -> str | None:
    if odd := [c for c in name if _FORBIDDEN.match(c) or not c.isprintable()]:
        return f"it has {odd[0]!r} in it"
    if not name or name != name.strip(" ."):
        return "it is empty, or begins or ends with a space or a dot"
    if _DEVICES.fullmatch(name):
        return "Windows keeps that name for a device"
    if len(name) > _LONGEST_NAME or len(name.encode()) > 2 * _LONGEST_NAME:
        return "it is too long; put {number} in the name, or shorten it"
    return None


def _text(value: Any) -> str:
    if isinstance(value, dict | list):
        return ",".join(map(_text, value.values() if isinstance(value, dict) else value))
    return str(value).lower() if isinstance(value, bool) else str(value)
