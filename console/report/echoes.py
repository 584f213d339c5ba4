"""The impulse response, with the time gate if there is one."""

import numpy as np
from markupsafe import Markup

from ...journal.corrections import before_gate
from ...journal.gating import first_round, gate_of, is_gated
from ...journal.history import History
from ...solver.arrays import SPEED_OF_LIGHT
from ...solver.corrections.delays import alias_period, impulse_response, steering, strongest_delay
from ...solver.corrections.gating import is_swept, sweeps_of
from .charts import BLUE, GREEN, ORANGE, add_legend, drawing, panels, svg_of

_LEAST_FREQUENCIES, _MOST_SWEEPS, _FLOOR_DB = 11, 1000, -90.0


def impulse_plot(history: History) -> Markup | None:
    """Of the first round, which is the one that places a gate."""
    hz, first = np.array(history.frequencies), first_round(history)
    gated = is_gated(history.opening["settings"])
    read = history.imported or (first and first.entries)
    if not (read and history.has_phase and (gated or len(hz) >= _LEAST_FREQUENCIES)):
        return None
    table = history.table_of(first)
    sweeps, poses, _ = sweeps_of(table)
    if not sweeps.any() or (history.imported and not is_swept(table)):
        return None
    distance = float(poses.r.min())
    rows = np.flatnonzero(poses.r == distance)
    sweeps = sweeps[rows[:: len(rows) // _MOST_SWEEPS + 1]]
    gate = gate_of(history, before_gate(history, first)) if gated else None
    period = alias_period(hz)
    earliest = distance / SPEED_OF_LIGHT - period / 4
    middle = gate.middle if gate else strongest_delay(hz, sweeps, earliest)
    before = max(period / 4, gate.shape.reach if gate else 0.0)
    delays = middle - before + np.linspace(0, period, max(600, 3 * len(hz)))
    curves = {"As measured": impulse_response(hz, sweeps, delays)}
    if gate:
        shift = steering(hz, np.array([-middle])).T
        curves["Gated"] = impulse_response(hz, (sweeps * shift) @ gate.matrix.T / shift, delays)
    peak = curves["As measured"].max() + 1e-300
    with drawing(3.0) as figure:
        (axes,) = panels(figure, 1, 1)
        for (label, curve), color in zip(curves.items(), (BLUE, ORANGE), strict=False):
            style = "--" if label == "Gated" else "-"
            axes.plot(delays * 1e9, 20 * np.log10(curve / peak + 1e-9), style, c=color, label=label)
        if gate:
            spans = (("Flat top", gate.shape.half_width, 0.25), ("Roll-off", gate.shape.reach, 0.1))
            for label, half, alpha in spans:
                start, stop = (middle - half) * 1e9, (middle + half) * 1e9
                axes.axvspan(start, stop, color=GREEN, alpha=alpha, lw=0, label=label)
        axes.set(xlabel="Delay (ns)", ylabel="dB", ylim=(_FLOOR_DB, 3), xlim=delays[[0, -1]] * 1e9)
        add_legend(figure)
        return svg_of(figure)
