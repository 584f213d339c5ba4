"""Seeded random antennas, and runs of them through the real controller. Benchmarks share them."""

import math
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rollaz.controller import Run, plan, run
from rollaz.controller.runs.session import Listener
from rollaz.controller.scans.scan import Scan, overridden, parse_scan
from rollaz.formats import Blob
from rollaz.solver.phaseless.distances import rayleigh_distance

#: At this frequency a wavelength is one metre, so every length below is in wavelengths.
HZ = 299_792_458.0
MODELS = ("dipole", "horn", "reflector", "planar-array", "ring-array", "linear-array")
#: A slide's ends, as shares of the Rayleigh distance.
GOOD_SLIDE = (0.10, 0.45)


def document(model: str, radius: float, **parameters: Any) -> dict[str, Any]:
    """A scan file's tables for a built-in antenna, seen from five radii away at 70 dB SNR.

    The chamber is perfect, and is taken to be.
    """
    return {
        "antenna": {"name": model, "radius": radius},
        "range": {"distance": 5 * radius + 3, "frequencies": [HZ], "self_calibration": False},
        "positioner": {"driver": "simulated"},
        "receiver": {"driver": "simulated"},
        "simulation": {"antenna": model, "model": parameters, "snr": 70.0},
    }


def random_document(seed: int, sizes: tuple[float, float] = (3.0, 20.0)) -> dict[str, Any]:
    """An antenna of any model, so many wavelengths across. A third are tilted, a third offset."""
    rng = np.random.default_rng(seed)
    model = str(rng.choice(MODELS, p=[0.05, 0.15, 0.3, 0.17, 0.23, 0.1]))
    size = float(np.exp(rng.uniform(*np.log(sizes)))) if model != "dipole" else rng.uniform(0.3, 2)
    offset = rng.standard_normal(3) * rng.choice([0, 0, 0, 0, 0.1, 0.6])
    radius = size / 2 + float(np.linalg.norm(offset))
    tables = document(model, radius, **_parameters(model, size, rng))
    tilt = rng.uniform(0, rng.choice([0, 0, 0, 0, 2, 25]))
    changes = {
        "range.distance": radius * rng.uniform(2.5, 12) + 2,
        "range.probe": str(rng.choice(["dipole", "dipole", "huygens"])),
        "procedure.target": float(rng.choice([-30, -35, -40, -45, -50])),
        "simulation.position": offset.tolist(),
        "simulation.tilt": [tilt, rng.uniform(0, 360), rng.uniform(0, 360) * rng.integers(2)],
        "simulation.snr": float(rng.choice([65, 70, 80])),
        "simulation.seed": seed,
    }
    return overridden(tables, changes)


def _parameters(model: str, size: float, rng: np.random.Generator) -> dict[str, Any]:
    if model == "dipole":
        return {"length": size, "axis": str(rng.choice(["x", "y", "z"]))}
    shared: dict[str, Any] = {"polarization": str(rng.choice(["x", "y", "rhcp", "lhcp"]))}
    angle = rng.uniform(0.3, math.pi / 4)
    width, height = size * math.cos(angle), size * math.sin(angle)
    if model == "horn":
        return shared | {"width": width, "height": height, "length": size * rng.uniform(1.5, 6)}
    if model == "reflector":
        return shared | {
            "diameter": size,
            "edge_taper": -rng.uniform(6, 18),
            "feed_offset": (rng.standard_normal(3) * rng.choice([0.03, 0.2])).tolist(),
            "struts": int(rng.choice([0, 0, 3, 4, 8, 16, 32])),
            "strut_width": size * rng.uniform(0.002, 0.02),
        }
    shared["steer"] = [rng.uniform(0, 40) * (rng.random() < 0.4), rng.uniform(0, 360)]
    if model == "ring-array":
        return shared | {"diameter": size, "elements": int(rng.choice([8, 12, 16, 24, 32]))}
    spacing = rng.uniform(0.45, 0.8)
    shared |= {"spacing": spacing, "taper": -rng.uniform(0, 15)}
    if model == "linear-array":
        return shared | {"elements": int(size / spacing) + 1}
    columns, rows = int(width / spacing) + 1, int(height / spacing) + 1
    dead = rng.choice(columns * rows, rng.integers(3), replace=False).tolist()
    halves = {"monopulse": "x"} if rng.random() < 0.2 else {}
    return shared | halves | {"columns": columns, "rows": rows, "dead": dead}


