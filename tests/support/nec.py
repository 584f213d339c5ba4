"""Truth that we did not write: NEC-2 solves a wire antenna, and gives its far field.

The simulated range is told only NEC's currents, as a table of dipoles. What a run exports is
compared with NEC's own pattern, by arithmetic that shares nothing with the solver.
"""

import io
import math
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from scipy.sparse import lil_array
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree

from rollaz.controller import export
from support import cases
from support.wires import DESIGNS

MISSING = None if shutil.which("nec2c") else "needs NEC-2: install the program nec2c"
PROCEDURES = ("full", "spiral", "phi-doubling", "igloo", "auto", "phaseless")
#: NEC takes light to travel at 299.8 m/µs, so this makes its wavelength one metre, like ours.
_MHZ = 299.8
_K = 2 * math.pi
_STEP = 3
THETA, PHI = np.arange(0, 181, _STEP), np.arange(0, 360, _STEP)


@dataclass(frozen=True, eq=False)
class Solved:
    name: str
    segments: int
    radius: float
    #: The text of a dipole table, in ampere-metres.
    dipoles: bytes
    #: NEC's Eθ and Eφ on THETA and PHI, scaled so that the squared magnitude is directivity.
    pattern: np.ndarray
    #: NEC's Ex, Ey and Ez in V/m at `points`, which lie half a wavelength outside `radius`.
    points: np.ndarray
    near_field: np.ndarray

    def error_db(self, field, magnitudes=False):
        """The peak error of a pattern on NEC's grid. Only a common phase is fitted."""
        truth = self.pattern
        if magnitudes:
            field, truth = (np.linalg.norm(each, axis=0)[None] for each in (field, truth))
        error = field * np.exp(1j * np.angle(np.vdot(field, truth))) - truth
        error, truth = (np.linalg.norm(each, axis=0).max() for each in (error, truth))
        return 20 * math.log10(error / truth)

    def exported_error_db(self, run):
        file = run.folder / "exported.csv"
        export(run.folder, file, step=_STEP)
        _, theta, phi, *parts = np.loadtxt(file, delimiter=",", skiprows=1).T
        field = np.full_like(self.pattern, np.nan)
        rings, meridians = (np.rint(angle / _STEP).astype(int) for angle in (theta, phi % 360))
        field[:, rings, meridians] = np.array(parts[::2]) + 1j * np.array(parts[1::2])
        return self.error_db(field, not run.result["frequencies"][0]["phase_known"])

    def document(self, kind="full", seed=0):
        """To -40 dB at 70 dB SNR; or without phase, on a slide, to -35 dB at 60 dB SNR."""
        tables = cases.document(self.name, self.radius)
        tables["simulation"] |= {"antenna": "currents.csv", "position": [0, 0, 0], "seed": seed}
        tables["procedure"] = {"kind": kind, "target": -35.0 if kind == "phaseless" else -40.0}
        return cases.without_phase(tables, cases.GOOD_SLIDE) if kind == "phaseless" else tables

    @property
    def files(self):
        return {"currents.csv": self.dipoles}

    def score(self, kind, seed=0, changes=None):
        tables = self.document(kind, seed)
        return cases.score(tables, changes, files=self.files, judge=self.exported_error_db)

    def floor_db(self):
        """How far the table of dipoles, unscanned, is from NEC's pattern. No run can show less."""
        scene = cases.scan_of(self.document(), files=self.files).scene
        return self.error_db(scene.far_field(cases.HZ, THETA[:, None], PHI))


@cache
def solved(name):
    wires = DESIGNS[name]()
    ends = wires.centered().round(7)
    radius = float(np.linalg.norm(ends, axis=-1).max())
    points = np.random.default_rng(0).standard_normal((12, 3))
    points = (points * (radius + 0.5) / np.linalg.norm(points, axis=1, keepdims=True)).round(6)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "deck.nec").write_text(_deck(wires, ends, points), encoding="ascii")
        subprocess.run(["nec2c", "-ideck.nec", "-olisting.txt"], cwd=folder, check=True)
        listing = Path(folder, "listing.txt").read_text(encoding="ascii")

    count = sum(wires.counts)
    (currents,) = _blocks(listing, "CURRENTS AND LOCATION", 4, count, slice(-4, -2))
    near = np.vstack(_blocks(listing, "NEAR ELECTRIC FIELDS", 3, 1, slice(-6, None)))
    (far,) = _blocks(listing, "RADIATION PATTERNS", 4, THETA.size * PHI.size, slice(-4, None))
    pattern = _phasors(far).reshape(PHI.size, THETA.size, 2).T
    nodes = [np.linspace(*pair, n + 1) for pair, n in zip(ends, wires.counts, strict=True)]
    segments = np.concatenate([np.stack([each[:-1], each[1:]], axis=1) for each in nodes])
    table = _dipole_table(segments, currents @ [1, 1j], wires.radius)
    return Solved(name, count, radius, table, _as_directivity(pattern), points, _phasors(near))


