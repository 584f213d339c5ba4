"""How long the fits from few samples take, and how long an igloo scan keeps the range waiting."""

import math
import sys
import time

import numpy as np

from common.measure import in_fresh_process, met, print_table
from rollaz.controller.runs.outcomes import true_error
from rollaz.controller.scans.scan import Scan
from rollaz.procedures.requests import count_samples
from rollaz.procedures.sampling import noise_readings
from rollaz.solver.arrays import complex_noise
from rollaz.solver.fits.problem import Setup
from rollaz.solver.fits.samples import Poses, Samples
from rollaz.solver.sparse.basis import OVERSAMPLING, basis_size, floor_for
from rollaz.solver.sparse.rotation import even_directions
from rollaz.solver.sparse.selection import solve_sparse
from support.cases import HZ, document, scan_of

#: Wall-clock time, or with --cpu the processor's, which a busy machine disturbs less.
CLOCK = time.process_time if "--cpu" in sys.argv else time.perf_counter


def read(scan: Scan, hz: float, poses: Poses) -> Samples:
    """Closed-form readings at 70 dB SNR."""
    assert scan.scene is not None
    noise = complex_noise(np.random.default_rng(len(poses)), (len(poses),))
    signal = scan.scene.signal(hz, poses.r, poses.theta, poses.phi, poses.chi)
    return Samples(hz, poses, signal + noise * scan.scene.strongest(hz) * 10 ** (-70 / 20))


def solved(scan: Scan, setup: Setup, count: int, method: str) -> tuple[float, str]:
    """Seconds, the error estimate included, and what was solved."""
    distance, (theta, phi) = scan.capabilities.distance, even_directions(count // 2)
    spread = Poses.of(distance, theta[:, None], phi[:, None], [0, 90])
    samples = read(scan, HZ, Poses.join([noise_readings(distance).poses(), spread]))
    began = CLOCK()
    solution = solve_sparse(samples, setup, method)
    seconds = CLOCK() - began
    true = true_error(scan.scene, solution).peak_db
    return seconds, f"N = {solution.degree}, {len(samples)} samples, true error {true:.0f} dB"


def rotation_search() -> tuple[float, str]:
    tables = document("linear-array", 6.0, steer=[20, 0])
    scan = scan_of(tables, {"simulation.tilt": [35.0, 40.0, 0.0]})
    return solved(scan, scan.setup, 3000, "sparse-rotated")


def large_box() -> tuple[float, str]:
    box = [20.0, 20.0, 3.0]
    tables = document("planar-array", math.hypot(*box) / 2, steer=[20, 30], spacing=0.7)
    scan = scan_of(tables, {"antenna.box": box})
    count = round(OVERSAMPLING * basis_size(scan.setup, HZ, floor_for(scan.setup)))
    return solved(scan, scan.setup, count, "reduced-order")


def waiting(frequencies: int) -> tuple[float, str]:
    """The procedure's time over the predicted time of its cuts, on stepped hardware."""
    tables = document("planar-array", 14.4, steer=[20, 30], spacing=0.9, taper=-10.0)
    band = np.linspace(HZ, 0.8 * HZ, frequencies)[::-1].tolist()
    changes = {"procedure.kind": "igloo", "positioner.mode": "stepped", "range.frequencies": band}
    scan = scan_of(tables, changes)
    procedure, solving, moving, count, verdict = scan.procedure(), 0.0, 0.0, 0, None
    while verdict is None:
        cuts = procedure.ask().cuts
        poses = Poses.join([cut.poses() for cut in cuts])
        batch = [read(scan, hz, poses) for hz in scan.frequencies]
        began = CLOCK()
        moving += scan.seconds(cuts)
        verdict = procedure.tell(batch).verdict
        solving, count = solving + CLOCK() - began, count + count_samples(cuts)
    what = f"N = {scan.setup.degree(HZ)}, {verdict} with {count} samples"
    return solving / moving, f"{what}, {solving:.0f} s of {moving:.0f} s"


def main() -> None:
    print("# Speed with few samples\n")
    print(
        f"Simulated planar and linear arrays, timed in {'CPU' if '--cpu' in sys.argv else 'wall'} "
        "seconds. A solve includes its error estimate. Waiting is the time spent on fitting, "
        "choosing points and routing them, over the chamber time of a stepped scan.\n"
    )
    seconds, what = rotation_search()
    rows = [["Rotation search and fit", what, f"{seconds:.1f} s", "≤ 20 s", met(seconds <= 20)]]
    (seconds, what), memory = in_fresh_process(large_box)
    cost, reached = f"{seconds:.0f} s, {memory:.2f} GB", seconds <= 60 and memory <= 4
    rows.append(["A 20 × 20 × 3 λ box", what, cost, "≤ 60 s, 4 GB", met(reached)])
    for label, count, goal in (("one frequency", 1, 0.02), ("21 frequencies", 21, 0.1)):
        share, what = waiting(count)
        rows.append(
            [f"Waiting, {label}", what, f"{share:.2%}", f"≤ {goal:.0%}", met(share <= goal)]
        )
    print_table(["Case", "Size", "Measured", "Goal", ""], rows)


if __name__ == "__main__":
    main()
