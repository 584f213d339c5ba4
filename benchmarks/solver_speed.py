"""The solver's time and memory, against the bare transforms that it is built on.

Also the time of a simulated scan, against the first release, and that of `plan`.
"""

import io
import math
import subprocess
import sys
import tempfile
import time
import zipfile
from functools import partial
from multiprocessing import TimeoutError as StillBusy
from multiprocessing import get_context
from pathlib import Path

import ducc0
import numpy as np

from common.measure import best_seconds, in_fresh_process, met, print_table
from rollaz.controller import plan
from rollaz.procedures.registry import PROCEDURES
from rollaz.solver import DipoleProbe, HornProbe, Poses, Samples, Setup, solve
from rollaz.solver.arrays import complex_noise
from rollaz.solver.fits.center import find_center
from rollaz.solver.fits.coverage import area_weights
from rollaz.solver.fits.direct import invert_grid
from rollaz.solver.fits.least_squares import LeastSquaresFit
from rollaz.solver.fits.model import Model
from rollaz.solver.waves.harmonics import Grid
from rollaz.solver.waves.response import response_of
from support import fields, scans
from support.fields import C

RELEASE = "3372fcd"
DISH = {
    "antenna": {"radius": "15 cm"},
    "range": {"distance": "1.5 m", "frequencies": {"start": 8e9, "stop": 10e9, "points": 101}},
    "procedure": {"kind": "full"},
    "positioner": {"driver": "simulated"},
    "receiver": {"driver": "simulated"},
    "simulation": {"antenna": "reflector"},
}
_TIMED_RUN = """
import time
from rollaz import controller
began = time.process_time()
assert controller.run("scan.toml", "run").status == "complete"
print(time.process_time() - began)
"""
#: Seconds after which a `plan` is given up.
_PATIENCE = 30
processor_seconds = partial(best_seconds, clock=time.process_time)


def setup_of(degree: int, **options: object) -> Setup:
    """The largest antenna of that degree, at the target of a transform."""
    radius = degree / (2 * math.pi)
    while Setup(radius).degree(C) > degree:
        radius -= 0.02
    return Setup(radius, **options)


def samples_at(poses: Poses, setup: Setup, snr_db: float | None = None) -> Samples:
    """A random antenna that fills its sphere. Only time is measured, so the solver may make it."""
    degree = setup.degree(C)
    model = Model(C, setup, degree, degree)
    q = model.prior**3 * complex_noise(np.random.default_rng(0), model.prior.shape)
    samples = Samples(C, poses, model.operator(poses).forward(q))
    return samples if snr_db is None else fields.with_noise(samples, snr_db)


def bare_analysis(degree: int) -> float:
    """ducc0 alone: the two real spin-1 maps of one complex field."""
    maps = np.random.default_rng(0).standard_normal((2, 2, degree + 2, 2 * degree + 2))
    analyze = partial(ducc0.sht.analysis_2d, spin=1, lmax=degree, geometry="CC", nthreads=0)
    return processor_seconds(lambda: [analyze(map=part) for part in maps], 25)


def direct_inverse(degree: int) -> float:
    grid = Grid(degree + 2, 2 * degree + 2)
    maps = complex_noise(np.random.default_rng(0), (2, grid.n_theta, grid.n_phi))
    response = response_of(HornProbe(), C, degree / 2, degree)
    return processor_seconds(lambda: invert_grid(grid, maps, response, degree), 25)


def grid_solve(degree: int, repeats: int = 1, snr_db: float | None = None) -> float:
    setup = setup_of(degree, probe=DipoleProbe())
    samples = samples_at(fields.grid_poses(degree / 2, degree + 2, 2 * degree + 2), setup, snr_db)
    return processor_seconds(lambda: solve(samples, setup), repeats)


def spiral(degree: int, repeats: int = 3) -> tuple[float, float, int]:
    """Seconds for the fit, seconds with its error estimate too, and iterations."""
    setup = setup_of(degree)
    samples = samples_at(fields.spiral_poses(degree / 2, degree), setup)
    iterations = []

    def fit() -> None:
        weights = area_weights(samples.poses, degree, degree)
        inverter = LeastSquaresFit(
            Model(C, setup, degree, degree), samples.poses, weights, 0, False
        )
        inverter.invert(samples.values)
        iterations.append(inverter.iterations)

    whole = processor_seconds(lambda: solve(samples, setup), repeats)
    return processor_seconds(fit, repeats), whole, iterations[0]


def center_search() -> float:
    setup = setup_of(60, center=(6.0, 2.0, -3.0))
    samples = samples_at(fields.grid_poses(80.0, 76, 150), setup, 70)
    return processor_seconds(lambda: find_center(samples, setup), 1)


