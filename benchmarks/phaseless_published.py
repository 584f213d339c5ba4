"""Phase retrieval on the published 16 λ case, beside its baselines."""

import numpy as np
from phaseless_trials import baseline_patterns, magnitude_error, magnitudes, scan_with_slide

from common.measure import met, print_table
from rollaz.procedures.requests import Cut
from rollaz.procedures.sampling import both_polarizations
from rollaz.solver.arrays import to_db
from rollaz.solver.fits.problem import Setup
from rollaz.solver.fits.samples import Samples
from rollaz.solver.phaseless.likelihood import Likelihood, noise_levels
from rollaz.solver.phaseless.projections import begin
from rollaz.solver.phaseless.solve_phaseless import prepared, solve_phaseless
from rollaz.solver.phaseless.system import System
from rollaz.solver.waves.harmonics import Grid
from rollaz.solver.waves.modes import Modes
from support.cases import HZ, document


def _rings(r: float, steps: int) -> tuple[Cut, ...]:
    step = 180 / steps
    rings = (Cut(r, 0.0, ring * step, 0.0, 2 * steps, 0.0, step) for ring in range(steps + 1))
    return both_polarizations(rings)


def _from_the_truth(system: System, truth: Modes) -> Modes:
    """The best that the noise leaves to any search."""
    q = truth.resized(system.model.degree).q
    sizes = np.abs(system.forward(q))
    start = begin(system, q * (sizes @ system.magnitudes(q)) / (sizes @ sizes))
    return Modes(HZ, Likelihood(system, noise_levels(system, start), start.q).polish(start, 360).q)


def _published_case() -> list[list[object]]:
    tables = document("planar-array", 11.2, columns=32, rows=32)
    scan = scan_with_slide(tables, (0.16, 0.24), -45.0)
    assert scan.scene is not None
    degree, rng = scan.setup.degree(HZ), np.random.default_rng(0)
    spheres = [magnitudes(scan, _rings(r, 2 * degree), rng) for r in scan.keys.range.distance]
    grid = Grid(degree + 2, 2 * degree + 2)
    truth = Modes.from_grid(HZ, grid, scan.scene.far_field(HZ, grid.theta[:, None], grid.phi))
    as_transform_does = Setup(scan.setup.radius)
    default = solve_phaseless(Samples.join(spheres), as_transform_does).modes
    rows: list[list[object]] = []
    names = ("Gerchberg–Saxton", "Wirtinger flow", "Default", "Its polish, begun at the truth")
    best = _from_the_truth(prepared(spheres, as_transform_does), truth)
    patterns = [*baseline_patterns(scan, spheres), default, best]
    for name, modes in zip(names, patterns, strict=True):
        q = modes.normalized().resized(degree).q
        miss = q * np.exp(1j * np.angle(np.vdot(q, truth.q))) - truth.q
        error = to_db(float(np.sqrt(np.mean(np.abs(miss) ** 2)) / np.abs(truth.q).max()))
        goal = ["-45", met(error <= -45)] if modes is default else ["", ""]
        rows.append([name, f"{error:.1f}", f"{magnitude_error(scan, modes):.1f}", *goal])
    return rows


def main() -> None:
    print("# The published phaseless case\n")
    print(
        "A simulated 16 λ square array on spheres at 16 % and 24 %, sampled twice as densely as a "
        "full scan in each angle, at 60 dB SNR. The error of the complex coefficients is their "
        "rms over the largest. The published figure, for its author's own array, is −35 dB.\n"
    )
    header = ["Method", "Coefficient error (dB)", "Peak magnitude error (dB)", "Goal", ""]
    print_table(header, _published_case())
    print(
        "The last row is the limit that the noise sets, so the goal needs the very best fit. "
        "Spheres this close differ little in focus, and patterns several decibels further from the "
        "truth fit their magnitudes almost as well. The search ends among those."
    )


if __name__ == "__main__":
    main()
