"""The cost of a round of phase retrieval beside its bare transforms, and of a whole retrieval."""

import time
from functools import partial

import ducc0
import numpy as np
from phaseless_trials import magnitudes, scan_with_slide

from common.measure import best_seconds, met, print_table
from rollaz.controller.runs.outcomes import true_error
from rollaz.solver.fits.samples import Samples
from rollaz.solver.phaseless.projections import begin, raar
from rollaz.solver.phaseless.solve_phaseless import prepared, solve_phaseless, split_by_radius
from rollaz.solver.phaseless.starts import small_source
from rollaz.solver.phaseless.system import System
from support.cases import HZ, document

_ROUNDS = 20


def _bare_rounds(system: System) -> None:
    """Per sphere, a synthesis and its adjoint for the real and for the imaginary part."""
    degree = system.model.degree
    waves = np.ones((2, (degree + 1) * (degree + 2) // 2), complex)
    for sphere in system.spheres:
        assert sphere.lattice is not None
        counts = sphere.lattice.counts.astype(np.uint64)
        layout = {"theta": np.radians(sphere.lattice.theta), "nphi": counts}
        layout |= {"phi0": np.zeros(len(counts)), "ringstart": np.cumsum(counts) - counts}
        for _ in range(2 * _ROUNDS):
            maps = ducc0.sht.synthesis(alm=waves, lmax=degree, spin=1, nthreads=1, **layout)
            ducc0.sht.adjoint_synthesis(map=maps, lmax=degree, spin=1, nthreads=1, **layout)


def main() -> None:
    threads = ducc0.misc.thread_pool_size()
    tables = document("planar-array", 17.6, columns=50, rows=50, taper=-6)
    scan = scan_with_slide(tables, (0.10, 0.45), -40.0)
    assert scan.scene is not None
    procedure, rng = scan.procedure(), np.random.default_rng(0)
    first = magnitudes(scan, procedure.ask().cuts, rng)
    procedure.tell([first])
    spheres = split_by_radius(Samples.join([first, magnitudes(scan, procedure.ask().cuts, rng)]))

    began = time.perf_counter()
    solution = solve_phaseless(Samples.join(spheres), scan.setup)
    seconds = time.perf_counter() - began

    ducc0.misc.resize_thread_pool(1)
    system = prepared(spheres, scan.setup)
    start = begin(system, small_source(system))
    ours = best_seconds(partial(raar, system, start, _ROUNDS)) / _ROUNDS
    bare = best_seconds(partial(_bare_rounds, system)) / _ROUNDS

    print("# Phaseless speed\n")
    print(
        f"A simulated 25 λ square array, N = {scan.setup.degree(HZ)}, with "
        f"{sum(map(len, spheres)):,} magnitudes on two spheres. A round of RAAR is timed on one "
        f"thread, and the whole retrieval, with its starts and its error estimate, on {threads}. "
        f"It took {solution.details['rounds']} rounds for a target of −40 dB; its estimated error "
        f"is {solution.error_db:.1f} dB and its true error "
        f"{true_error(scan.scene, solution).peak_db:.1f} dB.\n"
    )
    print_table(
        ["Figure", "Measured", "Goal", ""],
        [
            ["One round", f"{1e3 * ours:.1f} ms", "", ""],
            ["Its bare ducc0 transforms", f"{1e3 * bare:.1f} ms", "", ""],
            ["Their ratio", f"{ours / bare:.2f}", "1.5", met(ours <= 1.5 * bare)],
            ["The whole retrieval", f"{seconds:.0f} s", "60 s", met(seconds <= 60)],
        ],
    )


if __name__ == "__main__":
    main()
