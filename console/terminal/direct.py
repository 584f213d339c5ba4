"""The figures of cuts and of a TRP grid, as the terminal says them."""

from collections.abc import Mapping
from typing import Any

from .. import words
from ..direct import cut_table, headline_table, spread_of

_MOST_ROWS = 12


def direct_lines(result: Mapping[str, Any]) -> list[str]:
    entries = result["frequencies"]
    shown = spread_of(entries, max(_MOST_ROWS, len(result.get("channels", ()))))
    lines = words.aligned(headline_table(shown))
    if len(shown) < len(entries):
        lines.append(f"and {len(entries) - len(shown)} more in result.json")
    if "cuts" in (middle := shown[len(shown) // 2]):
        table = words.aligned(cut_table(middle))
        lines += [f"At {words.trace(middle.get('channel'), middle['hz'])}:"] * (len(entries) > 1)
        lines += [f"  {line}" for line in table[: _MOST_ROWS + 1]]
    return lines
