"""The plots of how a run went: where it sampled, and how its estimate fell."""

from dataclasses import dataclass

import numpy as np
from markupsafe import Markup
from matplotlib import colormaps
from matplotlib.ticker import MaxNLocator

from ...journal.history import History, Round
from ...procedures.requests import count_samples
from ...solver.arrays import Floats, Indices, Mask, angles_of
from ...solver.fits.samples import Poses
from .charts import BLUE, GREEN, RED, add_legend, drawing, panels, svg_of
from .discs import HEIGHT, disc_axes, project

#: Beyond these, spheres share one plot, and rounds share a colour.
_MOST_SPHERES, _MOST_COLORS = 4, 8


def taken_in(round_: Round) -> Mask:
    """Which of the poses that a round asked for have been read."""
    taken = np.zeros(count_samples(round_.request.cuts), bool)
    if round_.decision:
        return ~taken
    for entry in round_.entries:
        slots = entry.acquisition.slot
        taken[slots[slots >= 0]] = True
    return taken


def estimate_of(round_: Round) -> float | None:
    """A journal may hold 0 dB or more for a pattern that was not determined."""
    error = round_.decision.error_db if round_.decision else None
    return None if error is None or error >= 0 else error


@dataclass(frozen=True)
class _Places:
    poses: Poses
    #: From 1; 0 for the samples of a transform.
    rounds: Indices
    checks: Mask


def _of_table(poses: Poses) -> _Places:
    return _Places(poses, np.zeros(len(poses), int), np.zeros(len(poses), bool))


def _places(history: History) -> _Places | None:
    if history.imported:
        return _of_table(Poses.of(*history.imported[0].positions.T))
    if history.free_table:
        positions = history.free_table[0].positions
        return _of_table(Poses.of(np.linalg.norm(positions, axis=1), *angles_of(positions), 0.0))
    if not history.samples:
        return None
    rounds = history.rounds
    taken = np.concatenate([taken_in(each) for each in rounds])
    poses = Poses.join([cut.poses() for each in rounds for cut in each.request.cuts])
    numbers = np.repeat(np.arange(len(rounds)) + 1, [count_samples(r.request.cuts) for r in rounds])
    checks = np.concatenate([each.request.checks() for each in rounds])
    return _Places(poses[taken], numbers[taken], checks[taken])


def sampling_plots(history: History) -> list[tuple[str, Markup]]:
    """One for each sphere, with where it lies in words."""
    places = _places(history)
    if places is None:
        return []
    r = places.poses.r.round(4)
    radii = np.unique(r)
    if len(radii) > _MOST_SPHERES:
        where = f"at a distance of {radii[0]:.4g} m to {radii[-1]:.4g} m"
        return [(where, _sampling(places, r >= 0))]
    named = (f"at a distance of {at:g} m" if at < np.inf else "in the far field" for at in radii)
    return [(where, _sampling(places, r == at)) for where, at in zip(named, radii, strict=True)]


def _distinct(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """No more points than a plot can tell apart."""
    keys = np.rint(2 * x).astype(np.int64) * 1000 + np.rint(2 * y).astype(np.int64)
    first = np.unique(keys, return_index=True)[1]
    return x[first], y[first]


def _sampling(places: _Places, chosen: Mask) -> Markup:
    x, y = project(places.poses.theta, places.poses.phi)
    last = int(places.rounds.max())
    shares = np.array_split(np.arange(min(last, 1), last + 1), min(max(last, 1), _MOST_COLORS))
    colors = colormaps["viridis"](np.linspace(0.1, 0.85, len(shares)))
    groups = [
        (_rounds_label(share), color, np.isin(places.rounds, share) & ~places.checks)
        for share, color in zip(shares, colors, strict=True)
    ]
    size = float(np.clip(170 / np.sqrt(chosen.sum()), 1.0, 4.5))
    with drawing(HEIGHT) as figure:
        axes = disc_axes(figure)
        for label, color, members in [*groups, ("Check samples", RED, places.checks)]:
            if (members & chosen).any():
                marker = "x" if members is places.checks else "o"
                axes.plot(
                    *_distinct(x[members & chosen], y[members & chosen]),
                    marker,
                    color=color,
                    markersize=size,
                    markeredgewidth=0.7 * (marker == "x"),
                    label=label,
                    rasterized=True,
                )
        figure.legend(loc="center right", markerscale=6 / size, handletextpad=0.2)
        return svg_of(figure)


def _rounds_label(numbers: Indices) -> str:
    if len(numbers) > 1:
        return f"Rounds {numbers[0]}–{numbers[-1]}"
    return f"Round {numbers[0]}" if numbers[0] else "Samples"


def estimate_plot(
    history: History, target_db: float | None, true_db: float | None
) -> Markup | None:
    """None for a run of one round, or with no estimate yet."""
    estimates = {
        number: error
        for number, each in enumerate(history.rounds, 1)
        if (error := estimate_of(each)) is not None
    }
    if len(history.rounds) < 2 or not estimates or target_db is None:
        return None
    with drawing(2.7) as figure:
        (axes,) = panels(figure, 1, 1)
        axes.plot(list(estimates), list(estimates.values()), "o-", color=BLUE, label="Estimate")
        axes.axhline(target_db, color=RED, ls="--", lw=1, label="Target")
        if true_db is not None:
            axes.plot(max(estimates), true_db, "D", color=GREEN, label="True error at the end")
        axes.set(xlim=(0.7, len(history.rounds) + 0.3), xlabel="Round", ylabel="Peak error (dB)")
        axes.margins(y=0.12)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        add_legend(figure)
        return svg_of(figure)