def simulated_scan(released: bool) -> float:
    """The whole of `run`, in a process of its own."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        scans.write(folder / "scan.toml", DISH)
        if released:  # The working folder comes first among the places of modules.
            command = ["git", "-C", Path(__file__).parents[1], "archive", "--format=zip", RELEASE]
            zipfile.ZipFile(io.BytesIO(subprocess.check_output(command))).extractall(
                folder / "rollaz"
            )
            (folder / "rollaz" / "__init__.py").touch()
        return float(subprocess.check_output([sys.executable, "-c", _TIMED_RUN], cwd=folder))


def planning(kind: str, mode: str, radius: float) -> float:
    """A stepped scan is planned twice, the second time as if it were timed."""
    spheres = [10 * radius, 13 * radius]
    changes = {"antenna__radius": radius, "range__distance": spheres[0]}
    if kind == "phaseless":
        changes |= {"range__distance": spheres, "positioner__slide": {"limits": spheres}}
    scan = scans.scan(
        procedure__kind=kind, positioner__mode=mode, simulation__antenna="dipole", **changes
    )
    return processor_seconds(lambda: plan(scan), 1)


def slowest_planning(kind: str) -> float:
    """At N = 1900. Infinite if it was given up."""
    cases = [(kind, mode, 8.92) for mode in ("stepped", "on-the-fly")]
    with get_context("spawn").Pool(1) as pool:
        try:
            return max(pool.apply_async(planning, case).get(_PATIENCE) for case in cases)
        except StillBusy:
            return math.inf


def main() -> None:
    plans = {kind: slowest_planning(kind) for kind in PROCEDURES}
    then, now = simulated_scan(released=True), simulated_scan(released=False)
    solving = grid_solve(240, 10, 70.0)
    bare, direct = bare_analysis(240), direct_inverse(240)
    large_seconds, large_gb = in_fresh_process(grid_solve, 1000)
    (fit, whole, iterations), spiral_gb = in_fresh_process(spiral, 240)
    growth = math.log(spiral(600, 1)[1] / spiral(60)[1]) / math.log(10)
    center = center_search()
    command = [sys.executable, "-m", "rollaz.console", "--help"]
    helping = best_seconds(lambda: subprocess.run(command, capture_output=True, check=True))

    print("# Solver speed\n")
    print(
        "Times are processor time, and short ones the best of several runs. "
        "One bare analysis is ducc0's, of a complex "
        f"field on the N = 240 grid; it took {bare * 1e3:.0f} ms in this run. The spiral has 1.1 "
        f"times the grid's samples and no noise, and is solved to -80 dB in {iterations} "
        "iterations. Memory is the peak of the whole process. The simulated scan is the whole of "
        "`run`, with its fits, budgets, figures and files. Of `plan`, the slower of a stepped "
        "and a continuous scan is given.\n"
    )
    rows = [
        (
            "Probe-corrected inverse, N = 240",
            f"{direct / bare:.2f} bare analyses",
            "≤ 2",
            direct <= 2 * bare,
        ),
        (
            "Whole grid solve with its estimate, N = 240",
            f"{solving / bare:.1f} bare analyses",
            "≤ 4",
            solving <= 4 * bare,
        ),
        (
            "Whole grid solve, N = 1000",
            f"{large_gb:.2f} GB, {large_seconds:.1f} s",
            "≤ 2 GB",
            large_gb <= 2,
        ),
        (
            "Spiral fit, N = 240",
            f"{fit / bare:.0f} bare analyses ({fit:.2f} s)",
            "≤ 40",
            fit <= 40 * bare,
        ),
        (
            "The same with its error estimate",
            f"{whole / bare:.0f} bare analyses ({whole:.2f} s)",
            "≤ 40",
            whole <= 40 * bare,
        ),
        ("Its memory", f"{spiral_gb:.2f} GB", "≤ 1 GB", spiral_gb <= 1),
        ("Its growth from N = 60 to 600", f"N^{growth:.2f}", "≤ N^3", growth <= 3),
        ("Finding a center, N = 60", f"{center:.1f} s", "≤ 5 s", center <= 5),
        (
            "Simulated full scan of a 10 λ dish at 101 frequencies",
            f"{then / now:.1f} times as fast as {RELEASE} ({now:.0f} s, {then:.0f} s)",
            "≥ 6",
            then >= 6 * now,
        ),
        *(
            (
                f"`plan` at N = 1900, {kind}",
                f"{seconds:.1f} s" if seconds < math.inf else f"no answer in {_PATIENCE} s",
                "≤ 5 s",
                seconds <= 5,
            )
            for kind, seconds in plans.items()
        ),
        ("`rollaz --help`", f"{helping:.2f} s", "≤ 0.3 s", helping <= 0.3),
    ]
    print_table(["", "Measured", "Goal", ""], ([*row[:3], met(row[3])] for row in rows))


if __name__ == "__main__":
    main()
