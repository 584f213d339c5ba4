"""The sphere as two discs: the front about +z, and the back about -z, each seen from outside."""

import numpy as np
from markupsafe import Markup
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Colormap
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from ...solver.arrays import Floats, Mask
from .charts import GREY, INK, drawing, svg_of

#: How far each disc's middle is from the figure's, where a disc's radius is 90.
_APART = 112.0
_PIXELS = 280
HEIGHT = 4.1


def project(theta: Floats, phi: Floats) -> tuple[Floats, Floats]:
    side = np.where(theta <= 90 + 1e-6, -1.0, 1.0)
    radius, turn = np.minimum(theta, 180 - theta), np.radians(phi)
    return side * (_APART - radius * np.cos(turn)), radius * np.sin(turn)


def _pixels() -> tuple[Floats, Floats, Mask]:
    line = (np.arange(_PIXELS) + 0.5) * 180 / _PIXELS - 90
    x, y = np.meshgrid(line, line)
    radius, turn = np.hypot(x, y), np.degrees(np.arctan2(y, x))
    theta, phi = np.array([radius, 180 - radius]), np.array([turn, 180 - turn]) % 360
    return theta, phi, np.array([radius <= 90] * 2)


def pixel_directions() -> tuple[Floats, Floats]:
    """θ and φ of the pixels of a map."""
    theta, phi, inside = _pixels()
    return theta[inside], phi[inside]


def disc_axes(figure: Figure, lines: str = GREY) -> Axes:
    """Two empty discs, with circles of θ every 30°."""
    axes = figure.add_axes((0.0, 0.0, 0.86, 1.0))
    axes.set(xlim=(-225, 225), ylim=(-103, 111), aspect="equal")
    axes.set_axis_off()
    turn = np.linspace(0, 360, 73)

    def circle(theta: float) -> Floats:
        return np.column_stack(project(np.full(len(turn), theta), turn))

    circles = [circle(theta) for theta in (30, 60, 90, 90.001, 120, 150)]
    axes.add_collection(LineCollection(circles, colors=lines, linewidths=0.5, alpha=0.7, zorder=3))
    for middle, title, right, left in (
        (-_APART, "Front: θ = 0° to 90°", "0°", "180°"),
        (_APART, "Back: θ = 180° to 90°", "180°", "0°"),
    ):
        axes.text(middle, 104, title, ha="center", size=10)
        for x, y, label in ((100, 0, right), (-101, 0, left), (0, 95, "φ = 90°"), (0, -96, "270°")):
            axes.text(middle + x, y, label, ha="center", va="center", size=8, color=INK)
    return axes


def level_map(
    levels: Floats, span: tuple[float, float], label: str, valid: Mask, colors: str
) -> Markup:
    """`levels` are in dB, at the `pixel_directions`. Where they are not `valid` the map is grey."""
    # Few colours make a small file.
    shades = colormaps[colors].resampled(40).with_extremes(over="#dfe2e6")
    with drawing(HEIGHT) as figure:
        values = np.where(valid, np.clip(levels, *span), span[1] + 10)
        shown = paint(disc_axes(figure, "white"), values, shades, span)
        figure.colorbar(shown, figure.add_axes((0.885, 0.1, 0.018, 0.76)), label=label)
        return svg_of(figure)


def paint(axes: Axes, values: Floats, shades: Colormap, span: tuple[float, float]) -> AxesImage:
    """Fill both discs with `values` at the `pixel_directions`."""
    inside = _pixels()[2]
    image = np.full(inside.shape, np.nan)
    image[inside] = values
    for half, middle in zip(image, (-_APART, _APART), strict=True):
        shown = axes.imshow(
            half,
            shades,
            vmin=span[0],
            vmax=span[1],
            origin="lower",
            extent=(middle - 90, middle + 90, -90, 90),
            interpolation="none",
        )
    return shown
