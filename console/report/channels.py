"""The report's sections on a run's channels: their figures, correlation and coverage."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from markupsafe import Markup
from matplotlib import colormaps
from matplotlib.colors import ListedColormap

from ...journal.across_channels import ChannelCoverage, Entry, by_frequency, worst_trace
from ...solver.arrays import Complexes, Floats, Indices
from ...solver.fits.problem import Solution
from ..channels import COVERED, by_channel, highest_correlation, middle_of
from .charts import BLUE, GREEN, INK, ORANGE, add_legend, drawing, panels, svg_of
from .discs import HEIGHT, disc_axes, level_map, paint, pixel_directions, project
from .facts import figure_table
from .rendering import frequency, number
from .sweeps import sweep_plot

#: With more frequencies, the tables hold only the lowest, the middle, the highest and the worst.
_MOST_FREQUENCIES = 11
_MOST_IN_A_MATRIX = 20
#: A channel's number is written where it is the best on at least this share of a disc.
_LABELLED = 0.002


def channels_context(
    result: Mapping[str, Any], solutions: Sequence[Solution], target_db: float | None
) -> dict[str, Any]:
    """Channels are numbered from 1, since no text of the user's is drawn."""
    entries, across = result["frequencies"], result["across_channels"]
    traces = dict(zip(map(_hz, across), by_frequency(solutions), strict=True))
    worst, middle = worst_trace(entries), middle_of(across)
    ends = min(traces), _hz(middle), max(traces)
    few = len(across) <= _MOST_FREQUENCIES
    listed = sorted((e for e in across if few or e["hz"] in (*ends, worst["hz"])), key=_hz)
    covered = {
        hz: ChannelCoverage.of(solutions[traces[hz]], entries[traces[hz]])
        for hz in sorted({_hz(e) for e in across if "coverage" in e}.intersection(ends))
    }
    return {
        "names": result["channels"],
        "worst": worst,
        "middle": middle["hz"],
        "tables": [(e["hz"], figure_table(entries[traces[e["hz"]]], "channel")) for e in listed],
        "all_listed": few,
        "sweep": _sweep(result, target_db) if len(across) > 1 else None,
        "correlation": _correlation(across, listed),
        "coverage": _coverage({hz: each for hz, each in covered.items() if each}, middle, listed),
    }


def _hz(entry: Entry) -> float:
    return float(entry["hz"])


def _sweep(result: Mapping[str, Any], target_db: float | None) -> Markup:
    """The span of the channels, against frequency."""
    rows = [sorted(own, key=_hz) for own in by_channel(result).values()]

    def span(key: str) -> Floats:
        return np.array([[e.get(key) if e["determined"] else None for e in r] for r in rows], float)

    is_gain = np.isfinite(span("gain_dbi")).all()
    own, name = (span("gain_dbi"), "gain") if is_gain else (span("directivity_dbi"), "directivity")
    ends = {f"Highest {name}": own.max(axis=0).tolist(), f"Lowest {name}": own.min(axis=0).tolist()}
    errors = {"Largest estimated error": span("estimated_error_db").max(axis=0).tolist()}
    if target_db is not None:
        errors["Target"] = [target_db] * len(rows[0])
    return sweep_plot([entry["hz"] for entry in rows[0]], [("dBi", ends), ("dB", errors)])


def _correlation(across: Sequence[Entry], listed: Sequence[Entry]) -> dict[str, Any] | None:
    if not (top := highest_correlation(across)):
        return None
    matrices = [each["envelope_correlation"] for each in across if "envelope_correlation" in each]
    values = np.array([each["value"] for each in matrices], float)
    # A pair that is unknown at one frequency has no known highest value.
    highest = values.max(axis=0) if len(matrices) == len(across) else values[0] * np.nan
    cells = [[None if math.isnan(value) else value for value in row] for row in highest.tolist()]
    own = [each for each in across if each in listed or each["hz"] == top.hz]
    return {
        "valid": top.valid,
        "matrix": cells if 2 < len(cells) <= _MOST_IN_A_MATRIX else None,
        "rows": [row for each in sorted(own, key=_hz) if (row := highest_correlation([each]))],
    }


def _coverage(
    covered: Mapping[float, ChannelCoverage], middle: Entry, listed: Sequence[Entry]
) -> dict[str, Any] | None:
    if not (best := covered.get(middle["hz"])):
        return None
    (what, unit), found = COVERED[best.quantity], middle["coverage"]
    numbers, levels = best.toward(*pixel_directions())
    top = math.ceil(found["value"][-1] - 0.005)
    floor = top - min(max(5 * math.ceil((top - found["value"][0]) / 5), 5), 40)
    label = "dB of the highest peak" if best.quantity == "relative_db" else unit
    return {
        **found,
        "what": what,
        "unit": unit,
        "map": level_map(levels, (floor, top), label, numbers >= 0, "viridis"),
        "best": _best_map(numbers),
        "distribution": _distribution(covered, label),
        "rows": [(each["hz"], each["coverage"]) for each in listed if "coverage" in each],
        "best_on": [number(100 * share, "%") for share in found["shares"]],
    }


def _best_map(numbers: Indices) -> Markup:
    """`numbers` are those of the best channels at the `pixel_directions`, or -1."""
    x, y = project(*pixel_directions())
    # The pale colours come first, and grey is kept for what is not valid.
    colors = np.delete(colormaps["tab20"](np.r_[1:20:2, 0:20:2]), [7, 17], axis=0)
    shades = ListedColormap(colors).with_extremes(under="#dfe2e6")
    box = {"boxstyle": "round,pad=0.15", "color": "white", "alpha": 0.7, "linewidth": 0}
    with drawing(HEIGHT) as figure:
        axes, shown = disc_axes(figure, "white"), np.where(numbers < 0, -1, numbers % len(colors))
        paint(axes, shown, shades, (-0.5, len(colors) - 0.5))
        for disc in (x < 0, x > 0):
            for own in np.flatnonzero(np.bincount(numbers[disc] + 1)[1:] > _LABELLED * disc.sum()):
                place = _amid((x + 1j * y)[disc & (numbers == own)])
                axes.text(*place, str(own + 1), ha="center", va="center", size=8, c=INK, bbox=box)
        return svg_of(figure)


def _amid(pixels: Complexes) -> tuple[float, float]:
    """The one that is nearest to the others. It lies among them even if they form a ring."""
    few = pixels[:: max(len(pixels) // 300, 1)]
    best = few[np.sqrt(np.abs(few[:, None] - few)).sum(axis=1).argmin()]
    return float(best.real), float(best.imag)


def _distribution(covered: Mapping[float, ChannelCoverage], label: str) -> Markup:
    percents = np.linspace(0.5, 100, 200)
    curves = {hz: each.percentiles(percents) for hz, each in covered.items()}
    top = max(each[2, -1] for each in curves.values())
    floor = max(min(each[0, 0] for each in curves.values()), top - 50)
    with drawing(3.2) as figure:
        (axes,) = panels(figure, 1, 1)
        for (hz, (level, low, high)), color in zip(
            curves.items(), (BLUE, ORANGE, GREEN), strict=False
        ):
            axes.fill_betweenx(percents, low.clip(floor - 1), high, color=color, alpha=0.15, lw=0)
            axes.plot(level, percents, color=color, label=frequency(hz))
        axes.set(
            xlim=(floor - 0.5, top + 0.5), ylim=(0, 100), xlabel=f"Best channel's level ({label})"
        )
        axes.set_ylabel("Area at or below it (%)")
        add_legend(figure)
        return svg_of(figure)
