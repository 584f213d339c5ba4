"""The report's section on aperture fields, and the words that the terminal shares with it."""

from pathlib import Path

import numpy as np
from markupsafe import Markup
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...controller import Run
from ...journal.diagnoses import Diagnosis, diagnosis_folders, read_diagnosis
from ...solver.arrays import Floats, decibels
from ...solver.errors import InputError
from ...solver.patterns.aperture import main_polarization
from .charts import GREY, INK, drawing, svg_of
from .rendering import environment, number

_MOST_SHOWN = 4
#: Where the field is weaker than this, in dB of its peak, its phase is not drawn.
_PHASE_FLOOR = -20.0
_HEIGHT = 4.2


def aperture_section(run: Run) -> Markup:
    """The run's latest diagnoses as HTML, or nothing if it has none."""
    folders = diagnosis_folders(run.folder)
    if run.channel_name is not None:
        folders = [each for each in folders if _is_of(each, run.channel_name)]
    if not folders:
        return Markup()
    shown = [_shown(run, folder) for folder in folders[:_MOST_SHOWN]]
    context = {"shown": shown, "earlier": len(folders) - len(shown), "floor": _PHASE_FLOOR}
    return Markup(environment().get_template("apertures.html").render(context))


def _is_of(folder: Path, channel: str) -> bool:
    try:
        return read_diagnosis(folder).channel == channel
    except InputError:
        return False


def _shown(run: Run, folder: Path) -> dict[str, object] | str:
    """A damaged diagnosis gives its error, and does not keep the report from being written."""
    try:
        found = read_diagnosis(folder)
    except InputError as error:
        return str(error)
    return {
        "diagnosis": found,
        "plane": plane_of(found),
        "comparison": None if found.against is None else comparison_of(found),
        "rows": finding_rows(found),
        "fields": fields_plot(found),
        "spectrum": spectrum_plot(found),
        "stale": found.samples != run.outcome.samples,
    }


def _millimetres(metres: float) -> str:
    return number(1000 * metres, "mm")


def plane_of(found: Diagnosis) -> str:
    (theta, phi), middle = found.plane.normal, found.plane.middle
    where = f"z = {_millimetres(middle[2])}"
    if theta:
        point = ", ".join(number(1000 * along) for along in middle)
        where = f"through ({point}) mm that faces θ = {theta:g}°, φ = {phi:g}°"
    return (
        f"The plane {where}, from waves within {found.cone:.0f}° of its normal. Detail finer than "
        f"{_millimetres(found.resolution)} is blurred."
    )


def comparison_of(found: Diagnosis) -> str:
    said = (
        f"The difference from {found.against} holds {number(found.difference_db, 'dB')} of that "
        "aperture's power."
    )
    if not found.findings:
        return f"{said} No one place stands out."
    if min(finding.level_db for finding in found.findings) < found.doubt_db:
        said += (
            " These places stand out from the noise. If the patterns' estimated errors all came "
            f"from one place, they could themselves make {number(found.doubt_db, 'dB')} there."
        )
    return said


def finding_rows(found: Diagnosis) -> list[list[str]]:
    """The headings, and a row for each deviation."""
    rows = [["No.", "x (mm)", "y (mm)", "z (mm)", "Deviation", "Level there", "Phase there"]]
    for index, each in enumerate(found.findings, 1):
        place = (number(1000 * along) for along in (each.x_m, each.y_m, each.z_m))
        levels = (number(level, "dB") for level in (each.level_db, each.gain_db))
        rows.append([str(index), *place, *levels, number(each.phase_deg, "°", 0)])
    return rows


