"""How the time and memory of loading a sample table grow with its size."""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from common.measure import met, print_table
from rollaz.formats import read_samples, write_samples
from rollaz.solver.arrays import complex_noise
from rollaz.solver.fits.samples import Poses, Samples


def _write(path: Path, frequencies: int) -> Path:
    """100,000 rows for each frequency, at full precision."""
    theta, phi = np.linspace(0, 180, 200), np.arange(250) * 360 / 250
    poses = Poses.of(3.0, theta[:, None, None], phi[:, None], [0, 90])
    values = complex_noise(np.random.default_rng(0), (frequencies, len(poses)))
    write_samples(path, [Samples(1e9 * (1 + i), poses, row) for i, row in enumerate(values)])
    return path


def _seconds(*jobs: tuple[Callable[[], object], int]) -> list[float]:
    """Processor time for one call of each job, which is timed over so many calls.

    Jobs take turns and run about equally long, so that a busy machine slows them alike.
    """
    times = np.empty((3, len(jobs)))
    for turn, index in np.ndindex(times.shape):
        work, calls = jobs[index]
        start = time.process_time()
        for _ in range(calls):
            work()
        times[turn, index] = (time.process_time() - start) / calls
    return [float(seconds) for seconds in np.median(times, axis=0)]


def _peak_bytes(work: Callable[[], object]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        small, large = _write(folder / "small.csv", 1), _write(folder / "large.csv", 10)
        messy = folder / "messy.csv"
        text = small.read_text().replace(",", ";").replace(".", ",").replace("\n", "\r\n\r\n")
        messy.write_bytes(text.encode("utf-16"))
        few, many, bare, untidy = _seconds(
            (partial(read_samples, small), 10),
            (partial(read_samples, large), 1),
            (partial(np.loadtxt, large, delimiter=",", skiprows=1), 1),
            (partial(read_samples, messy), 3),
        )
        less, more = (_peak_bytes(partial(read_samples, path)) for path in (small, large))
        size = large.stat().st_size
    figures = [
        ("Time, 1M rows over 100k rows", many / few, 13),
        ("Peak memory, 1M rows over 100k rows", more / less, 11),
        ("Time for 1M rows over bare `numpy.loadtxt`", many / bare, 3),
        ("Peak memory for 1M rows over the file's size", more / size, 4),
        ("Time with UTF-16, decimal commas and empty rows over a clean file", untidy / few, 4),
    ]
    print("# Loading a sample table\n")
    print(f"A million rows ({size / 1e6:.0f} MB) took {many:.1f} s and {more / 1e6:.0f} MB.\n")
    print_table(
        ["", "Ratio", "Goal", ""],
        (
            [title, f"{ratio:.1f}", f"≤ {goal}", met(ratio <= goal)]
            for title, ratio, goal in figures
        ),
    )


if __name__ == "__main__":
    main()
