"""The report of cuts or of a TRP grid."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from markupsafe import Markup
from matplotlib.projections.polar import PolarAxes

from ...controller import Run
from ...journal.direct_results import scales
from ...solver.arrays import Floats, decibels, to_db
from ...solver.direct.cuts import CROSSED, FieldCut
from ...solver.direct.patterns import DirectPattern
from .. import words
from ..budgets import worst_entry
from ..direct import (
    COMPONENTS,
    FIGURES,
    Entry,
    cut_table,
    heading,
    headline_table,
    in_words,
    keys_in,
    spread_of,
)
from .charts import BLUE, GREY, ORANGE, add_legend, drawing, panels, svg_of
from .rendering import number
from .verdict import Tile, direct_verdict

_MOST_ROWS, _MOST_CUTS, _MOST_CHANNELS = 21, 8, 8
#: How far below the peak the plots reach, in dB; less far if no curve falls much, as an omni's.
_DEPTH, _SHALLOW = 40.0, 20.0
_UNITS = {"gain_dbi": "Gain (dBi)", "eirp_dbm": "EIRP (dBm)"}


def direct_context(run: Run, result: Mapping[str, Any]) -> dict[str, Any]:
    entries, parts = result["frequencies"], run.each_channel()
    if not entries:
        blank = dict.fromkeys(("table", "sweep", "budget"))
        return blank | {"verdict": direct_verdict(result, []), "patterns": []}
    count, drawn = len(entries) // len(parts), []
    for place, part in enumerate(parts[:_MOST_CHANNELS]):
        own = scales(part.history)
        for index in [count // 2] if parts[1:] else dict.fromkeys((count // 2, 0, count - 1)):
            pattern, trace = run.direct_patterns[place * count + index], place * count + index
            order = sorted(_UNITS, reverse=not pattern.is_sphere)
            key = next((key for key in order if key in own[index]), None)
            offset = own[index][key].offset_db if key else -to_db(pattern.peak)
            label = _UNITS[key] if key else "Level below the peak (dB)"
            drawn.append(_drawn(pattern, entries[trace], offset, label))
    return {
        "verdict": direct_verdict(result, _tiles(entries[count // 2], entries)),
        "is_sphere": run.direct_patterns[0].is_sphere,
        "table": headline_table(spread_of(entries, max(_MOST_ROWS, len(parts))), whole=True),
        "sweep": _sweep(entries, count) if count > 2 else None,
        "patterns": drawn,
        "budget": _budget(worst) if (worst := worst_entry(result)) else None,
    }


def _title(entry: Entry) -> str:
    return words.trace(entry.get("channel"), entry["hz"])


def _text(key: str, value: float) -> str:
    return in_words(key, value).replace("-", "−")


def _tiles(entry: Entry, entries: Sequence[Entry]) -> list[Tile]:
    keys = [key for key in keys_in([entry]) if "error" not in key][:3]
    tiles = [Tile(heading(entry, key), _text(key, entry[key]), _title(entry)) for key in keys]
    key = "grid_error_db" if "grid_error_db" in entry else "estimated_error_db"
    if entry[key] is not None:
        label = "Grid error" if key == "grid_error_db" else "Estimated peak error"
        note = f"the worst of {len(entries)}" * (len(entries) > 1)
        tiles.append(Tile(label, _text(key, max(each[key] for each in entries)), note))
    return tiles


def _budget(entry: Entry) -> dict[str, Any]:
    known = entry["intervals"]
    rows = [
        (heading(entry, key), " to ".join(_end(key, end) for end in known[key]))
        for key in keys_in([entry])
        if key in known
    ]
    return {"title": _title(entry), "intervals": rows, "terms": entry["budget"]}


def _end(key: str, value: float) -> str:
    """An error as large as a level leaves its decibels open."""
    is_open = key.endswith("_db") and abs(value) >= 100
    return (
        number(math.copysign(math.inf, value)).replace("inf", "∞") if is_open else _text(key, value)
    )


def _drawn(pattern: DirectPattern, entry: Entry, offset: float, label: str) -> dict[str, Any]:
    cuts = pattern.cuts[:_MOST_CUTS]
    if pattern.is_sphere:
        cuts = pattern.cuts[0], pattern.cuts[len(pattern.cuts) // 2]
    plots = [_map(pattern, offset, label)] if pattern.is_sphere else []
    return {
        "title": _title(entry),
        "table": cut_table(entry) if "cuts" in entry else None,
        "plots": plots + [_cut_plot(cut, pattern, offset, label) for cut in cuts],
        "left_out": 0 if pattern.is_sphere else len(pattern.cuts) - len(cuts),
    }


def _curves(cut: FieldCut, pattern: DirectPattern) -> dict[str, Floats]:
    co = None if pattern.is_sphere else pattern.co
    names = (co, CROSSED[co]) if co and cut.component(co) is not None else cut.names
    kinds = (", co-polar", ", cross-polar") if names[0] == co != "co" else ("", "")
    parts = ((name, cut.component(name), kind) for name, kind in zip(names, kinds, strict=False))
    return {COMPONENTS[name] + kind: decibels(p) for name, p, kind in parts if p is not None}


def _cut_plot(cut: FieldCut, pattern: DirectPattern, offset: float, label: str) -> Markup:
    top = 5 * math.ceil((to_db(pattern.peak) + offset - 0.01) / 5)
    least = min(each.min() for own in pattern.cuts for each in _curves(own, pattern).values())
    depth = _SHALLOW if least + offset > top - _SHALLOW else _DEPTH
    bottom, rows = top - depth, np.arange(len(cut.angles) + cut.closed) % len(cut.angles)
    angles = np.append(cut.angles, [cut.angles[0] + 360] * cut.closed)
    with drawing(3.9) as figure:
        polar = figure.add_axes((0.03, 0.08, 0.33, 0.74), projection="polar")
        flat = figure.add_axes((0.46, 0.13, 0.52, 0.7))
        assert isinstance(polar, PolarAxes)
        for (name, level), color in zip(
            _curves(cut, pattern).items(), (BLUE, ORANGE), strict=False
        ):
            shown, marker = np.maximum(level[rows] + offset, bottom), "." * (cut.step >= 10)
            polar.plot(np.radians(angles), shown, color=color)
            flat.plot(angles, level[rows] + offset, color=color, label=name, marker=marker)
        if (
            pattern.finite
            and (floor := to_db(pattern.peak * pattern.error(False)) + offset) > bottom
        ):
            flat.axhline(floor, color=GREY, linestyle="--", label="Estimated error")
        spokes = np.arange(0, 360, 30)
        named = spokes if cut.conical else (spokes + 179) % 360 - 179
        polar.set_thetagrids(spokes, [number(float(each), "°", 0) for each in named])
        polar.set(ylim=(bottom, top), yticks=np.linspace(bottom, top, 5)[1:], rlabel_position=105)
        polar.tick_params(labelsize=8, pad=4)
        if not cut.conical:
            polar.set(theta_offset=np.pi / 2, theta_direction=-1)
        flat.set(xlim=angles[[0, -1]], ylim=(bottom, top + 1), title=cut.title, ylabel=label)
        flat.set_xlabel(f"{'φ' if cut.conical else 'θ'} (°)")
        if cut.closed:
            flat.set_xticks(np.arange(45 * math.ceil(angles[0] / 45), angles[-1] + 1, 45))
        add_legend(figure)
        return svg_of(figure)


def _map(pattern: DirectPattern, offset: float, label: str) -> Markup:
    sphere, half = pattern.sphere, pattern.cuts[0].step / 2
    levels = decibels(np.sqrt(sphere.power[: sphere.rings])) + offset
    edges = -half, 360 - half, (2 * sphere.rings - 1) * half, -half
    with drawing(4.4) as figure:
        (axes,) = panels(figure, 1, 1, legend=False)
        least = max(levels.min(), levels.max() - 30)
        image = axes.imshow(
            levels, extent=edges, aspect="auto", vmin=least, interpolation="nearest"
        )
        axes.set(xlabel="φ (°)", ylabel="θ (°)", title="Both polarizations, at each sample")
        axes.set(xticks=range(0, 360, 45), yticks=range(0, 181, 30))
        axes.grid(False)
        figure.colorbar(image, label=label)
        return svg_of(figure)


def _is_below_the_error(key: str, entries: Sequence[Entry]) -> bool:
    """Whether a figure rests, at every frequency, on a level that may be nothing but error."""
    if key not in ("cross_polar_db", "xpd_db", "axial_ratio_db"):
        return False
    return all(
        each["estimated_error_db"] is not None and -abs(each[key]) < each["estimated_error_db"]
        for each in entries
        if key in each
    )


def _sweep(entries: Sequence[Entry], count: int) -> Markup:
    """Each channel is a curve of its own."""
    keys = [key for key in keys_in(entries) if "error" not in key]
    keys = ([key for key in keys if not _is_below_the_error(key, entries)] or keys)[:6]
    with drawing(2.5 * math.ceil(len(keys) / 3)) as figure:
        made = panels(figure, math.ceil(len(keys) / 3), min(len(keys), 3), len(entries) > count)
        for axes, key in zip(made, keys, strict=False):
            for place, first in enumerate(range(0, len(entries), count), 1):
                own = entries[first : first + count]
                values = [
                    each.get(key, math.nan) * (100 if "efficiency" in key else 1) for each in own
                ]
                axes.plot([each["hz"] / 1e9 for each in own], values, label=f"Channel {place}")
            unit = FIGURES[key][1].rpartition("}")[2].strip() or "%"
            axes.set(title=f"{heading(entries[0], key)} ({unit})", xlabel="Frequency (GHz)")
        for axes in made[len(keys) :]:
            axes.remove()
        if len(entries) > count:
            add_legend(figure)
        return svg_of(figure)
