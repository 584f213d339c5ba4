"""What the page draws of a run: the samples on the sphere, and two cuts.

The run's thread only hands things over. The work is done when a page asks, in its thread.
"""

import base64
import threading
from collections import deque
from typing import Any, NamedTuple

import numpy as np

from ...controller.scans.scan import Scan
from ...controller.service.dispatcher import is_fitted
from ...journal.history import History
from ...solver.arrays import Floats
from ...solver.corrections.table import MeasurementTable
from ...solver.fits.problem import Solution
from ...solver.patterns.figures import figures_of
from ...solver.patterns.planes import Planes
from .. import words
from .cuts import CutsSoFar

#: The size of a cell of the sphere, in degrees.
_STEP = 1.5
_RINGS, _MERIDIANS = round(180 / _STEP) + 1, round(360 / _STEP)
#: Levels are shown down to this far below the strongest, in dB.
_DEPTH = 70


class _Fits(NamedTuple):
    #: One for each channel.
    solutions: list[Solution]
    worst: str | None


class Picture:
    """Of the middle frequency, and of one channel: by default the worst."""

    def __init__(self) -> None:
        self._inbox: deque[Scan | MeasurementTable | _Fits] = deque()
        self._scan: Scan | None = None
        self._drawing = threading.Lock()
        self._version = 0
        self._planes: Planes = "auto"
        self._frequencies: tuple[float, ...] = ()
        self._channels: list[str] = []
        #: For each channel, the strongest reading in each cell, and -1 where there is none.
        self._cells = np.empty((0, _RINGS, _MERIDIANS), np.float32)
        self._fits = _Fits([], None)
        self._far_fields: dict[int, dict[str, Any]] = {}
        self._direct: CutsSoFar | None = None

    def listen(self, kind: str, values: dict[str, Any]) -> None:
        if kind == "samples":
            self._inbox.append(values["acquisition"])
        elif kind == "started":
            self._start(values["scan"], values["history"])
        elif kind == "decision" and self._scan and is_fitted(self._scan, values):
            count = len(self._scan.frequencies)
            if solutions := list(values["solutions"])[count // 2 :: count]:
                self._inbox.append(_Fits(solutions, values.get("channel")))

    def _start(self, scan: Scan, history: History) -> None:
        self._scan = scan
        self._inbox.clear()
        self._inbox.append(scan)
        self._inbox.extend(e.acquisition for each in history.rounds for e in each.entries)

    def view(self, known: str, channel: str = "") -> dict[str, Any] | None:
        """None if it is still the `version` that the page has."""
        with self._drawing:
            self._catch_up()
            names = self._channels
            name = channel if channel in names else self._fits.worst or next(iter(names), None)
            index = names.index(name) if name else 0
            version = f"{self._version}.{index}"
            if not self._frequencies or known == version:
                return None
            cells = self._cells[index].astype(float)
            levels = _decibels(cells, cells.max())
            shades = np.where(cells < 0, 0, 255 + levels * 254 / _DEPTH).round()
            sphere = base64.b64encode(shades.astype(np.uint8).tobytes()).decode()
            return {
                "version": version,
                "frequency": words.frequency(self._frequencies[len(self._frequencies) // 2]),
                "channel": name,
                "depth": _DEPTH,
                "sphere": {"step": _STEP, "shades": sphere},
                "cuts": self._far_field(index)
                or _measured_cuts(np.where(cells < 0, np.nan, levels)),
            }

    def _far_field(self, index: int) -> dict[str, Any] | None:
        if self._direct:
            return self._direct.view(index, _DEPTH)
        for solution in self._fits.solutions[index : index + 1]:
            if index not in self._far_fields and solution.modes.power > 0:
                self._far_fields[index] = _far_field_cuts(solution, self._planes)
        return self._far_fields.get(index)

    def _catch_up(self) -> None:
        for _ in range(len(self._inbox)):
            try:
                item = self._inbox.popleft()
            except IndexError:  # Another run has started meanwhile.
                break
            self._version += 1
            if isinstance(item, Scan):
                self._frequencies, self._channels = item.frequencies, item.channels
                self._planes = item.keys.antenna.planes
                shape = max(len(item.channels), 1), _RINGS, _MERIDIANS
                self._cells = np.full(shape, -1.0, np.float32)
                self._fits, self._far_fields = _Fits([], None), {}
                self._direct = None
                if item.keys.procedure.is_direct:
                    cuts = item.procedure().outlook().most
                    self._direct = CutsSoFar(cuts, shape[0], len(item.frequencies) // 2)
            elif isinstance(item, _Fits):
                self._fits, self._far_fields = item, {}
            else:
                self._mark(item)
                if self._direct:
                    self._direct.mark(item)

    def _mark(self, taken: MeasurementTable) -> None:
        columns = taken.frequency, taken.channel, *taken.angles()
        frequency, *others = (np.broadcast_to(each, taken.shape) for each in columns)
        shown = frequency == len(self._frequencies) // 2
        if not (shown.any() and self._frequencies):
            return
        channel, azimuth, roll = (each[shown] for each in others)
        theta = (azimuth + 180) % 360 - 180
        phi = roll + 180 * (theta < -_STEP / 2)
        ring, meridian = (np.rint(angle / _STEP).astype(int) for angle in (np.abs(theta), phi))
        cells = channel, ring, meridian % _MERIDIANS
        np.maximum.at(self._cells, cells, np.abs(taken.values[shown]).astype(np.float32))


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
