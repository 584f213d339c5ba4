"""The far-field table in dB and degrees."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...solver.arrays import decibels
from ...solver.errors import InputError
from ...solver.patterns.components import Basis, components
from ..files import writing
from ..tables.writer import write_rows
from .fields import Field

_NAMES = {"theta-phi": ("theta", "phi"), "ludwig3": ("x", "y"), "circular": ("rhcp", "lhcp")}


def write_levels(
    path: Path,
    fields: Sequence[Field],
    title: str,
    basis: Basis | None = "theta-phi",
    *,
    phase: bool = True,
    overwrite: bool = False,
) -> None:
    """`title`, such as "gain_dbi", says what the squared fields are. No basis gives only the total.

    A component that was not measured is NaN. It has no column, and then neither has the total.
    """
    quantity, _, unit = title.rpartition("_")
    read = np.all([np.isfinite(each.values).all(axis=(1, 2)) for each in fields], axis=0)
    if basis != "theta-phi" and not (read.all() and (phase or basis is None)):
        raise InputError(
            f"{path}: {basis or 'total'} components need both polarizations, with their phase"
        )
    titles = ["frequency_hz", "theta_deg", "phi_deg", *[title] * bool(read.all())]
    kept = np.flatnonzero(read).tolist() if basis else []
    for name in (_NAMES[basis or "theta-phi"][at] for at in kept):
        titles += [f"{quantity}_{name}_{unit}", *[f"phase_{name}_deg"] * phase]
    with writing(path, overwrite=overwrite) as stream:
        stream.write(",".join(titles) + "\n")
        for field in fields:
            columns = list(np.broadcast_arrays(field.theta[:, None], field.phi))
            columns += [decibels(np.linalg.norm(field.values, axis=0))] * bool(read.all())
            for part in components(field.values, field.phi, basis or "theta-phi")[kept]:
                columns += [decibels(part), *[np.angle(part, deg=True)] * phase]
            form = f"{field.hz:.15g},%.14g,%.14g" + ",%.4f" * (len(columns) - 2)
            write_rows(stream, form, [each.ravel() for each in columns])
