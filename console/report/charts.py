"""Figures as inline SVG, in one style. No text of the user's is ever drawn in them."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure

BLUE, ORANGE, GREEN, RED = "#1463ab", "#d9730d", "#23824d", "#c22f2f"
GREY, INK = "#8a929c", "#1d2530"

#: In inches, as are the margins: left, right, top and bottom, and between panels.
_WIDTH = 10.0
_LEFT, _RIGHT, _TOP, _BOTTOM, _GAP = 0.65, 0.2, 0.3, 0.5, 0.75
_LEGEND = 0.3
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "rollaz",
    "svg.image_inline": True,
    "text.parse_math": False,
    "text.usetex": False,
    "font.family": "sans-serif",
    "font.size": 9.5,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "axes.formatter.useoffset": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titley": 1.0,
    "grid.color": "#e4e7eb",
    "lines.linewidth": 1.3,
    "legend.frameon": False,
    "path.simplify_threshold": 0.25,
    "xtick.bottom": False,
    "ytick.left": False,
    "xtick.major.size": 0,
    "ytick.major.size": 0,
}


@contextmanager
def drawing(height: float) -> Iterator[Figure]:
    """A figure as wide as the page. Call `svg_of` inside the block."""
    with matplotlib.rc_context(_STYLE):
        yield Figure((_WIDTH, height))


def panels(figure: Figure, rows: int, columns: int, legend: bool = True) -> list[Axes]:
    """Row by row, with fixed margins: an automatic layout would draw everything twice."""
    width, height = figure.get_size_inches()
    top = _TOP + _LEGEND * legend
    across = (width - _LEFT - _RIGHT - _GAP * (columns - 1)) / columns
    down = (height - top - _BOTTOM - _GAP * (rows - 1)) / rows
    edges = _LEFT / width, _BOTTOM / height, 1 - _RIGHT / width, 1 - top / height
    figure.subplots_adjust(*edges, wspace=_GAP / across, hspace=_GAP / down)
    made = list(figure.subplots(rows, columns, squeeze=False).flat)
    for axes in made:
        axes.xaxis.set_label_coords(0.5, -0.24 / down)
        axes.yaxis.set_label_coords(-0.48 / across, 0.5)
    return made


def add_legend(figure: Figure) -> None:
    """One line above all panels, with each label once."""
    entries = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(entries.values(), entries, loc="upper center", ncols=6, borderaxespad=0)


def svg_of(figure: Figure) -> Markup:
    stream = io.StringIO()
    blank = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    figure.savefig(stream, format="svg", dpi=130, metadata=blank)
    text = stream.getvalue()
    # The page sets the font and the line joins, and ids of groups would repeat between figures.
    text = re.sub(r"<defs>\s*<style.*?</defs>", "", text[text.index("<svg") :], count=1, flags=re.S)
    text = re.sub(r"font-family: [^;\"]*;? ?| xmlns(:xlink)?=\"[^\"]*\"", "", text)
    text = re.sub(r'<g id="[^"]*"', "<g", text)
    return Markup(re.sub(r"\s+", " ", text))
