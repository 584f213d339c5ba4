"""What an operator does at a range without running a scan: check it, and jog an axis."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from ...formats.quantities import parse_quantity
from ...formats.schema import suggest
from ...solver.errors import InputError
from ..scans.scan import Scan
from .ownership import owning
from .rig import Rig


@dataclass(frozen=True)
class Inspection:
    identities: Mapping[str, str]
    positions: Mapping[str, float]
    #: Per frequency, the strongest port's reading in dB, or in dBm from a power meter.
    levels: list[float]
    overload: bool


@contextmanager
def _connected(scan: Scan, checkpoint: Callable[[], None]) -> Iterator[Rig]:
    rig = Rig(scan.hardware, scan.can, scan.instruments(), checkpoint, lambda request: None)
    with owning(scan.hardware):
        try:
            yield rig
        finally:
            rig.stop_all()
            rig.close()


def check(scan: Scan) -> Inspection:
    """Connect, and read the axes and the receiver. Nothing moves. Raises InstrumentError."""
    with _connected(scan, lambda: None) as rig:
        identities = rig.connect()
        rig.require_within_limits()
        reading = rig.receiver.read()
        levels = 20 * np.log10(np.abs(reading.values).max(axis=0) + 1e-15)
        return Inspection(identities, rig.positions, levels.tolist(), reading.overload)


def jog(
    scan: Scan, moves: Mapping[str, str], relative: bool, checkpoint: Callable[[], None]
) -> Mapping[str, float]:
    """Move axes to, or by, these quantities, with RF off. Returns where all the axes then stand.

    An axis that stands outside its limits can be brought back within them.
    """
    motorized = [name for name, axis in scan.can.axes.items() if not axis.manual]
    amounts = {}
    for name, text in moves.items():
        if name not in motorized:
            raise InputError(
                f"{scan.name} has no motorized axis '{name}'; {suggest(name, motorized)}"
            )
        try:
            amounts[name] = parse_quantity(text, "length" if name == "slide" else "angle")
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    if not relative:
        _require_within(scan, amounts)
    with _connected(scan, checkpoint) as rig:
        rig.connect(receiver=False)
        targets = {name: value + relative * rig.positions[name] for name, value in amounts.items()}
        _require_within(scan, targets)
        rig.move(targets)
        return rig.positions


def _require_within(scan: Scan, targets: Mapping[str, float]) -> None:
    for name, target in targets.items():
        axis = scan.can.axes[name]
        if not axis.allows(target):
            raise InputError(
                f"{name} {target:g}{axis.unit} is outside the limits that {scan.name} gives that "
                f"axis, {axis.describe_limits()}"
            )
