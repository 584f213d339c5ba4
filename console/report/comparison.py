"""The page that lays one pattern over another."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from markupsafe import Markup

from ...analysis.comparison import Difference
from ...analysis.cut_comparison import CutDifference
from ...solver.arrays import decibels
from ...solver.patterns.figures import figures_of
from .charts import BLUE, GREEN, ORANGE
from .cut_comparison import cut_basis, cut_overlay
from .discs import level_map, pixel_directions
from .patterns import Curve, Cuts, floor_below
from .rendering import write_html
from .sweeps import few_of, sweep_plot


def basis_of(difference: Difference | CutDifference) -> str:
    """What was compared, and what was normalized."""
    if isinstance(difference, CutDifference):
        return cut_basis(difference)
    what = "Magnitudes" if difference.magnitudes else "Complex fields"
    if partial := dict.fromkeys(str(each) for each in difference.regions if not each.whole):
        fitted = "scale" if difference.magnitudes else "scale and phase"
        where = " and, of that, ".join(partial)
        return f"{what} are compared {where}, after fitting a common {fitted}."
    phase = "" if difference.magnitudes else ", with a common phase taken out"
    return f"{what} are compared on the whole sphere, each scaled to directivity{phase}."


def write_comparison(
    path: Path,
    differences: Sequence[Difference | CutDifference],
    names: tuple[str, str],
    *,
    overwrite: bool,
) -> Path:
    """`names` are those of the pattern and of the reference. The worst channel is drawn."""
    worst = max(differences, key=lambda each: each.levels.peak_db)
    own = (each for each in differences if each.channels == worst.channels)
    ordered = sorted(own, key=lambda each: each.hz)
    by_channel = {e.channels: e for e in sorted(differences, key=lambda e: e.levels.peak_db)}
    hz, peaks = [each.hz for each in ordered], [each.levels.peak_db for each in ordered]
    curves = {
        "Peak": peaks,
        "Rms": [each.levels.rms_db for each in ordered],
        "Mean": [each.levels.mean_db for each in ordered],
    }
    context = {
        "names": names,
        "differences": ordered,
        "worst": worst,
        "weighting": "along the cuts" if isinstance(worst, CutDifference) else "weighted by area",
        "channels": [by_channel[name] for name in dict.fromkeys(e.channels for e in differences)],
        "sweep": sweep_plot(hz, [("Error signal (dB)", curves)]) if len(hz) > 1 else None,
        "drawn": [
            (each, reason, basis_of(each), *_plots(each))
            for index, reason in few_of(hz, peaks).items()
            for each in [ordered[index]]
        ],
    }
    return write_html(path, "comparison.html", context, overwrite=overwrite)


def _plots(difference: Difference | CutDifference) -> tuple[Markup, Markup | None]:
    if isinstance(difference, CutDifference):
        return cut_overlay(difference), None
    return _overlay(difference), _error_map(difference)


def _overlay(difference: Difference) -> Markup:
    modes, regions = difference.reference.modes, difference.regions
    planes, reach = difference.reference.planes, min(each.reach for each in regions)
    planes = difference.pattern.planes if planes == "auto" else planes
    figures = figures_of(modes, reach, not difference.magnitudes, planes=planes)
    cuts = Cuts(figures, max(modes.degree, difference.pattern.modes.degree), regions)
    curves = [
        Curve("Error signal", decibels(difference.signal(cuts.theta, cuts.phi)), GREEN, "-", 0.7)
    ]
    fields = difference.fields(cuts.theta, cuts.phi)
    for name, field, color, style in zip("AB", fields, (BLUE, ORANGE), ("-", "--"), strict=True):
        if figures.co_polarization is None:
            curves.append(Curve(name, decibels(np.linalg.norm(field, axis=0)), color, style))
        else:
            co, cross = decibels(figures.co_and_cross(field, cuts.theta, cuts.phi))
            curves.append(Curve(f"{name}, co-polar", co, color, style))
            curves.append(Curve(f"{name}, cross-polar", cross, color, ":", 0.9))
    return cuts.plot(curves, floor_below(difference.levels.peak_db), None)


def _error_map(difference: Difference) -> Markup:
    pixels = pixel_directions()
    levels = decibels(difference.signal(*pixels))
    valid = np.all([region.holds(*pixels) for region in difference.regions], axis=0)
    top = 5 * math.ceil(max(difference.levels.peak_db, -120) / 5)
    return level_map(levels, (top - 40, top), "dB of B's peak", valid, "magma")
