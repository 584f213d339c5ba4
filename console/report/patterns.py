"""The plots of one frequency's pattern: principal cuts, map and spectra."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from markupsafe import Markup
from matplotlib.ticker import MaxNLocator

from ...solver.arrays import Complexes, Floats, decibels
from ...solver.fits.problem import Solution
from ...solver.patterns.errors import error_signal
from ...solver.patterns.figures import Figures
from ...solver.patterns.regions import ValidRegion
from ...solver.waves.modes import Modes
from .. import words
from .charts import BLUE, GREEN, GREY, ORANGE, RED, add_legend, drawing, panels, svg_of
from .discs import level_map, pixel_directions

#: The true Eθ and Eφ at θ and φ.
Truth = Callable[[Floats, Floats], Complexes]

#: A beam narrower than this, in degrees, is also drawn enlarged.
_NARROW = 8.0


def floor_below(error_db: float) -> float:
    """Where a plot ends, in dB of the peak, so that this error level shows well."""
    return min(max(10 * math.floor(error_db / 10) - 20, -120), -50)


@dataclass(frozen=True)
class Curve:
    label: str
    #: In dB, shaped (2, offsets).
    levels: Floats
    color: str
    style: str = "-"
    width: float = 1.3


class Cuts:
    """The two cuts through a beam, as finely as a pattern of this degree needs."""

    def __init__(self, figures: Figures, degree: int, regions: Sequence[ValidRegion]) -> None:
        self.offsets = np.linspace(-180, 180, 2 * min(max(8 * degree, 360), 4000) + 1)
        self.theta, self.phi = figures.cuts(self.offsets)
        self.valid = np.all([region.holds(self.theta, self.phi) for region in regions], axis=0)
        widths = [figures.beamwidth_1_deg or 180.0, figures.beamwidth_2_deg or 180.0]
        self._reaches = [[180.0, 180.0]]
        if min(widths) < _NARROW:
            self._reaches.append([min(6 * width, 90.0) for width in widths])
        ways = [f"toward {words.direction(way.tolist())}" for way in figures.frame[1:]]
        if figures.planes == "omnidirectional":
            ways = ["elevation, through the axis", "azimuth, round the axis"]
        self._titles = [f"Cut {n}: {way}".replace("-", "−") for n, way in enumerate(ways, 1)]

    def plot(self, curves: Sequence[Curve], floor: float, error_db: float | None) -> Markup:
        rows = len(self._reaches)
        top = 3 + max(float(curve.levels[self.valid].max(initial=0.0)) for curve in curves)
        with drawing(0.6 + 2.7 * rows) as figure:
            for index, axes in enumerate(panels(figure, rows, 2)):
                row, cut = divmod(index, 2)
                reach = self._reaches[row][cut]
                shown = np.abs(self.offsets) <= 1.02 * reach
                x, valid = self.offsets[shown], self.valid[cut, shown]
                for curve in curves:
                    levels = np.where(valid, curve.levels[cut, shown].clip(floor - 5), np.nan)
                    (line,) = axes.plot(x, levels, curve.style, color=curve.color, lw=curve.width)
                    line.set_label(curve.label)
                if error_db is not None:
                    axes.axhline(error_db, color=RED, ls="--", lw=1, label="Estimated error")
                edges = np.flatnonzero(np.diff(~valid, prepend=False, append=False))
                for first, last in edges.reshape(-1, 2):
                    axes.axvspan(x[first], x[last - 1], color=GREY, alpha=0.25, label="Not valid")
                axes.set(xlim=(-reach, reach), ylim=(floor, top), xlabel="Angle from the beam (°)")
                axes.set_title(f"Cut {cut + 1}, near the beam" if row else self._titles[cut])
                axes.yaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 10]))
                if not row:
                    axes.set_xticks(range(-180, 181, 60))
                if not cut:
                    axes.set_ylabel("dB of the peak")
            add_legend(figure)
            return svg_of(figure)


def cuts_plot(solution: Solution, figures: Figures, truth: Truth | None) -> Markup:
    cuts = Cuts(figures, solution.modes.degree, [ValidRegion.of(solution)])
    field = solution.modes.normalized().far_field(cuts.theta, cuts.phi)
    peak = figures.directivity_dbi
    if figures.co_polarization is None:
        curves = [Curve("Total magnitude", decibels(np.linalg.norm(field, axis=0)) - peak, BLUE)]
    else:
        co, cross = decibels(figures.co_and_cross(field, cuts.theta, cuts.phi)) - peak
        curves = [Curve("Co-polar", co, BLUE), Curve("Cross-polar", cross, ORANGE, width=1.0)]
    if truth is not None and cuts.valid.any():
        signal = np.zeros(cuts.theta.shape)
        signal[cuts.valid] = error_signal(
            field[:, cuts.valid],
            truth(cuts.theta[cuts.valid], cuts.phi[cuts.valid]),
            magnitudes=not solution.phase_known,
            fit_scale=solution.valid_theta < 180,
        )
        curves.append(Curve("True error", decibels(signal), GREEN, width=0.7))
    error = solution.error_db if solution.determined else None
    return cuts.plot(curves, floor_below(solution.error_db), error)


def pattern_map(solution: Solution, figures: Figures) -> Markup:
    pixels = pixel_directions()
    field = solution.modes.normalized().far_field(*pixels)
    levels = decibels(np.linalg.norm(field, axis=0)) - figures.directivity_dbi
    floor = min(max(10 * math.floor(solution.error_db / 10), -80), -30)
    valid = ValidRegion.of(solution).holds(*pixels)
    return level_map(levels, (floor, 0), "dB of the peak", valid, "viridis")


def spectra_plot(modes: Modes) -> Markup:
    spectra = (modes.n_spectrum(), modes.m_spectrum())
    with drawing(2.5) as figure:
        both = panels(figure, 1, 2, legend=False)
        for axes, power, label, first in zip(
            both, spectra, ("Degree n", "Order |m|"), (1, 0), strict=True
        ):
            levels = np.maximum(decibels(np.sqrt(power / modes.power)), -125)[first:]
            marker = "." if len(levels) < 80 else ""
            axes.plot(np.arange(len(levels)) + first, levels, color=BLUE, marker=marker)
            axes.set(xlabel=label, ylim=(-120, 3), yticks=range(-120, 1, 30))
            axes.xaxis.set_major_locator(MaxNLocator(7, integer=True))
        both[0].set_ylabel("dB of the total power")
        return svg_of(figure)