def without_phase(
    tables: Mapping[str, Any], slide: tuple[float, float], center: ArrayLike = (0.0, 0.0, 0.0)
) -> dict[str, Any]:
    """The same antenna moved to a stated center, and read by a power meter at 60 dB SNR.

    The slide's ends are shares of the Rayleigh distance. For a small antenna they are moved out,
    in the same ratio, until the probe clears it.
    """
    radius, center = tables["antenna"]["radius"], np.asarray(center)
    near, far = (share * rayleigh_distance(HZ, radius) for share in slide)
    outward = max((radius + float(np.linalg.norm(center)) + 0.5) / near, 1.0)
    changes = {
        "antenna.center": center.tolist(),
        "simulation.position": (center + tables["simulation"]["position"]).tolist(),
        "simulation.snr": 60.0,
        "range.distance": [outward * near, outward * far] if far > near else near,
        "receiver.driver": "simulated-power-meter",
        "procedure.kind": "phaseless",
    }
    return overridden(tables, changes)


def phaseless_document(
    seed: int, sizes: tuple[float, float], slide: tuple[float, float], targets: Sequence[float]
) -> dict[str, Any]:
    """A random antenna. Every fourth stands off the axis, at a center that the scan file states."""
    tables, center = random_document(seed, sizes), np.zeros(3)
    if seed % 4 == 0:
        center = np.random.default_rng([seed, 1]).standard_normal(3)
        share = 0.6 if slide[0] >= 0.1 else 0.1
        center *= tables["antenna"]["radius"] * share / np.linalg.norm(center)
    target = {"procedure.target": targets[seed % len(targets)]}
    return overridden(without_phase(tables, slide, center), target)


def kind_of(tables: Mapping[str, Any]) -> str:
    """The antenna's name, with reflectors told apart by their struts."""
    name, struts = tables["antenna"]["name"], tables["simulation"]["model"].get("struts", 0)
    if name != "reflector":
        return name
    return f"reflector, {'no' if not struts else '3 or 4' if struts <= 4 else '8 to 32'} struts"


def scan_of(
    tables: Mapping[str, Any],
    changes: Mapping[str, Any] | None = None,
    files: Mapping[str, bytes] | None = None,
) -> Scan:
    """`changes` go by dotted keys. `files` are those that the tables name."""
    tables = overridden(tables, changes or {})
    return parse_scan(tables, "benchmark", lambda name: Blob(name, (files or {})[name]))


def baseline_seconds(scan: Scan, files: Mapping[str, bytes] | None = None) -> float:
    """A full scan with a VNA in continuous cuts, on the same axes, however this scan measures.

    A result's `full_scan_seconds` will not do: on a stepped range it is that of a stepped scan.
    """
    changes = {
        "procedure": {"kind": "full", "target": scan.setup.target_db},
        "positioner.mode": "on-the-fly",
        "receiver.driver": "simulated",
    }
    if scan.setup.center is None:
        changes["antenna.center"] = scan.document["simulation"]["position"]
    return plan(scan_of(scan.document, changes, files)).full_scan_seconds


@dataclass(frozen=True)
class Score:
    """Errors are the worst frequency's peak errors, in dB."""

    status: str
    target_db: float
    estimated_db: float
    true_db: float
    samples: int
    full_scan_samples: int
    chamber_seconds: float
    full_scan_seconds: float
    solver_seconds: float
    baseline_seconds: float
    kind: str
    result: Mapping[str, Any]

    @property
    def time_share(self) -> float:
        """Chamber time over that of a continuous full scan."""
        return self.chamber_seconds / self.baseline_seconds

    @property
    def sample_share(self) -> float:
        return self.samples / self.full_scan_samples


def score(
    tables: Mapping[str, Any],
    changes: Mapping[str, Any] | None = None,
    listener: Listener | None = None,
    *,
    files: Mapping[str, bytes] | None = None,
    judge: Callable[[Run], float] | None = None,
    timed: bool = True,
) -> Score:
    """`judge` gives the true error in dB, in place of the simulator. `timed` plans the baseline."""
    scan = scan_of(tables, changes, files)
    with tempfile.TemporaryDirectory() as folder:
        ended = run(scan, folder, listener=listener)
        result = ended.result
        if not (entries := result["frequencies"]):
            raise RuntimeError(result["reason"])
        true_db = judge(ended) if judge else max(entry["true_error_db"] for entry in entries)
    costs = ("samples", "full_scan_samples", "chamber_seconds", "full_scan_seconds")
    return Score(
        result["status"],
        scan.setup.target_db,
        max(entry["estimated_error_db"] for entry in entries),
        true_db,
        *(result[key] for key in (*costs, "solver_seconds")),
        baseline_seconds(scan, files) if timed else math.nan,
        kind_of(tables),
        result,
    )
