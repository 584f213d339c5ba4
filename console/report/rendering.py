"""Fills the page templates. Every value is escaped, unless it is `Markup`."""

import math
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from ...formats import writing
from .. import words


@cache
def environment() -> Environment:
    made = Environment(
        loader=FileSystemLoader(
            [Path(__file__).parents[1] / name for name in ("report", "campaign")]
        ),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    made.filters.update(duration=words.duration, frequency=frequency, moment=_moment, number=number)
    return made


def _moment(timestamp: str) -> str:
    return timestamp.replace("T", " ").replace("+00:00", " UTC")


def frequency(hz: float) -> str:
    """A pattern file may not state it."""
    return "an unstated frequency" if math.isnan(hz) else words.frequency(hz)


def number(value: float | None, unit: str = "", digits: int = 1) -> str:
    """With a true minus sign, and a dash for a figure that does not exist."""
    if value is None:
        return "–"
    text = f"{value:z,.{digits}f}".replace("-", "−")
    return text + unit if unit in ("", "°") else f"{text}\N{NO-BREAK SPACE}{unit}"


def write_html(path: Path, template: str, context: dict[str, Any], *, overwrite: bool) -> Path:
    page = environment().get_template(template).render(context)
    with writing(path, overwrite=overwrite) as stream:
        # A file name that is not valid Unicode cannot be written as it is.
        stream.write(page.encode(errors="replace").decode())
    return path
