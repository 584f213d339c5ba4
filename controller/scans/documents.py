"""The tables of a scan or campaign file, as they are written."""

import re
from collections.abc import Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any

from ...formats import Blob
from ...formats.documents import BACKSLASH_ADVICE, parse_toml, values_in
from ...formats.text import encoding_warning
from ...solver.errors import InputError

#: The keys of scan and campaign files that can name a file or a folder.
_PATH_KEY = re.compile(
    r"(.*\.)?(probe|profile|model|antenna|standard|table|path_loss|visa_library|scan|golden|mask|file"
    r"|\w*reflection|reflection\..*)"
)
_ESCAPES = {ord(code): f"\\{letter}" for code, letter in zip("\b\t\n\f\r", "btnfr", strict=True)}
#: A word of a hook is any text, so it counts as a path only by its drive or its extension.
_HOOK_PATH = re.compile(r"(?:\S*=)?(?:[A-Za-z]:|\.\.?)\\.*|\S+\.[A-Za-z]\w{1,3}")


def awaited_profile(document: Mapping[str, Any], path: Path) -> str | None:
    """A scan that describes its own standard may name the profile that this is yet to give."""
    values = dict(values_in(document))
    name, has_standard = (
        values.get("range.profile"),
        any(k.startswith("gain.quick.") for k in values),
    )
    if not (has_standard and isinstance(name, str)):
        return None
    try:
        if (path.parent / name).exists():
            return None
    except OSError:  # Reading it will say what is wrong.
        return None
    return (
        f"{path}: range.profile: {name} does not exist yet. Mount the standard, and make it with: "
        f"rollaz calibrate {path} --quick --out {path.parent / name}"
    )


def garbled_text(document: Mapping[str, Any], file: Blob) -> list[str]:
    keys = [key for key, value in values_in(document) if not str(value).isascii()]
    warning = encoding_warning(file.data) if keys else None
    return (
        [f"{', '.join(dict.fromkeys(keys))}: the text is garbled, as {warning}."] if warning else []
    )


def read_toml(file: Blob) -> dict[str, Any]:
    """The tables of a scan or campaign file. Refuses a path such as "C:\\new", which holds \\n."""
    document = parse_toml(file)
    for key, value in values_in(document):
        if not isinstance(value, str) or (typed := value.translate(_ESCAPES)) == value:
            continue
        if _PATH_KEY.fullmatch(key) or (key.endswith("hook") and _HOOK_PATH.fullmatch(typed)):
            code = next(_ESCAPES[ord(sign)] for sign in value if ord(sign) in _ESCAPES)
            raise InputError(
                f'{file.name}: {key}: in "{typed:.200}" the backslash of {code} starts an escape '
                f"code; {BACKSLASH_ADVICE}"
            )
    return document


def overridden(document: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    result = deepcopy(dict(document))
    for dotted, value in overrides.items():
        *path, key = dotted.split(".")
        table = result
        for part in path:
            table = table.setdefault(part, {})
            if not isinstance(table, dict):
                raise InputError(f"{dotted} cannot be set, because {part} is not a table")
        table[key] = deepcopy(value)
    return result
