"""Timed sweeps with an unknown latency: their time beside stepping, and whether the error holds."""

import math
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from common.measure import in_fresh_process, met, print_table
from rollaz.analysis.workers import ordered_map, workers
from rollaz.controller import run
from rollaz.controller.runs.outcomes import true_error
from rollaz.controller.scans.forecast import with_overheads
from rollaz.controller.scans.scan import overridden
from rollaz.journal.timing import measured_lags
from support import scans
from support.cases import random_document
from support.continuous import stalling
from support.wire import POSITIONERS

SEEDS, WIRE_SEEDS = range(81_000, 81_088), (81_100, 81_200)
#: A light positioner, so that runs in real time end within minutes.
AXES = {
    f"positioner__{axis}__{key}": value
    for axis in ("azimuth", "roll")
    for key, value in {"speed": 20, "acceleration": 40, "settling": 0.3}.items()
}


class Score(NamedTuple):
    status: str
    estimated_db: float
    true_db: float
    seconds: float
    stepped_seconds: float
    latency_error: float
    reason: str


def flaws(seed: int) -> dict[str, float]:
    rng = np.random.default_rng(seed)
    latency, backlash = rng.uniform(0.005, 0.05), rng.choice([0, 0, 0.03, 0.1])
    keys = {"latency": latency, "latency_jitter": 0.002, "backlash": backlash}
    return {f"simulation.{key}": float(value) for key, value in keys.items()}


def scored(ended: Any, scan: Any, stepping: dict[str, Any]) -> Score:
    """Beside the time that the same cuts would take stepped."""
    if not ended.solutions:
        return Score(ended.status, *[math.nan] * 5, ended.outcome.reason)
    (solution,), history = ended.solutions, ended.history
    stepped = scans.scan(stepping, positioner__mode="stepped")
    cuts = sum(stepped.seconds(each.request.cuts) for each in history.rounds)
    seconds = with_overheads(stepped, cuts)
    lags = [lag.latency[0] - scan.keys.simulation.latency for *_, lag in measured_lags(history)]
    true_db = true_error(scan.scene, solution).peak_db
    errors, times = (solution.error_db, true_db), (history.seconds, seconds)
    return Score(ended.status, *errors, *times, lags[0], ended.outcome.reason)


def simulated(seed: int) -> Score:
    """A random antenna of 10 λ. Every other run has a computer that stalls."""
    chosen = {"procedure.target": -40, "positioner.mode": "timed", "simulation.snr": 70}
    tables = overridden(random_document(seed, (10, 10.001)), chosen | flaws(seed))
    tables = scans.tables(tables, **(AXES if seed % 4 < 2 else {}))
    with tempfile.TemporaryDirectory() as folder, stalling(seed) if seed % 2 else nullcontext():
        scan = scans.scan(tables)
        return scored(run(scan, folder), scan, tables)


def over_the_wire(positioner: str, seed: int) -> Score:
    """A reflector of 10 λ, from emulators in another process and in real time."""
    dish = {
        "antenna": "reflector",
        "snr": 70,
        "seed": seed,
        "model": {"feed_offset": [0, 0, 0.003]},
    }
    keys = {"antenna__radius": 0.15, "range__distance": 1.5, "receiver__if_bandwidth": 100}
    tables = scans.wired(
        positioner, "pna", positioner__mode="timed", simulation=dish, **keys | AXES
    )
    tables = scans.on_free_ports(overridden(tables, flaws(seed)))
    tables["receiver"]["parameter"] = ["S21", "S31"]
    tables["positioner"]["options"] = {}  # The drivers' own waits count.
    with tempfile.TemporaryDirectory() as name:
        file = scans.write(Path(name, "scan.toml"), tables)
        with scans.start("emulate", file) as emulator:
            try:
                assert emulator.stdout.readline() == "ready\n"
                scan = scans.scan(tables)
                return scored(run(scan, Path(name, "run")), scan, tables)
            finally:
                emulator.terminate()


