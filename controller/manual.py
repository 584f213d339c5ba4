"""What an operator does at a range without running a scan: check it, home it, and jog an axis."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from ..drivers.errors import InstrumentError
from ..formats.quantities import parse_quantity
from ..formats.schema import suggest
from ..solver.errors import InputError
from .motion.channels import shaped
from .motion.homing import obstacle_to_homing
from .motion.ownership import owning
from .motion.rig import Rig
from .motion.routes import route
from .scans.scan import Scan


@dataclass(frozen=True)
class Inspection:
    identities: Mapping[str, str]
    #: Without the axes that are homed on connection, which `check` does not do.
    positions: Mapping[str, float]
    #: Per trace, the strongest port's reading in dB, or in dBm from a power meter.
    levels: list[float]
    overload: bool


@contextmanager
def connected(
    scan: Scan, checkpoint: Callable[[], None], operator: Callable[[str], object] | None = None
) -> Iterator[Rig]:
    """If a stop or RF-off is not confirmed, raises InstrumentError that says so before all else."""

    def ask(request: str) -> None:
        if operator is not None:
            operator(request)
            checkpoint()

    rig = Rig(scan.hardware, scan.capabilities, scan.instruments(), checkpoint, ask)
    with owning(scan.hardware):
        cause = ""
        try:
            yield rig
        except (InstrumentError, InputError) as error:
            cause = f"\nBefore that: {error}"
            raise
        finally:
            if dangers := [*rig.stop_all(), *rig.close()]:
                raise InstrumentError("\n".join(dangers) + cause)


def check(scan: Scan, checkpoint: Callable[[], None] = lambda: None) -> Inspection:
    """Connect, and read the axes and each channel. Nothing moves. Raises InstrumentError."""
    routed = route(scan.procedure().ask().cuts, scan.capabilities, scan.capabilities.home)
    with connected(scan, checkpoint) as rig:
        identities = rig.open()
        rig.require_within_limits()
        if not scan.capabilities.may_step:
            rig.require_pulses(sweep for each in routed for sweep in each.sweeps)
        checkpoint()
        readings = []
        for state in rig.channels.states:
            rig.select(*state)
            readings.append(shaped(rig.receiver.read(), *rig.channels.shape))
            checkpoint()
        values = rig.channels.traces(np.array([[each.values for each in readings]]))[0]
        levels = 20 * np.log10(np.abs(values).max(axis=0) + 1e-15)
        positions = {name: at for name, at in rig.positions.items() if name not in rig.to_home}
        return Inspection(identities, positions, levels.tolist(), any(r.overload for r in readings))


def not_homed(scan: Scan) -> dict[str, str]:
    """The motorized axes that `home` leaves alone unless they are named, and why."""
    motorized, drivers = _motorized(scan), scan.instruments().positioners
    given = {name: getattr(scan.keys.positioner, name) for name in motorized}
    wanted = [name for name in motorized if given[name] is None or given[name].home is not False]
    causes = {
        name: obstacle_to_homing(scan.hardware, drivers, name, wanted)
        if name in wanted
        else f"{scan.name} gives it home = false"
        for name in motorized
    }
    return {name: cause for name, cause in causes.items() if cause}


def home(scan: Scan, names: Sequence[str], checkpoint: Callable[[], None]) -> Mapping[str, float]:
    """Home these axes, or all that can be. Returns where all the axes then stand."""
    for name in names:
        _require_motorized(scan, name)
    skipped = not_homed(scan)
    wanted = {*(names or (name for name in _motorized(scan) if name not in skipped))}
    if not wanted:
        causes = "; ".join(dict.fromkeys(skipped.values()))
        raise InputError(f"no axis of {scan.name} can be homed: {causes}")
    for name in names:
        if cause := obstacle_to_homing(scan.hardware, scan.instruments().positioners, name, wanted):
            raise InputError(f"the {name} axis of {scan.name} cannot be homed: {cause}")
    with connected(scan, checkpoint) as rig:
        rig.to_home = list(wanted)
        rig.connect(receiver=False)
        return rig.positions


def jog(
    scan: Scan, moves: Mapping[str, str], relative: bool, checkpoint: Callable[[], None]
) -> Mapping[str, float]:
    """Move axes to, or by, these quantities. Returns where all the axes then stand.

    An axis that stands outside its limits can be brought back within them.
    """
    amounts = {}
    for name, text in moves.items():
        _require_motorized(scan, name)
        if relative and scan.capabilities.axes[name].homes:
            raise InputError(
                f"{scan.name} homes the {name} axis on connecting, so it cannot be moved by an "
                "amount from where it stands; give the position to move to"
            )
        try:
            amounts[name] = parse_quantity(text, "length" if name == "slide" else "angle")
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
    if not relative:
        _require_within(scan, amounts)
    with connected(scan, checkpoint) as rig:
        rig.connect(receiver=False)
        targets = {name: value + relative * rig.positions[name] for name, value in amounts.items()}
        _require_within(scan, targets)
        rig.move(targets)
        return rig.positions


def _motorized(scan: Scan) -> list[str]:
    return [name for name, axis in scan.capabilities.axes.items() if not axis.manual]


def _require_motorized(scan: Scan, name: str) -> None:
    if name not in (motorized := _motorized(scan)):
        raise InputError(f"{scan.name} has no motorized axis '{name}'; {suggest(name, motorized)}")


def _require_within(scan: Scan, targets: Mapping[str, float]) -> None:
    for name, target in targets.items():
        axis = scan.capabilities.axes[name]
        if not axis.allows(target):
            raise InputError(
                f"{name} {target:g}{axis.unit} is outside the limits that {scan.name} gives that "
                f"axis, {axis.describe_limits()}"
            )
