"""Figures against frequency."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from markupsafe import Markup

from .charts import BLUE, GREEN, ORANGE, RED, drawing, panels, svg_of
from .facts import FIGURES, Entry, figure_of, is_lost

#: A panel's label, and its curves by their labels. None leaves a gap.
Panel = tuple[str, Mapping[str, Sequence[float | None]]]

_GROUPS = (
    ("directivity_dbi", "gain_dbi"),
    ("estimated_error_db", "true_error_db", "total_error_db"),
    ("efficiency",),
    ("eirp_dbm", "trp_dbm"),
    ("beamwidth_1_deg", "beamwidth_2_deg", "omni_elevation_width_deg"),
    ("omni_ripple_db",),
    ("sidelobe_db", "cross_polar_db"),
)
#: No panel spans less than this, in its own unit, so that rounding does not look like ripple.
_LEAST_SPAN = 1.0


def figures_plot(entries: Sequence[Entry], target_db: float | None) -> Markup | None:
    """`entries` are in the order of their frequencies. A figure lost in the error is left out."""
    shown: list[Panel] = []
    for group in _GROUPS:
        curves = {}
        for key in group:
            values = [None if is_lost(entry, key) else figure_of(entry, key) for entry in entries]
            if any(value is not None for value in values):
                curves[FIGURES[key][0]] = values
        if "estimated_error_db" in group and target_db is not None:
            curves["Target"] = [target_db] * len(entries)
        if len(curves) > 3:  # The legend has one line.
            curves = {name.replace(" peak", ""): values for name, values in curves.items()}
        if "Realized gain" in curves or "Efficiency" in curves:
            most = max(entry.get("gain_error_db", 0.0) for entry in entries)
            name = FIGURES[group[-1]][0]
            curves[f"{name}, up to ±{most:.2f} dB"] = curves.pop(name)
        if curves:
            shown.append((FIGURES[group[0]][1].replace("°", "degrees"), curves))
    return sweep_plot([entry["hz"] for entry in entries], shown) if shown else None


def sweep_plot(hz: Sequence[float], shown: Sequence[Panel]) -> Markup:
    unit, size = ("GHz", 1e9) if max(hz) >= 1e9 else ("MHz", 1e6)
    columns = min(len(shown), 2)
    rows = math.ceil(len(shown) / columns)
    with drawing(2.6 * rows) as figure:
        every = panels(figure, rows, columns, legend=False)
        for axes, (label, curves) in zip(every, shown, strict=False):
            colors = BLUE, ORANGE, GREEN, RED
            for (name, values), color in zip(curves.items(), colors, strict=False):
                style = "--" if name == "Target" else ".-" if len(hz) <= 50 else "-"
                color = RED if name == "Target" else color
                axes.plot(np.divide(hz, size), np.array(values, float), style, c=color, label=name)
            low, high = axes.get_ylim()
            more = max(_LEAST_SPAN - (high - low), 0) / 2
            axes.set(xlabel=f"Frequency ({unit})", ylabel=label, ylim=(low - more, high + more))
            axes.legend(
                loc="lower center",
                bbox_to_anchor=(0.5, 1),
                ncols=4,
                borderaxespad=0,
                fontsize=8.5,
                columnspacing=1.0,
                handlelength=1.5,
            )
        for axes in every[len(shown) :]:
            axes.remove()
        return svg_of(figure)


def few_of(hz: Sequence[float], errors: Sequence[float]) -> dict[int, str]:
    """Which frequencies are drawn in full, in ascending order, each with the reason."""
    order = np.argsort(hz).tolist()
    if len(order) == 1:
        return {0: ""}
    reasons = {order[len(order) // 2]: ["middle"], order[0]: ["lowest"], order[-1]: ["highest"]}
    reasons.setdefault(int(np.argmax(errors)), []).append("largest error")
    return {index: ", ".join(reasons[index]) for index in order if index in reasons}
