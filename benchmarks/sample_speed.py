"""Our own time per stepped sample over loopback, at the start of a run and far into it."""

import statistics
import tempfile
import time
from contextlib import closing
from pathlib import Path
from typing import Any

from common.measure import met, print_table
from rollaz.controller import RunControl, run
from rollaz.journal.storage import JournalWriter, Record, create_journal
from support import scans

SAMPLES, WINDOW = 200_000, 4000


def bare_write(folder: Path) -> float:
    """One durable append alone, which the disk decides."""
    create_journal(folder, [])
    with closing(JournalWriter(folder, durable=True)) as journal:
        times = []
        for _ in range(500):
            began = time.perf_counter()
            journal.append(Record("reading", {}, bytes(300)))
            times.append(time.perf_counter() - began)
    return statistics.mean(times)


def main() -> None:
    quick = {f"positioner__{axis}__speed": 300 for axis in ("azimuth", "roll", "polarization")}
    tables = scans.wired(
        antenna__radius=1.05,
        range__distance=5,
        procedure__kind="full",
        positioner__mode="stepped",
        receiver__if_bandwidth=1e5,
        simulation={"antenna": "dipole", "speed": 1e5},
        **quick,
    )
    control, moments = RunControl(), []

    def listen(kind: str, values: dict[str, Any]) -> None:
        if kind == "samples":
            moments.append(time.perf_counter())
            if len(moments) == SAMPLES + WINDOW:
                control.command("abort")

    with tempfile.TemporaryDirectory() as name:
        file = scans.write(Path(name, "scan.toml"), scans.on_free_ports(tables))
        with scans.start("emulate", file) as emulator:
            try:
                assert emulator.stdout.readline() == "ready\n"
                run(file, Path(name, "run"), control=control, listener=listen)
            finally:
                emulator.terminate()
        write = bare_write(Path(name, "bare"))
    first, last = ((moments[at + WINDOW - 1] - moments[at]) / (WINDOW - 1) for at in (0, SAMPLES))
    print("# Time per stepped sample\n")
    print(
        "An emulated Galil and PNA in another process, with moves and sweeps that take next to no "
        f"time. Each figure is the mean over {WINDOW:,} samples of everything: the move, its "
        "polls, the read-back, the reading, the emulators' own work, and the write to disk. That "
        f"write alone took {write * 1e3:.2f} ms in this run.\n"
    )
    print_table(
        ["", "Measured", "Goal", ""],
        [
            ["At the start", f"{first * 1e3:.2f} ms", "≤ 5 ms", met(first <= 0.005)],
            [f"At sample {SAMPLES:,}", f"{last * 1e3:.2f} ms", "≤ 5 ms", met(last <= 0.005)],
            ["Late over early", f"{last / first:.2f}", "≤ 1.1", met(last <= 1.1 * first)],
        ],
    )


if __name__ == "__main__":
    main()
