"""Fits on many kinds of surface, and located faults, against closed-form fields."""

from dataclasses import dataclass

import numpy as np

from common.measure import met, print_table
from rollaz.simulators.antennas.dipoles import Dipoles
from rollaz.solver.fits.problem import Setup, Solution
from rollaz.solver.fits.samples import Samples
from rollaz.solver.patterns.aperture import Plane, aperture_field
from rollaz.solver.patterns.deviations import find_deviations, matched
from rollaz.solver.patterns.errors import ErrorLevels, error_levels
from rollaz.solver.solving import solve
from rollaz.solver.surfaces.samples import FreeSamples
from rollaz.solver.surfaces.solve_surface import solve_surface
from support import fields, surfaces
from support.fields import Sources
from support.surfaces import HZ, cylinder, mispointed, plane, rough_sphere, spheroid, yagis

YAGI = yagis(1)
ARRAYS = 10


@dataclass(frozen=True)
class Trial:
    samples: int
    solution: Solution
    valid: tuple[float, float]
    true: ErrorLevels

    def cells(self) -> list[str]:
        levels = (self.true.peak_db, self.solution.error_db, self.true.mean_db)
        return [f"{self.samples:,}", "{:.0f}° to {:.0f}°".format(*self.valid), *map(db, levels)]


def db(level: float) -> str:
    return f"{level:.1f} dB".replace("-", "−")


def trial(
    antenna: Sources,
    scan: FreeSamples,
    probe: Sources = YAGI,
    snr_db: float | None = None,
    shrink: float = 1.0,
) -> Trial:
    box = tuple(shrink * side for side in surfaces.box_of(antenna))
    setup = Setup(antenna.radius, box=box, probe=surfaces.probe_of(probe))
    solution = solve_surface(surfaces.read(antenna, scan, probe, snr_db), setup)
    first, last = solution.details.get("valid_theta_range", (0.0, 180.0))
    rings = max(2 * solution.degree, 90)
    theta, phi = np.linspace(first, last, rings + 1), np.arange(2 * rings) * 180 / rings
    truth = Dipoles(HZ, antenna.at, antenna.electric, antenna.magnetic).far_field(
        theta[:, None], phi
    )
    miss = np.linalg.norm(solution.modes.far_field_rings(theta, len(phi)) - truth, axis=0)
    levels = error_levels(miss / np.linalg.norm(truth, axis=0).max(), theta)
    return Trial(len(scan), solution, (first, last), levels)


COLUMNS = ["Samples", "Valid θ", "Peak error", "Estimated", "Mean error"]


def published_array() -> None:
    print("## 24 × 24 Yagis on a spheroid\n")
    print(
        "Three-dipole Yagis 0.8 λ apart, read by one such Yagi on a spiral with 0.55 λ steps. The "
        "spheroid's half-axes are 17, 17 and 8 λ, so much of it lies within the minimum sphere. "
        "The SNR is that of the strongest sample.\n"
    )
    antenna, scan, rows = yagis(24), spheroid(17, 8, 0.55), []
    for snr_db, figure, goal in ((None, "peak", -60.0), (15.0, "mean", -15.0)):
        true, tilted = (trial(antenna, s, YAGI, snr_db) for s in (scan, mispointed(scan, 15)))
        before, after = (getattr(each.true, f"{figure}_db") for each in (true, tilted))
        name = "No noise" if snr_db is None else f"{snr_db:.0f} dB SNR"
        rows.append([name, *true.cells(), f"{figure} below {db(goal)}", met(before < goal)])
        change = f"{figure} changes by under 3 dB"
        rows.append([f"{name}, mispointed up to 15°", *tilted.cells(), change])
        rows[-1].append(met(abs(after - before) < 3))
    print_table(["Case", *COLUMNS, "Goal", ""], rows)


def planar_scans() -> None:
    print("## Planar scans of directive arrays\n")
    print("A plane 24 λ wide, 3 λ from the array, in half-wavelength steps, with the Yagi probe.\n")
    cases = {
        "16 × 16 Huygens sources, uniform": fields.array(HZ, 16, 16),
        "20 × 10, steered 25°": fields.array(HZ, 20, 10, steer=(25, 30)),
    }
    trials = {name: trial(antenna, plane(24, 3)) for name, antenna in cases.items()}
    rows = [
        [n, *t.cells(), "peak below −45 dB", met(t.true.peak_db < -45)] for n, t in trials.items()
    ]
    print_table(["Antenna", *COLUMNS, "Goal", ""], rows)


