"""How a campaign's time and memory grow with its runs, and what a second worker gains.

An argument, such as 10, makes every campaign that many times smaller.
"""

import os
import platform
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from common.measure import met, print_table
from rollaz.analysis.workers import cores
from support import campaigns, scans


@dataclass(frozen=True)
class Cost:
    runs: int
    workers: int
    seconds: float
    #: The peaks of the campaign's own process and of its largest worker.
    own_mb: float
    worker_mb: float


def cost(runs: int, workers: int) -> Cost:
    """Of the whole command, from its start to its exit."""
    matrix = f"matrix.simulation.seed = {{ from = 1, to = {runs} }}"
    text = campaigns.entry("unit", matrix, "limits.directivity_dbi.min = 0")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        path = campaigns.write(folder, text, antenna__radius="1 cm", procedure__target=-25)
        arguments = ["campaign", path, "--out", folder / "out", "--workers", workers]
        began, own, worker = time.perf_counter(), 0, 0
        one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
        with scans.start(*arguments, stdout=subprocess.DEVNULL, env=one_thread) as process:
            watched = psutil.Process(process.pid)
            while process.poll() is None:
                with suppress(psutil.Error):
                    own = max(own, watched.memory_info().rss)
                    worker = max([worker, *(c.memory_info().rss for c in watched.children(True))])
                with suppress(subprocess.TimeoutExpired):
                    process.wait(0.25)
        seconds = time.perf_counter() - began
    if process.returncode:
        raise RuntimeError(f"the campaign ended with status {process.returncode}")
    return Cost(runs, workers, seconds, own / 1e6, worker / 1e6)


def main() -> None:
    smaller = int(sys.argv[1]) if sys.argv[1:] else 1
    sizes = ((100, 2), (1000, 2), (1000, 1))
    few, many, alone = costs = [cost(runs // smaller, workers) for runs, workers in sizes]
    print("# Campaign speed and memory\n")
    print(
        "`rollaz campaign` from start to exit, on simulated scans of a 2 cm horn at 10 GHz with "
        f"one limit and no reports. {platform.system()}, {platform.machine()}, {cores()} cores.\n"
    )
    print_table(
        ["Runs", "Workers", "Time", "Campaign's memory", "Largest worker's"],
        (
            [
                c.runs,
                c.workers,
                f"{c.seconds:.1f} s",
                f"{c.own_mb:.0f} MB",
                f"{c.worker_mb:.0f} MB" if c.workers > 1 else "the same process",
            ]
            for c in costs
        ),
    )
    longer, faster = many.seconds / few.seconds, alone.seconds / many.seconds
    larger = max(many.own_mb / few.own_mb, many.worker_mb / few.worker_mb)
    print_table(
        ["Goal", "Result", ""],
        [
            ["Ten times the runs in at most 11 times the time", f"{longer:.1f}", met(longer <= 11)],
            ["and at most 1.1 times the memory", f"{larger:.2f}", met(larger <= 1.1)],
            ["Two workers at least 1.7 times as fast as one", f"{faster:.2f}", met(faster >= 1.7)],
        ],
    )


if __name__ == "__main__":
    main()
