"""What the page draws of a run: the samples on the sphere, and two cuts.

The run's thread only hands things over. The work is done when a page asks, in its thread.
"""

import base64
import threading
from collections import deque
from typing import Any

import numpy as np

from ...controller.scans.scan import Scan
from ...journal.history import History
from ...solver.arrays import Floats
from ...solver.corrections.table import MeasurementTable
from ...solver.fits.problem import Solution
from ...solver.patterns.figures import figures_of
from ...solver.patterns.planes import Planes
from .. import words

#: The size of a cell of the sphere, in degrees.
_STEP = 1.5
_RINGS, _MERIDIANS = round(180 / _STEP) + 1, round(360 / _STEP)
#: Levels are shown down to this far below the strongest, in dB.
_DEPTH = 70
#: These fit most frequencies only when asked, and the range would stand idle meanwhile.
_FITTED_ON_REQUEST = ("igloo", "auto")


class Picture:
    """Of the middle frequency."""

    def __init__(self) -> None:
        self._inbox: deque[Scan | MeasurementTable | Solution] = deque()
        self._every_round = True
        self._drawing = threading.Lock()
        self._version = 0
        self._planes: Planes = "auto"
        self._frequencies: tuple[float, ...] = ()
        #: The strongest reading in each cell, and -1 where there is none.
        self._cells = np.full((_RINGS, _MERIDIANS), -1.0)
        self._far_field: dict[str, Any] | None = None

    def listen(self, kind: str, values: dict[str, Any]) -> None:
        if kind == "samples":
            self._inbox.append(values["acquisition"])
        elif kind == "started":
            self._start(values["scan"], values["history"])
        elif kind == "decision" and (self._every_round or values["verdict"]):
            solutions = values["solutions"][:]
            if solutions:
                self._inbox.append(solutions[len(solutions) // 2])

    def _start(self, scan: Scan, history: History) -> None:
        lazy = scan.keys.procedure.kind in _FITTED_ON_REQUEST
        self._every_round = len(scan.frequencies) == 1 or not lazy
        self._inbox.clear()
        self._inbox.append(scan)
        self._inbox.extend(e.acquisition for each in history.rounds for e in each.entries)

    def view(self, known: str) -> dict[str, Any] | None:
        """None if it is still the `version` that the page has."""
        with self._drawing:
            self._catch_up()
            if not self._frequencies or known == str(self._version):
                return None
            levels = _decibels(self._cells, self._cells.max())
            shades = np.where(self._cells < 0, 0, 255 + levels * 254 / _DEPTH).round()
            sphere = base64.b64encode(shades.astype(np.uint8).tobytes()).decode()
            return {
                "version": str(self._version),
                "frequency": words.frequency(self._frequencies[len(self._frequencies) // 2]),
                "depth": _DEPTH,
                "sphere": {"step": _STEP, "shades": sphere},
                "cuts": self._far_field
                or _measured_cuts(np.where(self._cells < 0, np.nan, levels)),
            }

    def _catch_up(self) -> None:
        solution = None
        for _ in range(len(self._inbox)):
            try:
                item = self._inbox.popleft()
            except IndexError:  # Another run has started meanwhile.
                break
            self._version += 1
            if isinstance(item, Scan):
                self._frequencies, self._far_field, solution = item.frequencies, None, None
                self._planes = item.keys.antenna.planes
                self._cells.fill(-1.0)
            elif isinstance(item, Solution):
                solution = item
            else:
                self._mark(item)
        if solution is not None and solution.modes.power > 0:
            self._far_field = _far_field_cuts(solution, self._planes)

    def _mark(self, taken: MeasurementTable) -> None:
        frequency, values = taken.middle()
        if frequency != len(self._frequencies) // 2:
            return
        _, azimuth, roll, _ = taken.positions.T
        theta = (azimuth + 180) % 360 - 180
        phi = roll + 180 * (theta < 0)
        ring, meridian = (np.rint(angle / _STEP).astype(int) for angle in (np.abs(theta), phi))
        np.maximum.at(self._cells, (ring, meridian % _MERIDIANS), np.abs(values).max(axis=1))


def _decibels(amplitude: Floats, peak: float) -> Floats:
    return np.asarray(
        20 * np.log10(np.maximum(amplitude / max(peak, 1e-300), 10 ** (-_DEPTH / 20)))
    )


def _curve(label: str, angles: Floats, levels: Floats) -> dict[str, Any]:
    return {"label": label, "angles": angles.round(3).tolist(), "levels": levels.round(2).tolist()}


def _measured_cuts(levels: Floats) -> dict[str, Any]:
    """Until there is a fit: the readings in the two planes that hold the most of them."""
    half, angles = _MERIDIANS // 2, np.arange(1 - _RINGS, _RINGS) * _STEP
    planes = np.concatenate([levels[:0:-1, half:], levels[:, :half]]).T
    counts = np.isfinite(planes).sum(axis=1)
    curves = []
    for plane in sorted(np.argsort(-counts, kind="stable")[:2].tolist()):
        if counts[plane] > 2:
            seen = np.isfinite(planes[plane])
            curves.append(_curve(f"φ = {plane * _STEP:g}°", angles[seen], planes[plane, seen]))
    return {"title": "Readings so far, not yet transformed", "axis": "θ", "curves": curves}


def _far_field_cuts(solution: Solution, planes: Planes) -> dict[str, Any]:
    modes, valid = solution.modes, solution.valid_theta
    figures = figures_of(modes, valid, solution.phase_known, planes=planes)
    offsets = np.linspace(-180, 180, min(max(12 * modes.degree, 360), 2000) + 1)
    theta, phi = figures.cuts(offsets)
    field = modes.far_field(theta, phi)
    total = np.linalg.norm(field, axis=0)
    parts, names = [total], [""]
    if figures.co_polarization:
        parts = list(np.abs(figures.co_and_cross(field, theta, phi)))
        names = [", co-polar", ", cross-polar"]
    peak = float(total[:, len(offsets) // 2].max())
    curves = [
        _curve(f"Cut {cut + 1}{name}", offsets, levels)
        for name, part in zip(names, parts, strict=True)
        for cut, levels in enumerate(np.where(theta <= valid, _decibels(part, peak), np.nan))
    ]
    title = f"Far field of the latest fit, estimated error {solution.error_db:.1f} dB".replace(
        "-", "−"
    )
    if not solution.determined:
        title = "Far field of a provisional fit, from too few samples"
    return {"title": title, "axis": "Angle from the beam", "curves": curves}
