"""Serves a scan file's instruments from its `[simulation]`, over their own wire protocols."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import product

from ...simulators.chamber import Chamber
from ...simulators.clock import RunningClock
from ...simulators.emulators import Emulators, Fault
from ...solver.errors import InputError
from .instruments import chamber_with_servos
from .scan import Scan

#: Emulated axes run this many times faster than real ones, unless the file says otherwise.
_DEFAULT_SPEED = 1000.0


@contextmanager
def emulating(scan: Scan) -> Iterator[tuple[Emulators, Chamber]]:
    """The emulators listen, on loopback only, until the block ends."""
    hardware, simulation = scan.hardware, scan.keys.simulation
    if hardware.simulated:
        raise InputError(
            f"{scan.name}: its drivers are simulated already; name real ones to emulate"
        )
    if scan.scene is None:
        raise InputError(f"{scan.name}: simulation: is missing; emulators need an antenna to show")
    for scene, hz in product(scan.scenes, scan.frequencies):
        scene.strongest(hz)  # The slow first look at the antenna must not delay a reply.
    # A timed scan stamps its readings with the host's clock, so the axes must keep to that.
    is_timed = scan.keys.positioner.mode == "timed"
    clock = RunningClock(simulation.speed or (1.0 if is_timed else _DEFAULT_SPEED))
    chamber = chamber_with_servos(scan.keys, hardware, scan.scenes, clock)
    with ExitStack() as stack:
        try:
            faults = [Fault(**fault.model_dump()) for fault in simulation.faults]
            served = Emulators(
                chamber,
                hardware.positioners,
                hardware.receiver,
                faults,
                simulation.traits,
                hardware.switch,
            )
            stack.enter_context(served)
        except ValueError as error:
            raise InputError(f"{scan.name}: {error}") from None
        except OSError as error:
            raise InputError(f"{scan.name}: an address cannot be served: {error}") from None
        yield served, chamber