def _deck(wires, ends, points):
    def numbers(values):
        return " ".join(f"{value:.7f}" for value in np.ravel(values))

    cards = ["CE"]
    for tag, (count, pair) in enumerate(zip(wires.counts, ends, strict=True), 1):
        cards.append(f"GW {tag} {count} {numbers(pair)} {wires.radius}")
    # Without KH, NEC takes a segment more than a wavelength away for a single dipole.
    cards += ["GE 0", "KH 0 0 0 0 100", f"FR 0 1 0 0 {_MHZ} 0", *wires.cards]
    cards += [f"NE 0 1 1 1 {numbers(point)} 0 0 0" for point in points]
    return "\n".join([*cards, f"RP 0 {THETA.size} {PHI.size} 1000 0 0 {_STEP} {_STEP}", "EN\n"])


def _blocks(listing, title, title_rows, rows, columns):
    """The numbers under each such title. Columns count from the right, for some can be blank."""
    parts = (part.splitlines()[1 + title_rows :][:rows] for part in listing.split(title)[1:])
    return [np.array([line.split()[columns] for line in part], float) for part in parts]


def _phasors(columns):
    return columns[:, ::2] * np.exp(1j * np.radians(columns[:, 1::2]))


def _as_directivity(pattern):
    """The weights in θ integrate each cos nθ that the grid resolves exactly."""
    orders = np.arange(THETA.size)
    means = [0 if n % 2 else 1 / (1 - n * n) for n in orders]
    weights = np.linalg.solve(np.cos(np.outer(orders, np.radians(THETA))), means)
    return pattern / math.sqrt((np.abs(pattern) ** 2).sum(axis=0).mean(axis=1) @ weights)


def _dipole_table(segments, currents, wire_radius):
    """Three dipoles on each segment, at the nodes of Gauss's rule."""
    spans = segments[:, 1] - segments[:, 0]
    halves = np.linalg.norm(spans, axis=1) / 2
    sines, cosines = _current_shapes(segments, halves, currents, wire_radius)
    rows = []
    for node, weight in zip(*np.polynomial.legendre.leggauss(3), strict=True):
        ks = _K * halves * node
        current = currents + sines * np.sin(ks) + cosines * (np.cos(ks) - 1)
        places = segments.mean(axis=1) + spans * node / 2
        rows.append(np.column_stack([places, spans * weight / 2, current.real, current.imag]))
    text, header = io.BytesIO(), "x_m,y_m,z_m,type,dx,dy,dz,re,im"
    np.savetxt(text, np.vstack(rows), "%.9g," * 3 + "e" + ",%.9g" * 5, header=header, comments="")
    return text.getvalue()


def _current_shapes(segments, halves, currents, wire_radius):
    """B and C of NEC's current I + B sin ks + C (cos ks - 1), of which it prints only I.

    NEC's own conditions fix them. Where wires of one radius meet, the currents sum to zero and the
    charge densities are equal. At a free end, a little current flows onto the end cap.
    """
    tips = segments.reshape(-1, 3)
    matrix, known = lil_array((len(tips), len(tips))), np.zeros(len(tips), complex)

    def add(row, tip, outflow=0.0, slope=0.0):
        """To a condition, so much of the current that leaves by a tip, and of dI/ds there."""
        segment, sign = tip // 2, 1 if tip % 2 else -1
        sin, cos = math.sin(sign * _K * halves[segment]), math.cos(_K * halves[segment])
        matrix[row, 2 * segment] += outflow * sign * sin + slope * _K * cos
        matrix[row, 2 * segment + 1] += outflow * sign * (cos - 1) - slope * _K * sin
        known[row] -= outflow * sign * currents[segment]

    for tip, joined in enumerate(KDTree(tips).query_ball_point(tips, 1e-5, return_sorted=True)):
        if tip == joined[0]:
            for other in joined:
                add(tip, other, outflow=1, slope=wire_radius / 2 * (len(joined) == 1))
        else:
            add(tip, tip, slope=1)
            add(tip, joined[0], slope=-1)
    return spsolve(matrix.tocsc().astype(complex), known).reshape(-1, 2).T
