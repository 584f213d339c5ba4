"""How soon Stop reaches the axes, and what being watched costs a run.

The service is a process of its own. The client, and the wire emulators, are in this one.
"""

import statistics
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from multiprocessing import get_context
from pathlib import Path
from typing import Any
from urllib.request import Request, urlopen

import numpy as np

from common.measure import met, print_table
from rollaz.console.live.server import LivePage
from rollaz.controller import run
from rollaz.controller.service import Client
from rollaz.procedures.fixed import FixedScan
from rollaz.procedures.requests import Decision
from rollaz.simulators.axis import SimulatedAxis
from rollaz.simulators.emulators.positioners.motion import Motor
from rollaz.solver.arrays import complex_noise
from rollaz.solver.fits.problem import Setup
from rollaz.solver.fits.samples import Poses, Samples
from rollaz.solver.solving import solve
from support import scans
from support.services import served

TRIALS = 4
_SPAWN = get_context("spawn")
_STEPPED = {"antenna.radius": "5 cm", "simulation.antenna": "dipole", "positioner.mode": "stepped"}


def _noting_stops(kind: type[SimulatedAxis | Motor], note: Callable[[Any], None]) -> None:
    stop = kind.stop

    def noted(axis: Any) -> None:
        note((id(axis), time.perf_counter()))
        stop(axis)

    kind.stop = noted


def _large_fit() -> Callable[[], object]:
    """Of a full grid of 177,000 samples, N = 209."""
    setup = Setup(0.95, target_db=-40)
    degree = setup.degree(1e10)
    theta, phi = np.linspace(0, 180, degree + 2), np.arange(2 * degree + 2) * 180 / (degree + 1)
    poses = Poses.of(3.0, theta[:, None, None], phi[:, None], [0, 90])
    samples = Samples(1e10, poses, complex_noise(np.random.default_rng(0), (len(poses),)))
    return lambda: solve(samples, setup, "direct")


def _serve(tables: dict[str, Any], solving: bool, link: Any, stops: Any) -> None:
    """With `solving`, each round ends in large fits, one after another until the abort."""
    _noting_stops(SimulatedAxis, stops.put)
    with (
        tempfile.TemporaryDirectory() as folder,
        served(Path(folder), tables) as service,
        LivePage(service.dispatcher) as page,
    ):
        if solving:
            fit = _large_fit()

            def tell(*given: object) -> Decision:
                while service.dispatcher.status()["state"] == "solving":
                    fit()
                return Decision("Abandoned.", None, "complete")

            FixedScan.tell = tell
        link.send((str(service.server.address), page.hosts[0], page.token))
        link.recv()
    for thread in threading.enumerate():
        if thread.name == "rollaz-background":
            thread.join()  # Python cannot shut down under an abandoned solve.


@contextmanager
def _service(
    tables: dict[str, Any], solving: bool, stops: Any
) -> Iterator[tuple[Client, Callable[..., object]]]:
    """A client, and a function that asks for a path as the live page does."""
    ours, theirs = _SPAWN.Pipe()
    process = _SPAWN.Process(target=_serve, args=(tables, solving, theirs, stops), daemon=True)
    process.start()
    theirs.close()
    address, host, token = ours.recv()

    def as_page(path: str, body: bytes | None = None) -> bytes:
        headers = {"Origin": f"http://{host}", "X-Rollaz-Token": token}
        with urlopen(Request(f"http://{host}{path}", body, headers)) as reply:
            return bytes(reply.read())

    yield Client(address), as_page
    ours.send("done")
    process.join()


def _stop_delays(driver: str, solving: bool, stops: Any) -> list[float]:
    """Until the last axis has been told. The client and the page's button take turns."""
    pace = {"procedure.kind": "full", "simulation.speed": 5000 if solving else 1}
    with ExitStack() as stack:
        tables = scans.tables(**pace, antenna__radius="4 mm")
        if driver != "simulated":
            slow = {} if solving else {"positioner.azimuth.speed": 6}
            tables = stack.enter_context(scans.emulated(scans.wired(driver, **pace, **slow))).tables
        client, as_page = stack.enter_context(_service(tables, solving, stops))
        delays, rng = [], np.random.default_rng(0)
        for trial in range(2 * TRIALS):
            client.submit({})
            while client.status()["state"] != ("solving" if solving else "measuring"):
                time.sleep(0.02)
            time.sleep(rng.uniform(0.15, 0.4))
            began = time.perf_counter()
            if trial % 2:
                as_page("/command", b'{"format": 1, "command": "abort"}')
            else:
                client.abort()
            assert client.wait()["status"] == "aborted"
            first: dict[int, float] = {}
            while not stops.empty():
                axis, moment = stops.get()
                if moment > began:
                    first.setdefault(axis, moment)
            delays.append(1000 * (max(first.values()) - began))
    return delays


def _sample_milliseconds(stops: Any) -> tuple[float, float]:
    """A whole stepped scan alone; and served, with a subscriber and a page that keeps asking."""
    tables = scans.tables(**_STEPPED, procedure__kind="full")
    alone, watched, over = [], [], threading.Event()
    with tempfile.TemporaryDirectory() as folder, _service(tables, False, stops) as (client, ask):

        def look() -> None:
            while not over.wait(0.2):
                ask("/status")
                ask("/picture")

        page = threading.Thread(target=look)
        page.start()
        for turn in range(2):
            began = time.perf_counter()
            samples = run(scans.scan(tables), Path(folder, str(turn))).outcome.samples
            alone.append(time.perf_counter() - began)
            began = time.perf_counter()
            client.submit({})
            client.wait()
            watched.append(time.perf_counter() - began)
        over.set()
        page.join()
    return 1000 * min(alone) / samples, 1000 * min(watched) / samples


def main() -> None:
    stops = _SPAWN.SimpleQueue()
    _noting_stops(Motor, stops.put)
    cases = [(driver, False) for driver in ("simulated", "galil", "esp301", "grbl")]
    rows = []
    for driver, solving in (*cases, ("simulated", True), ("galil", True)):
        delays = _stop_delays(driver, solving, stops)
        where = driver if driver == "simulated" else f"{driver}, emulated over TCP"
        figures = (f"{value:.0f} ms" for value in (statistics.median(delays), max(delays)))
        during = "a solve (N = 209)" if solving else "a move"
        rows.append((during, where, *figures, met(max(delays) <= 100)))
    print("# The service's speed\n")
    print(
        f"From sending `abort` in another process until every axis has been told to stop. Each row "
        f"has {TRIALS} trials over ZeroMQ and {TRIALS} by the live page's request.\n"
    )
    print_table(("During", "Positioner", "Median", "Worst", "Goal: 100 ms"), rows)
    alone, watched = _sample_milliseconds(stops)
    print("A whole stepped scan in the simulated chamber, its journal and fit included.\n")
    print_table(
        ("Run", "Per sample", "Goal: 5 ms"),
        [
            ("Alone", f"{alone:.2f} ms", met(alone <= 5)),
            ("Served, with a subscriber and a page", f"{watched:.2f} ms", met(watched <= 5)),
        ],
    )


if __name__ == "__main__":
    main()
