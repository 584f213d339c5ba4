"""The linear fits against closed-form fields."""

from dataclasses import replace

import numpy as np

from common.measure import met, print_table
from rollaz.solver import Modes, Poses, Setup, solve
from support import fields
from support.fields import C, Sources, peak_error_db

#: What was solved, the error in dB, and the level that it should not exceed.
Row = tuple[str, float, float | None]


def averaged_db(modes: Modes, antenna: Sources, power: int) -> float:
    """The mean (1) or rms (2) error by area, over the peak."""
    area = np.sin(np.radians(np.linspace(0, 180, 91)))
    mean = np.average((fields.errors(modes, antenna) ** power).mean(axis=1), weights=area)
    return float(20 / power * np.log10(mean))


def probe_correction() -> list[Row]:
    antenna = fields.array(C, 12, 8, steer=(20, 30))
    along = np.outer(np.arange(4) - 1.5, [0, 0, 0.25])
    probe = fields.huygens(C, along, np.exp(-2j * np.pi * along[:, 2]))
    samples, setup = antenna.seen_by(probe, fields.grid_poses(7.0, 35, 68)), Setup(antenna.radius)
    on = peak_error_db(solve(samples, replace(setup, probe=fields.probe_of(probe))).modes, antenna)
    off = peak_error_db(solve(samples, setup).modes, antenna)
    return [
        ("12 × 8 array, end-fire probe at 7 λ: peak", on, -80),
        ("Without probe correction", off, None),
        ("Correction on, less off", on - off, -20),
    ]


def spirals() -> list[Row]:
    antenna = fields.array(C, 23, 22, steer=(20, 30))
    setup = Setup(antenna.radius)
    degree, rows = setup.degree(C), []
    poses = fields.spiral_poses(25.0, degree)
    for name, probe in (("ideal", None), ("higher-order", fields.array(C, 3, 2))):
        stated = replace(setup, probe=fields.probe_of(probe)) if probe else setup
        error = peak_error_db(solve(antenna.seen_by(probe, poses), stated).modes, antenna)
        rows.append(
            (
                f"Spiral at 1.1 times the grid's samples, N = {degree}, {name} probe: peak",
                error,
                -80,
            )
        )
    theta, phi = np.random.default_rng(0).normal(0, 0.2, (2, len(poses)))
    samples = antenna.seen_by(
        None, Poses.of(poses.r, poses.theta + theta, poses.phi + phi, poses.chi)
    )
    on = peak_error_db(solve(samples, setup).modes, antenna)
    off = peak_error_db(solve(replace(samples, poses=poses), setup).modes, antenna)
    return [*rows, ("With 0.2° of jitter: read-back angles, less those asked for", on - off, -20)]


def offsets() -> list[Row]:
    horn = fields.horn(26e9, 0.055).moved([0.15, 0, 0])
    samples = fields.with_noise(horn.seen_by(None, fields.grid_poses(1.0, 46, 90)), 70)
    given, found = (
        peak_error_db(solve(samples, Setup(0.039, center)).modes, horn)
        for center in ((0.15, 0, 0), None)
    )
    return [
        (
            "5.5 cm horn 15 cm off axis, 26 GHz, 46 × 90 points, 70 dB SNR, center given: peak",
            given,
            -50,
        ),
        ("With the center found from the data", found, -45),
    ]


def filtered_aperture() -> list[Row]:
    """A mean error 17 dB below the noise takes some 90 samples per unknown: the full scan's."""
    square = fields.array(26e9, 13, 13, spacing=0.05 / 12 * 26e9 / C).at
    disc = square[np.linalg.norm(square, axis=1) <= 0.02501]
    aperture, probe = fields.huygens(26e9, disc).moved([0.25, 0, 0]), fields.array(26e9, 3, 3)
    plain = Setup(0.025, (0.25, 0, 0))
    corrected = replace(plain, probe=fields.probe_of(probe))
    full, small = (
        fields.with_noise(aperture.seen_by(probe, fields.grid_poses(1.0, *shape)), 40)
        for shape in ((161, 320), (46, 90))
    )
    on, off, few = (
        averaged_db(solve(*problem).modes, aperture, 1)
        for problem in ((full, corrected), (full, plain), (small, corrected))
    )
    return [
        ("5 cm disc 25 cm off axis at 1 m, 26 GHz, 40 dB SNR, the full scan's grid: mean", on, -57),
        ("Without probe correction", off, None),
        ("With it, on 46 × 90 points", few, None),
    ]


def truncation() -> list[Row]:
    dipole = fields.half_wave_dipole(C).moved([1, 0, 0])
    samples = dipole.seen_by(None, fields.grid_poses(10.0, 9, 24, theta_max=120))
    # The dipole's mean power is 1/1.64 of its peak.
    own, origin = (
        averaged_db(solve(samples, setup).modes, dipole, 2) + 2.15
        for setup in (Setup(0.25, (1, 0, 0)), Setup(1.25))
    )
    return [
        (
            "Dipole 1 λ off axis, θ to 120° in 15° steps: whole-sphere NMSE, about its center",
            own,
            -30,
        ),
        ("About the origin", origin, None),
    ]


def main() -> None:
    print("# Solver accuracy\n")
    print(
        "Simulated antennas and probes made of dipoles, against their closed-form far fields, with "
        "no fitted scale, and with no noise unless stated. The offset and truncated cases follow "
        "published set-ups, with our own dipole models in place of the papers' antennas, and our "
        "own choice of what the summaries we had leave open, such as the 5 cm aperture's grid.\n"
    )
    rows = [*probe_correction(), *spirals(), *offsets(), *filtered_aperture(), *truncation()]
    print_table(
        ["Case", "Error", "Goal", ""],
        (
            [
                case,
                f"{error:.1f} dB",
                *(["", ""] if goal is None else [f"≤ {goal} dB", met(error <= goal)]),
            ]
            for case, error, goal in rows
        ),
    )


if __name__ == "__main__":
    main()
