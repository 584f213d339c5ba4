"""The page that lays cuts over those of another pattern."""

import numpy as np
from markupsafe import Markup

from ...analysis.cut_comparison import CutDifference, signal_of
from ...solver.arrays import decibels
from ..direct import COMPONENTS
from .charts import BLUE, GREEN, ORANGE, add_legend, drawing, panels, svg_of
from .patterns import floor_below

_MOST_CUTS = 6


def cut_basis(difference: CutDifference) -> str:
    cuts = [cut for cut, _ in difference.pairs]
    names = " and ".join(dict.fromkeys(COMPONENTS[name] for cut in cuts for name in cut.names))
    where = ", ".join(cut.title for cut in cuts) if len(cuts) <= 4 else f"{len(cuts)} cuts"
    return f"Magnitudes ({names}) are compared along {where}, after fitting a common scale."


def cut_overlay(difference: CutDifference) -> Markup:
    pairs = difference.pairs[:: -(-len(difference.pairs) // _MOST_CUTS)]
    columns = min(len(pairs), 2)
    rows = -(-len(pairs) // columns)
    with drawing(3.3 * rows) as figure:
        made = panels(figure, rows, columns)
        for axes, (a, b) in zip(made, pairs, strict=False):
            axes.plot(a.angles, decibels(signal_of(a, b)), GREEN, label="Error signal", lw=0.7)
            order = np.argsort(-np.nanmax(b.field.real, axis=1))
            for side, cut, color, style in (("A", a, BLUE, "-"), ("B", b, ORANGE, "--")):
                for row, own, kind in zip(order, (style, ":"), ("", ", weaker"), strict=False):
                    label = side + kind + " polarization" * bool(kind)
                    axes.plot(a.angles, decibels(cut.field[row]), own, color=color, label=label)
            axes.set(
                title=a.title, xlabel=f"{'φ' if a.conical else 'θ'} (°)", ylabel="dB of B's peak"
            )
            axes.set(xlim=a.angles[[0, -1]], ylim=(floor_below(difference.levels.peak_db), 2))
        for axes in made[len(pairs) :]:
            axes.remove()
        add_legend(figure)
        return svg_of(figure)
