"""Works the receiver while the run's own thread watches the axes."""

import threading
from collections.abc import Callable, Iterator

from .rig import Rig
from .sweeps import ContinuousSweep


def travel_reading(
    rig: Rig,
    sweep: ContinuousSweep,
    readout: Iterator[float],
    watch: Callable[[], None] | None = None,
    grace: float = 0.0,
    rests: bool = True,
) -> float:
    """Make the sweep's motion. Returns the time at which it ended.

    `readout` yields how long to wait before it goes on. It is left when the axes are at rest, or
    `grace` seconds later. With real instruments it has a thread of its own, so that a receiver that
    is slow to answer never delays a stop. Without `rests`, `watch` has to let real time pass.
    """
    worker = _Inline(rig, readout) if rig.chamber is not None else _Background(readout)

    def look() -> None:
        worker.look()
        if watch is not None:
            watch()

    try:
        ended = rig.sweep(sweep, look, rests=rests and rig.chamber is None)
        deadline = rig.clock.now() + grace
        while not worker.is_done and rig.clock.now() < deadline:
            worker.look()
            rig.pause(0.002)
    except BaseException:
        rig.stop_all()  # Braking comes first: the receiver may have to wait for a dead link.
        worker.leave()
        raise
    worker.leave()
    worker.look()
    return ended


class _Inline:
    """Simulated time passes only in the run's thread."""

    def __init__(self, rig: Rig, readout: Iterator[float]) -> None:
        self._rig, self._readout, self._is_left = rig, readout, False
        self.is_done = False

    def look(self) -> None:
        if not self._is_left:
            wait = next(self._readout, None)
            self.is_done = wait is None
            self._rig.pause(0.02 if wait is None else wait)

    def leave(self) -> None:
        self._is_left = True


class _Background:
    def __init__(self, readout: Iterator[float]) -> None:
        self._readout, self._left = readout, threading.Event()
        self._failures: list[BaseException] = []
        self._thread = threading.Thread(target=self._work, name="rollaz-readout", daemon=True)
        self._thread.start()

    @property
    def is_done(self) -> bool:
        return not self._thread.is_alive()

    def look(self) -> None:
        if self._failures:
            raise self._failures[0]

    def leave(self) -> None:
        """Every call of a driver has a deadline, so this ends."""
        self._left.set()
        self._thread.join()

    def _work(self) -> None:
        try:
            for wait in self._readout:
                if self._left.wait(wait):
                    return
        except BaseException as error:  # It is raised again in the run's thread.
            self._failures.append(error)