def _panel(
    figure: Figure,
    side: int,
    image: Floats,
    extent: tuple[float, float, float, float],
    span: tuple[float, float],
    colors: str,
    title: str,
) -> Axes:
    """A square picture on the left (0) or the right (1), with its scale. NaN is grey."""
    left, height = 0.07 + 0.5 * side, 3.35 / _HEIGHT
    axes = figure.add_axes((left, 0.125, 0.335, height), title=title)
    axes.grid(False)
    shades = colormaps[colors].resampled(48).with_extremes(bad=GREY)
    shown = axes.imshow(image.T, shades, origin="lower", extent=extent, interpolation="none")
    shown.set_clim(*span)
    ticks = range(-180, 181, 90) if span[1] == 180 else None
    figure.colorbar(shown, figure.add_axes((left + 0.345, 0.125, 0.014, height)), ticks=ticks)
    return axes


def _aperture_panel(
    figure: Figure,
    side: int,
    found: Diagnosis,
    image: Floats,
    span: tuple[float, float],
    colors: str,
    title: str,
) -> None:
    """On an untilted plane the axes are the range's own; on another they start at its middle."""
    plane = found.plane
    tilted = bool(plane.normal[0])
    x, y = (0.0, 0.0) if tilted else (1000 * plane.middle[0], 1000 * plane.middle[1])
    half = 500 * (plane.size + plane.step)
    extent = (x - half, x + half, y - half, y + half)
    axes = _panel(figure, side, image, extent, span, colors, title)
    first, second = (_axis_name(axis) for axis in plane.axes[:2])
    axes.set(xlabel=f"{first} (mm)", ylabel=f"{second} (mm)", autoscale_on=False)
    box = {"boxstyle": "round,pad=0.15", "color": "white", "alpha": 0.85, "linewidth": 0}
    ring = INK if span[1] == 180 else "white"
    for index, each in enumerate(found.findings, 1):
        offset = np.array([each.x_m, each.y_m, each.z_m]) - plane.middle
        across, up = 1000 * (plane.axes[:2] @ offset) + (x, y)
        axes.plot(across, up, "o", markersize=13, fillstyle="none", color=ring)
        axes.annotate(
            str(index), (across, up), (7, 7), textcoords="offset points", color=INK, bbox=box
        )


def _axis_name(axis: Floats) -> str:
    index = int(np.abs(axis).argmax())
    if abs(axis[index]) > 1 - 1e-9:
        return "−" * bool(axis[index] < 0) + "xyz"[index]
    return f"along ({', '.join(number(part, '', 2) for part in axis)})"


def fields_plot(found: Diagnosis) -> Markup:
    """The magnitude of the whole field, and the phase of its main polarization."""
    level = decibels(np.linalg.norm(found.field, axis=0))
    main = np.tensordot(main_polarization(found.field).conj(), found.field, 1)
    # The phase is told from its mean over the aperture, since cables set the rest.
    phase = np.angle(main * (main * np.abs(main)).sum().conj(), deg=True)
    phase[decibels(main) < level.max() + _PHASE_FLOOR] = np.nan
    top = float(np.round(level.max()))
    with drawing(_HEIGHT) as figure:
        _aperture_panel(figure, 0, found, level, (top - 30, top), "viridis", "Magnitude (dB)")
        _aperture_panel(figure, 1, found, phase, (-180, 180), "twilight_shifted", "Phase (°)")
        return svg_of(figure)


def spectrum_plot(found: Diagnosis) -> Markup:
    """The plane-wave spectrum, and beside it the difference from the good antenna."""
    size = np.linalg.norm(found.spectrum, axis=0)
    level, edge = np.where(size > 0, decibels(size), np.nan), 1 + 1 / (len(size) - 1)
    with drawing(_HEIGHT) as figure:
        extent, title = (-edge, edge, -edge, edge), "Plane-wave spectrum (dB)"
        axes = _panel(figure, 0, level, extent, (-50, 0), "viridis", title)
        ticks = np.linspace(-1, 1, 5)
        axes.set(xlabel="u", ylabel="v", xticks=ticks, yticks=ticks)
        if found.good is not None:
            difference = decibels(np.linalg.norm(found.field - found.good, axis=0))
            top = float(np.ceil(max(difference.max(), -30.0)))
            title = "Difference from the good antenna (dB)"
            _aperture_panel(figure, 1, found, difference, (top - 25, top), "magma", title)
        return svg_of(figure)
