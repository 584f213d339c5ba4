"""Phase retrieval on seven kinds of antenna, beside its baselines."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from common.measure import met, print_table
from rollaz.controller.runs.outcomes import true_error
from rollaz.controller.scans.scan import Scan
from rollaz.procedures.requests import Cut
from rollaz.solver.arrays import complex_noise, from_db
from rollaz.solver.fits.problem import Solution
from rollaz.solver.fits.samples import Poses, Samples
from rollaz.solver.phaseless.distances import rayleigh_distance
from rollaz.solver.phaseless.solve_phaseless import baseline, prepared, split_by_radius
from rollaz.solver.waves.degrees import full_scan_samples
from rollaz.solver.waves.modes import Modes
from support.cases import HZ, document, scan_of

_SNR_DB = 60.0
_BASELINES = ("gerchberg-saxton", "wirtinger")
_SQUARE = {"columns": 20, "rows": 20}
#: The goal in dB, the model, its radius in wavelengths, and its parameters.
ANTENNAS: dict[str, tuple[float, str, float, dict[str, Any]]] = {
    "10 λ square array": (-45, "planar-array", 6.8, _SQUARE),
    "12 λ reflector": (-45, "reflector", 6.0, {}),
    "The square, steered 20°": (-45, "planar-array", 6.8, _SQUARE | {"steer": [20, 0]}),
    "15 × 3 λ array": (-45, "planar-array", 7.4, {"columns": 30, "rows": 6}),
    "12 λ linear array": (-40, "linear-array", 5.8, {"elements": 24}),
    "The square, monopulse": (-40, "planar-array", 6.8, _SQUARE | {"monopulse": "x"}),
    "3.6 × 4.8 λ horn": (-40, "horn", 3.0, {}),
}


def scan_with_slide(tables: dict[str, Any], shares: Sequence[float], target: float) -> Scan:
    rayleigh = rayleigh_distance(HZ, tables["antenna"]["radius"])
    changes = {
        "range.distance": [share * rayleigh for share in shares],
        "receiver.driver": "simulated-power-meter",
        "procedure": {"kind": "phaseless", "target": target},
    }
    return scan_of(tables, changes)


def magnitudes(scan: Scan, cuts: Sequence[Cut], rng: np.random.Generator) -> Samples:
    assert scan.scene is not None
    poses = Poses.join([cut.poses() for cut in cuts])
    values = scan.scene.signal(HZ, poses.r, poses.theta, poses.phi, poses.chi)
    values += scan.scene.strongest(HZ) * from_db(-_SNR_DB) * complex_noise(rng, values.shape)
    return Samples(HZ, poses, np.abs(values) + 0j, has_phase=False)


def baseline_patterns(scan: Scan, spheres: Sequence[Samples]) -> list[Modes]:
    system = prepared(spheres, scan.setup)
    return [system.about_origin(baseline(method, system)) for method in _BASELINES]


def magnitude_error(scan: Scan, modes: Modes) -> float:
    assert scan.scene is not None
    solution = Solution(modes, "", modes.degree, 0.0, phase_known=False)
    return true_error(scan.scene, solution).peak_db


def _trial(name: str) -> list[object]:
    goal, model, radius, parameters = ANTENNAS[name]
    scan = scan_with_slide(document(model, radius, **parameters), (0.10, 0.45), goal)
    procedure, rng, rounds = scan.procedure(), np.random.default_rng(0), []
    spheres: list[Samples] = []
    while True:
        rounds.append(magnitudes(scan, procedure.ask().cuts, rng))
        decision = procedure.tell(rounds[-1:])
        if procedure.solutions and not spheres:
            spheres, on_two = split_by_radius(Samples.join(rounds)), procedure.solutions[0].modes
        if decision.verdict:
            break
    patterns = [*baseline_patterns(scan, spheres), on_two, procedure.solutions[0].modes]
    errors = [magnitude_error(scan, modes) for modes in patterns]
    scans = sum(map(len, rounds)) / full_scan_samples(scan.setup.degree(HZ))
    run = [f"{decision.error_db:.1f}", decision.verdict, f"{scans:.1f}"]
    return [name, *(f"{e:.1f}" for e in errors), *run, f"{goal:.0f}", met(errors[-1] <= goal)]


def main() -> None:
    print("# Phaseless trials\n")
    print(
        "Peak error of the far field's magnitude, in dB, for simulated antennas with no box or "
        "polarization stated. The slide reaches from 10 % to 45 % of the Rayleigh distance, and "
        "the noise lies 60 dB below the nearest sphere's strongest sample. The procedure runs "
        "with the goal as its target. The first three columns use only its first two spheres; the "
        "baselines get 1000 rounds.\n"
    )
    header = ["Antenna", "Gerchberg–Saxton", "Wirtinger flow", "Default, two spheres", "Whole run"]
    header += ["Its estimate", "Status", "Samples (full scans)", "Goal", ""]
    print_table(header, map(_trial, ANTENNAS))


if __name__ == "__main__":
    main()
