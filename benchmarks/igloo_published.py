"""The published cases for fits from few samples, rebuilt with dipole models."""

from dataclasses import replace

import numpy as np

from common.measure import met, print_table
from rollaz.simulators.antennas.models import Horn, Room
from rollaz.solver.fits.center import find_center
from rollaz.solver.fits.problem import Setup
from rollaz.solver.fits.samples import Poses, Samples
from rollaz.solver.sparse.basis import OVERSAMPLING, basis_size
from rollaz.solver.sparse.fits import Estimate, Fit, Hypothesis
from rollaz.solver.sparse.rotation import Rotation, even_directions, significant_share
from support.cases import HZ
from support.fields import Sources, errors, frame, huygens, with_noise

#: In wavelengths: the far field of every antenna here.
DISTANCE = 1e4
SNR_DB = 70.0
HORN_BOX = (1.3, 2.3, 3.6)


def measured(antenna: Sources, count: int, snr_db: float, theta_max: float = 180.0) -> Samples:
    theta, phi = even_directions(count // 2, theta_max)
    poses = Poses.of(DISTANCE, theta[:, None], phi[:, None], [0, 90])
    return with_noise(antenna.seen_by(None, poses), snr_db)


def fitted(samples: Samples, setup: Setup, method: str, snr_db: float) -> Estimate:
    noise = float(np.abs(samples.values).max()) * 10 ** (-snr_db / 20)
    return Fit(Hypothesis(HZ, setup, method), samples.poses, noise).estimate(samples.values)


def mean_error_db(estimate: Estimate, antenna: Sources, theta_max: float = 180.0) -> float:
    modes = estimate.hypothesis.model.about_origin(estimate.q)
    area = np.sin(np.radians(np.linspace(0, theta_max, 91)))
    rings = errors(modes, antenna, theta_max).mean(axis=1)
    return float(20 * np.log10(np.average(rings, weights=area)))


def row_of(count: int, spacing: float, along: np.ndarray, weights: np.ndarray) -> Sources:
    return huygens(HZ, np.outer((np.arange(count) - (count - 1) / 2) * spacing, along), weights)


def gain_row(case: str, published: str, before: float, after: float) -> list[str]:
    ours = f"{before:.1f} to {after:.1f} dB, a gain of {before - after:.1f} dB"
    return [case, published, ours, "≥ 10 dB", met(before - after >= 10)]


def recentering(fall_db: float) -> list[list[str]]:
    """The feed falls by this much an element, on either side of the third. N stays as it is."""
    weights = 10 ** (-fall_db / 20 * np.abs(np.arange(11) - 2))
    antenna = row_of(11, 0.55, np.array([0.0, 1.0, 0.0]), weights)
    samples, setup = measured(antenna, 900, SNR_DB), Setup(antenna.radius, target_db=-50.0)
    moved = replace(setup, center=find_center(samples, replace(setup, center=None)))
    case = f"Re-centering: 11 elements, {fall_db:g} dB apart, N = {setup.degree(HZ)}, 900 samples"
    return [
        gain_row(
            f"{case}, `{method}`",
            "-44.8 to -58.9 dB",
            *(mean_error_db(fitted(samples, s, method, SNR_DB), antenna) for s in (setup, moved)),
        )
        for method in ("basis-pursuit", "sparse")
    ]


def rotation() -> list[list[str]]:
    antenna = row_of(13, 0.7, frame(55.0, 30.0)[0], np.ones(13))
    samples, setup = measured(antenna, 1876, SNR_DB), Setup(antenna.radius, target_db=-50.0)
    plain, turned = (fitted(samples, setup, m, SNR_DB) for m in ("sparse", "sparse-rotated"))
    assert turned.axis is not None
    shares = significant_share(plain.q), significant_share(Rotation(turned.axis).adjoint(turned.q))
    case = f"Rotation: 13 tilted elements, N = {setup.degree(HZ)}, 1876 samples, `sparse`"
    levels = (mean_error_db(estimate, antenna) for estimate in (plain, turned))
    significant = f"{shares[0]:.0%} to {shares[1]:.0%}"
    return [
        gain_row(case, "-36.6 to -53.4 dB", *levels),
        ["Its coefficients above -40 dB", "33% to 15%", significant, "", ""],
    ]


def sphere() -> list[str]:
    size = basis_size(Setup(2.0), HZ, -50.0)
    case = "T for a sphere of radius 2 λ, at -50 dB"
    return [case, "798", str(size), "within 10%", met(abs(size / 798 - 1) <= 0.1)]


def print_horn() -> None:
    width, height, length = HORN_BOX
    dipoles = Horn(width=width, height=height, length=length).build(Room(3.0, None, HZ), HZ)
    mouth = dipoles.positions + np.array([0.0, 0.0, length / 2])
    horn = Sources(HZ, mouth, dipoles.electric, dipoles.magnetic)
    rows = []
    for floor, published in ((-30, 356), (-40, ""), (-50, ""), (-60, ""), (-70, 660)):
        setup = Setup(float(np.linalg.norm(HORN_BOX)) / 2, box=HORN_BOX, target_db=floor)
        size = basis_size(setup, HZ, floor)
        count = round(OVERSAMPLING * size)
        estimate = fitted(measured(horn, count, -floor), setup, "reduced-order", -floor)
        error = mean_error_db(estimate, horn)
        rows.append(
            [f"{floor} dB", published, size, count, f"{error:.1f} dB", met(error <= floor + 5)]
        )
    print(
        "A horn's mouth at the end of a 1.3 × 2.3 × 3.6 λ box, fitted by `reduced-order` from "
        "1.25·T even samples with noise at the floor. The goal is a mean error no more than 5 dB "
        "above the floor. The paper scans a hemisphere; this scan covers the sphere.\n"
    )
    header = ["Floor", "Paper's samples", "T", "Samples", "Mean error", ""]
    print_table(header, rows)


def main() -> None:
    print("# Published cases for few samples\n")
    print(
        "Each case is rebuilt from Huygens sources, with the paper's element count, degree and "
        "number of samples, in the far field at 70 dB SNR. The feeds, spacings and tilt are our "
        "own, so the antennas are not the papers', and the columns show the same effect and are "
        "no contest. Errors are mean errors against the closed form. `basis-pursuit` is the "
        "fit as published; `sparse` also knows the radius.\n"
    )
    rows = [*recentering(5.0), *recentering(10.0), *rotation(), sphere()]
    print_table(["Case", "Paper's antenna", "Our simulated antenna", "Goal", ""], rows)
    print_horn()


if __name__ == "__main__":
    main()
