"""Whether phaseless runs that say `converged` are within their target.

`--calibrate` runs other seeds and lists each run, with the parts of its estimate.
"""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from support.cases import HZ, Score, random_document, score
from common.measure import met, print_table
from rollaz.controller.scans.scan import overridden
from rollaz.solver.phaseless.distances import rayleigh_distance


@dataclass(frozen=True)
class Group:
    name: str
    runs: int
    #: The slide's ends as shares of the Rayleigh distance, and sizes in wavelengths.
    slide: tuple[float, float]
    sizes: tuple[float, float]
    targets: tuple[float, ...]


GOOD = Group("Slide 10 % to 45 %, target −35 dB", 72, (0.10, 0.45), (3.0, 6.0), (-35.0,))
GROUPS = (
    GOOD,
    Group("The same slide, −30, −40 or −45 dB", 9, GOOD.slide, (3.0, 5.0), (-30.0, -40.0, -45.0)),
    # At 3 % the probe clears only an antenna of about 10 wavelengths or more.
    Group("Slide 3 % to 6 %, −35 dB", 10, (0.03, 0.06), (9.5, 10.0), (-35.0,)),
    Group("No slide, 10 Rayleigh distances, −30 or −35 dB", 10, (10, 10), (2, 4), (-30.0, -35.0)),
)
_PARTS = ("disagreement_of_starts", "noise_error", "misfit", "held_out_error", "complex_error")


def case(group: Group, seed: int) -> dict[str, Any]:
    """A random antenna. Every fourth stands off the axis, at a center that the scan file states."""
    tables, rng = random_document(seed, group.sizes), np.random.default_rng([seed, 1])
    radius, center = tables["antenna"]["radius"], np.zeros(3)
    near, far = (share * rayleigh_distance(HZ, radius) for share in group.slide)
    if seed % 4 == 0:
        center = rng.standard_normal(3)
        center *= radius * (0.6 if group.slide[0] >= 0.1 else 0.1) / np.linalg.norm(center)
    # A small antenna's slide is moved out until the probe clears it.
    outward = max((radius + float(np.linalg.norm(center)) + 0.5) / near, 1.0)
    changes = {
        "antenna.center": center.tolist(),
        "simulation.position": (center + tables["simulation"]["position"]).tolist(),
        "simulation.snr": 60.0,
        "range.distance": [outward * near, outward * far] if far > near else near,
        "receiver.driver": "simulated-power-meter",
        "procedure.kind": "phaseless",
        "procedure.target": group.targets[seed % len(group.targets)],
    }
    return overridden(tables, changes)


def _cases(first_seed: int, share: float) -> Iterator[tuple[Group, dict[str, Any]]]:
    for index, group in enumerate(GROUPS):
        for run in range(round(share * group.runs)):
            yield group, case(group, first_seed + 100 * index + run)


def _is_circular(tables: dict[str, Any]) -> bool:
    return tables["simulation"]["model"].get("polarization") in ("rhcp", "lhcp")


def _row(name: str, scores: Sequence[Score]) -> list[object]:
    done = [each for each in scores if each.status == "converged"]
    beyond = [each.true_db - each.target_db for each in done]
    return [
        name,
        len(scores),
        len(done),
        sum(excess <= 0 for excess in beyond),
        f"{max(beyond):+.1f}" if done else "",
        f"{np.median([each.true_db for each in scores]):.1f}",
        f"{np.median([each.estimated_db - each.true_db for each in scores]):+.1f}",
        sum(each.result["frequencies"][0]["phase_known"] for each in scores),
        f"{np.median([each.samples / each.full_scan_samples for each in scores]):.1f}",
    ]


def calibrate() -> None:
    print("seed, antenna, target, status, true, estimate, phase known,", ", ".join(_PARTS))
    for _, tables in _cases(5000, 0.4):
        each, simulation = score(tables), tables["simulation"]
        entry = each.result["frequencies"][0]
        levels = (each.true_db, each.estimated_db, *(entry["details"][f"{p}_db"] for p in _PARTS))
        true, estimate, *parts = ("-" if level is None else f"{level:.1f}" for level in levels)
        names = (simulation["seed"], simulation["antenna"], each.target_db, each.status)
        print(*names, true, estimate, entry["phase_known"], *parts, sep=", ", flush=True)


def main() -> None:
    runs = [(group, tables, score(tables)) for group, tables in _cases(0, 1.0)]
    scores = [each for *_, each in runs]
    print("# Phaseless scorecard\n")
    print(
        f"{len(runs)} simulated runs through the controller, with a power meter at 60 dB SNR: "
        "random horns, reflectors, arrays and dipoles, with no box or polarization stated. They "
        "are small: up to 6 λ across, and 10 λ for the short slide. The "
        "margins were set on other seeds. The true error is the peak error of the magnitude, or of "
        "the complex field where the run claims the phase. A slide that would touch a small "
        "antenna is moved out, in the same ratio.\n"
    )
    header = ["Runs", "Count", "Converged", "Of those, within target", "Worst, beyond target (dB)"]
    header += ["Median true error (dB)", "Median estimate over true (dB)", "Phase claimed"]
    rows = [_row(group.name, [s for g, _, s in runs if g == group]) for group in GROUPS]
    rows += [
        _row("All", scores),
        _row("Of all: offset", [s for _, tables, s in runs if any(tables["antenna"]["center"])]),
        _row("Of all: circularly polarized", [s for _, tables, s in runs if _is_circular(tables)]),
    ]
    print_table([*header, "Median samples (full scans)"], rows)

    beyond = np.array([s.true_db - s.target_db for s in scores if s.status == "converged"])
    within, worst = 100 * np.mean(beyond <= 0), beyond.max()
    rate = 100 * np.mean([s.status == "converged" for group, _, s in runs if group == GOOD])
    print_table(
        ["Figure", "Measured", "Goal", ""],
        [
            ["Runs", len(runs), "at least 100", met(len(runs) >= 100)],
            ["Converged runs within target", f"{within:.0f} %", "97 %", met(within >= 97)],
            ["Worst of them, beyond its target", f"{worst:+.1f} dB", "+6 dB", met(worst <= 6)],
            ["Converged at −35 dB with the good slide", f"{rate:.0f} %", "80 %", met(rate >= 80)],
        ],
    )


if __name__ == "__main__":
    calibrate() if "--calibrate" in sys.argv else main()
