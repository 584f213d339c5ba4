"""HFSS's reports with a column for each trace: "re(rETheta) [mV] - Freq='2.4GHz' Phi='0deg'".

Those with a column for each variable are plain tables.
"""

import re
from dataclasses import replace

import numpy as np

from ....solver.errors import InputError
from ...files import Blob
from ...lines import Lines
from ...text import quoted
from ..cells import split
from ..columns import FAR_COLUMNS
from ..far_fields import read_far_field
from ..layout import listed, present
from ..table import Table

_VARIABLE = re.compile(r"([\w$]+)='([^']*)'")
_AXES = ("freq", "theta", "phi")


def read(blob: Blob) -> Table:
    lines = Lines(blob, "#")
    while "='" not in (header := lines.take("the titles")):
        pass
    cells = max((split(header, each) for each in "\t;, "), key=_traces)
    titles = [cell.strip('"') for cell in cells if cell]
    plain = {title: index for index, title in enumerate(titles) if "='" not in title}
    traces: dict[tuple[tuple[str, str], ...], dict[str, int]] = {}
    for index, title in enumerate(titles):
        if title not in plain:
            quantity, _, stated = title.partition(" - ")
            traces.setdefault(tuple(_VARIABLE.findall(stated)), {})[quantity] = index
    variables, quantities = next(iter(traces.items()), ((), {}))
    if not present(list(quantities), FAR_COLUMNS):
        raise lines.error(
            f"there is no complex Eθ and Eφ among {listed(list(quantities))}; report re and im "
            "of rETheta and rEPhi"
        )
    for own, held in traces.items():
        if list(dict(own)) != list(dict(variables)) or held.keys() != quantities.keys():
            title = quoted(titles[min(held.values())])
            raise lines.error(f"the traces beside {title} are not those beside the first")
        for name, value in set(own) - set(variables):
            if name.lower() not in _AXES:
                raise lines.error(
                    f"the report holds several designs, such as {name} = {value}; export one"
                )
    numbers, rows = lines.block(len(titles))
    lines.finish(1)
    long = [*plain, *quantities, *dict(variables)]
    text = ["\t".join(long)]
    for own, held in traces.items():
        block = rows[:, [*plain.values(), *(held[quantity] for quantity in quantities)]]
        values = [value for _, value in own]
        text += ["\t".join([*map(repr, row), *values]) for row in block.tolist()]
    try:
        table = read_far_field(Blob(blob.name, "\n".join([*text, ""]).encode()), long)
    except InputError as error:
        raise InputError(re.sub(r", line \d+", "", str(error), count=1)) from None
    return replace(table, lines=np.resize(numbers, len(table)))


def _traces(titles: list[str]) -> int:
    return sum(bool(re.fullmatch(r"[^=]+\] - (?:[\w$]+='[^']*' ?)+\"?", title)) for title in titles)