def estimates() -> None:
    print("## Is the estimate honest?\n")
    print(
        "Smaller antennas on other surfaces, and scans that are faulty on purpose. The cloud is 20 "
        "random dipoles within 1.5 λ; the array has 8 × 8 elements and is steered 30°. The goal is "
        "an estimate no lower than the peak error.\n"
    )
    cloud, array = fields.cloud(HZ, 1.5, 20, seed=7), fields.array(HZ, 8, 8, steer=(30, 70))
    horn = fields.array(HZ, 3, 3, spacing=0.45)
    far = rough_sphere(30, 1, 3, seed=3)
    trials = {
        "Cloud, sphere of 30 ± 1 λ, mispointed": trial(cloud, mispointed(far, 15, seed=3)),
        "Array, that sphere, 3 × 3 probe, 50 dB SNR": trial(array, far, horn, 50),
        "Cloud, prolate spheroid, 60 dB SNR": trial(cloud, spheroid(3.5, 6, 0.7), snr_db=60),
        "Cloud, open cylinder": trial(cloud, cylinder(3.5, 12, 0.6)),
        "Cloud, plane": trial(cloud, plane(12, 3.5)),
        "Array, plane, 40 dB SNR": trial(array, plane(14, 2.5), snr_db=40),
        "Array, plane in 1 λ steps": trial(array, plane(14, 2.5, 1.0)),
        "Array, one polarization": trial(array, far[::2]),
        "Array, too few samples": trial(array, rough_sphere(30, 1, 7)),
        "Array, box stated at 60 %": trial(array, far, shrink=0.6),
    }
    rows = [[n, *t.cells(), met(t.solution.error_db >= t.true.peak_db)] for n, t in trials.items()]
    print_table(["Case", *COLUMNS, ""], rows)


def aperture_of(antenna: Sources, square: Plane, seed: int) -> np.ndarray:
    """From a full spherical scan at 60 dB SNR."""
    poses = fields.grid_poses(40.0, 50, 98)
    toward, polarizations = poses.vectors()
    scan = FreeSamples(HZ, 40 * toward, -toward, polarizations, np.zeros(len(poses), complex))
    samples = Samples(HZ, poses, surfaces.read(antenna, scan, None, 60, seed).values)
    return aperture_field(solve(samples, Setup(antenna.radius, target_db=-50)).modes, square)


def faults() -> None:
    print("## Locating faults in a 16 × 16 array\n")
    print(
        f"Each row is {ARRAYS} arrays with two dead elements and one reversed, at random places. "
        "Both they and the good array are scanned on a sphere at 60 dB SNR. A miss is the distance "
        "from a fault to the nearest of the three strongest deviations.\n"
    )
    square, rng, rows = Plane(14.0, 85), np.random.default_rng(11), []
    for name, options, block in (
        ("Huygens sources, faults anywhere", {}, 16),
        ("Dipoles steered 20°, faults anywhere", {"magnetic": 0, "steer": (20, 45)}, 16),
        ("Huygens sources, faults within 3 × 3 elements", {}, 3),
    ):
        whole = fields.array(HZ, 16, 16, **options)
        good, worst, merged, spurious = aperture_of(whole, square, 0), 0.0, 0, 0
        for seed in range(1, ARRAYS + 1):
            picked = np.divmod(rng.choice(block**2, 3, replace=False), block)
            broken = (picked + rng.integers(17 - block, size=(2, 1))).T @ [16, 1]
            weights = np.ones((256, 1))
            weights[broken, 0] = (0, 0, -1)
            antenna = Sources(HZ, whole.at, whole.electric * weights, whole.magnetic * weights)
            field = aperture_of(antenna, square, seed)
            found = find_deviations(field * matched(field, good), good, square, 2 * np.pi, 90.0)
            places = np.array([each.place for each in found[:3]] + [(99, 99)])
            misses = np.linalg.norm(whole.at[broken, None, :2] - places, axis=-1)
            worst = max(worst, misses.min(axis=1).max())
            merged += 3 - len(set(misses.argmin(axis=1)))
            spurious += len(found[3:])
        miss = f"{worst:.2f} λ" if worst < 50 else "a fault was not found"
        rows.append([name, miss, merged, spurious, "within 0.5 λ", met(worst < 0.5)])
    print_table(
        [
            "Array",
            "Largest miss",
            "Faults merged with a neighbour",
            "Further deviations listed",
            "Goal",
            "",
        ],
        rows,
    )


def main() -> None:
    print("# Arbitrary surfaces and aperture diagnosis: accuracy\n")
    print(
        "All is simulation. Readings and far fields are closed-form sums of dipoles. Errors "
        "are relative to the pattern's peak, within the valid θ, with no fitted scale or phase.\n"
    )
    published_array()
    planar_scans()
    estimates()
    faults()


if __name__ == "__main__":
    main()