def each_positioner(first_seed: int) -> list[Score]:
    def apart(seed: int, positioner: str) -> Score:
        return in_fresh_process(over_the_wire, positioner, seed)[0]

    with ThreadPoolExecutor(len(POSITIONERS)) as threads:
        return list(threads.map(apart, range(first_seed, first_seed + 99), POSITIONERS))


def main() -> None:
    idle = each_positioner(WIRE_SEEDS[0])
    with ThreadPoolExecutor(1) as beside, workers() as pool:
        wired = beside.submit(each_positioner, WIRE_SEEDS[1])
        inside, busy = list(ordered_map(pool, simulated, SEEDS)), wired.result()
    every = [*idle, *busy, *inside]
    print("# Timed sweeps\n")
    print(
        "Emulators and simulation only. φ-doubling measures antennas of 10 λ to -40 dB at 70 dB "
        "SNR. Each run has a latency of 5 to 50 ms that it is not told, and 2 ms of jitter; half "
        "have backlash of 0.03° or 0.1° too. Times include the timing passes and the visits to the "
        "reference, and are over the predicted time of the same cuts, stepped. Nothing was set on "
        "these seeds.\n\nFirst a smooth reflector over the wire in real time, at 20°/s with an "
        "emulated PNA and two ports. All six controllers run at once on two cores, and again while "
        "the simulated runs below keep both cores busy.\n"
    )
    rows = [
        [f"`{name}`", *(cell for s in pair for cell in _cells(s))]
        for name, *pair in zip(POSITIONERS, idle, busy, strict=True)
    ]
    cells = ["Time", "Estimated error", "True error"]
    print_table(["Controller", *cells, *(f"{each}, busy" for each in cells)], rows)
    print(
        f"Then {len(inside)} random antennas in the simulated chamber, half at 20°/s and half at "
        "6°/s. In half of the runs, 0.3 % of the readings and queries stall for up to 2 s.\n"
    )
    holds = np.mean([each.true_db <= each.estimated_db for each in every])
    converged = [each for each in every if each.status == "converged"]
    within = sum(each.true_db <= -40 for each in converged)
    slowest = max(each.seconds / each.stepped_seconds for each in idle)
    times = [
        np.nanmedian([each.seconds / each.stepped_seconds for each in inside[kind::4]])
        for kind in (0, 2)
    ]
    latency = 1e3 * np.nanmedian([abs(each.latency_error) for each in inside])
    print_table(
        ["Figure", "Measured", "Goal", ""],
        [
            [
                "Time over the wire, the slowest controller",
                f"{slowest:.0%}",
                "50%",
                met(slowest <= 0.5),
            ],
            [
                "Median time in simulation at 20°/s, and at 6°/s",
                f"{times[0]:.0%}, {times[1]:.0%}",
                "",
                "",
            ],
            [f"Converged, of {len(every)}", len(converged), "", ""],
            ["Of those, within the target", within, "all", met(within == len(converged))],
            ["The estimated error holds", f"{holds:.0%}", "99%", met(holds >= 0.99)],
            ["Median error of the latency found in simulation", f"{latency:.1f} ms", "", ""],
        ],
    )
    print_table(
        ["Seed of a simulated run that missed", "Status", "Estimated error", "True error", "Why"],
        (
            [seed, f"`{s.status}`", f"{s.estimated_db:.1f} dB", f"{s.true_db:.1f} dB", s.reason]
            for seed, s in zip(SEEDS, inside, strict=True)
            if s.status != "converged" or s.true_db > -40
        ),
    )


def _cells(score: Score) -> list[str]:
    share, missed = score.seconds / score.stepped_seconds, score.status != "converged"
    estimate = f"{score.estimated_db:.0f} dB" + f", {score.status}" * missed
    return [f"{share:.0%}", estimate, f"{score.true_db:.0f} dB"]


if __name__ == "__main__":
    main()
