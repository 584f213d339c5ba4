"""The time and travel of a list of cuts. Those of a long list come from routing parts of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from operator import attrgetter
from statistics import median

import numpy as np

from ...procedures.requests import Cut
from ...solver.arrays import Floats, Indices, Mask, distinct
from .axes import AXES, POLARIZATION, SAME, SLIDE, Capabilities, Position
from .routes import route
from .segments import segments_for

#: Up to so many cuts are routed as a run would route them.
_MOST_ROUTED = 700
#: Beyond that, so many patches of neighbouring cuts stand for all of one kind.
_PATCHES, _PATCH_CUTS, _PATCH_POINTS = 8, 40, 200
#: So many of the longest moves in a patch come from its having edges.
_PATCH_JUMPS = 2
#: A spiral that the roll's limits break up is judged by about so many of its turns.
_SPIRAL_TURNS = 40
#: Cuts whose counts and steps agree to this share are taken to be alike.
_ALIKE = 0.1
_FIELDS = attrgetter("r", "chi", "theta", "phi", "count", "theta_step", "phi_step", "pinned")

#: What it adds to come to each distance and χ for the first time.
_Settings = dict[tuple[float, float], float]


@dataclass(frozen=True)
class _Table:
    """The fields of some cuts, as columns."""

    r: Floats
    chi: Floats
    theta: Floats
    phi: Floats
    count: Floats
    theta_step: Floats
    phi_step: Floats
    pinned: Floats

    @classmethod
    def of(cls, cuts: Sequence[Cut]) -> "_Table":
        return cls(*np.array(list(map(_FIELDS, cuts)), float).reshape(-1, 8).T)

    @property
    def last_theta(self) -> Floats:
        return self.theta + (self.count - 1) * self.theta_step

    @property
    def roll_span(self) -> Floats:
        return (self.count - 1) * self.phi_step

    @property
    def kinds(self) -> Indices:
        """Points, polar cuts, conical cuts and spirals."""
        return np.asarray((self.count > 1) * ((self.theta_step != 0) + 2 * (self.phi_step != 0)))

    @property
    def places(self) -> Floats:
        """r, θ and φ, the same for the halves of a great circle and wherever a ring begins."""
        joins = (self.kinds == 1) & (self.theta <= self.theta_step + SAME)
        phi = np.round(self.phi, 6) % np.where(joins, 180, 360) * (np.abs(self.roll_span) < 180)
        return np.column_stack([self.r, self.theta * ~joins, phi]).round(6)

    def long_spirals(self, capabilities: Capabilities) -> Mask:
        low, high = capabilities.axes["roll"].settings.limits
        longest = max(high - low - 360, 3 * 360 * _SPIRAL_TURNS)
        return np.asarray((self.kinds == 3) & (np.abs(self.roll_span) > longest))


def require_reach(cuts: Sequence[Cut], capabilities: Capabilities) -> None:
    """Raises InputError unless the axes can take every pose of these cuts within their limits."""
    table = _Table.of(cuts)
    left, right = capabilities.axes["azimuth"].settings.limits
    low, high = capabilities.axes["roll"].settings.limits
    plain = np.zeros(len(cuts), bool)
    for side, turn in ((1, 0), (-1, 180)):
        ends = side * np.array([table.theta, table.last_theta])
        first = table.phi + turn + np.minimum(table.roll_span, 0)
        rolls = (high - low >= 360) | (low + (first - low) % 360 + np.abs(table.roll_span) <= high)
        within = ((left <= ends) & (ends <= right)).all(axis=0) & rolls
        plain |= within & ((side > 0) | (table.pinned == 0))
    # Of cuts whose angles are plainly in reach, only the distance and χ remain to be tried.
    settings = np.unique(table.r + 1j * table.chi, return_index=True)[1]
    rows = np.union1d(settings, np.flatnonzero(~plain))
    segments_for([replace(cuts[n], count=1) if plain[n] else cuts[n] for n in rows], capabilities)


@lru_cache(maxsize=32)
def seconds_from_home(cuts: tuple[Cut, ...], capabilities: Capabilities) -> float:
    """Raises InputError if a cut cannot be reached.

    A procedure, its plan and its outcome all ask for the time of the same full grid.
    """
    table = _Table.of(cuts)
    spirals = table.long_spirals(capabilities)
    if len(cuts) <= _MOST_ROUTED and not spirals.any():
        return sum(each.seconds for each in route(cuts, capabilities, capabilities.home))
    require_reach(cuts, capabilities)
    settings: _Settings = {}
    seconds, kinds = 0.0, np.where(spirals, -1, table.kinds)
    for kind in np.unique(kinds).tolist():
        alike = [cuts[row] for row in np.flatnonzero(kinds == kind)]
        if kind < 0:
            parts = [_turns_of(cut, 0.5) for cut in alike]
            share = sum(cut.count for cut in parts) / sum(cut.count for cut in alike)
            seconds += _steady_seconds(parts, capabilities, settings) / share
        else:
            size = _PATCH_CUTS if kind else _PATCH_POINTS
            seconds += _from_patches(alike, size, capabilities, settings)
    return seconds + sum(settings.values())


def travel_of(
    cuts: Sequence[Cut], capabilities: Capabilities
) -> tuple[dict[str, tuple[float, float]], bool]:
    """Each axis's lowest and highest position, run-ups included, and whether any cut is swept.

    A long list is not routed whole, so a roll axis with limits is taken to use all of its travel.
    """
    some = _outline(cuts, capabilities)
    routed = route(some, capabilities, capabilities.home)
    ends = [end for each in routed for end in (each.segment.start, each.segment.end)]
    ends += [end for each in routed for f in each.sweeps[:2] for end in (f.origin, f.target)]
    travel = {
        name: (min(values), max(values))
        for name, values in zip(AXES, zip(*ends, strict=True), strict=True)
        if name in capabilities.axes
    }
    if some != list(cuts) and not capabilities.axes["roll"].endless:
        travel["roll"] = capabilities.axes["roll"].settings.limits
    return travel, any(each.sweeps for each in routed)


def _outline(cuts: Sequence[Cut], capabilities: Capabilities) -> list[Cut]:
    """All of a short list. Of a long one, the outermost cuts and some from all over it."""
    table = _Table.of(cuts)
    kept = np.ones(len(cuts), bool)
    if len(cuts) > _MOST_ROUTED:
        places = table.places
        place = np.unique(places, axis=0, return_inverse=True)[1].ravel()
        columns = (*places.T, table.chi, table.last_theta, table.phi, table.count, table.kinds)
        outermost = [row for each in columns for row in (each.argmin(), each.argmax())]
        kept = place % math.ceil(2 * len(cuts) / _MOST_ROUTED) == 0
        kept |= np.isin(place, place[outermost])
    spirals = table.long_spirals(capabilities)
    some = [cuts[row] for row in np.flatnonzero(kept & ~spirals).tolist()]
    long = np.flatnonzero(spirals).tolist()
    return some + [_turns_of(cuts[row], end) for row in long for end in (0, 1)]


def _turns_of(spiral: Cut, where: float) -> Cut:
    """A stretch of it, from 0 for its start to 1 for its end."""
    count = math.ceil(_SPIRAL_TURNS * 360 / abs(spiral.phi_step))
    first = round(where * (spiral.count - count))
    theta, phi = spiral.theta + first * spiral.theta_step, spiral.phi + first * spiral.phi_step
    return replace(spiral, theta=theta, phi=phi % 360, count=count)


def _from_patches(
    cuts: Sequence[Cut], size: int, capabilities: Capabilities, settings: _Settings
) -> float:
    """Cuts of one kind take as much longer than each would alone as those of the patches do."""
    if len(cuts) <= _PATCHES * size:
        return _steady_seconds(cuts, capabilities, settings)
    table = _Table.of(cuts)
    alone, places = _seconds_alone(cuts, table, capabilities), table.places
    order = np.lexsort(places.T[::-1])
    shares = (np.arange(_PATCHES) + 0.5) / _PATCHES
    middles = order[np.searchsorted(np.cumsum(alone[order]), shares * alone.sum())]
    speeds = [capabilities.axes[name].settings.speed for name in ("azimuth", "roll")]
    places /= [1e-6, *speeds]
    ratios = []
    for middle in middles:
        away = np.abs(places - places[middle]).max(axis=1)
        rows = np.flatnonzero(away <= np.partition(away, size - 1)[size - 1] + SAME)[: 4 * size]
        patch = [cuts[row] for row in rows]
        seconds = _steady_seconds(patch, capabilities, settings, _PATCH_JUMPS)
        ratios.append(seconds / alone[rows].sum())
    return float(np.mean(ratios) * alone.sum())


def _seconds_alone(cuts: Sequence[Cut], table: _Table, capabilities: Capabilities) -> Floats:
    """Roughly, each with a short move to reach it."""
    shapes = np.abs([table.count, table.theta_step, table.phi_step]).T
    first, which = distinct(np.rint(np.log(shapes + 1e-6) / _ALIKE).astype(np.intp))
    move = capabilities.axes["azimuth"].seconds(0.0, 1.0)
    each = np.array([_steady_seconds([cuts[row]], capabilities, {}) for row in first])
    return np.asarray((each / table.count[first])[which] * table.count + move)


def _steady_seconds(
    cuts: Sequence[Cut], capabilities: Capabilities, settings: _Settings, jumps: int = 0
) -> float:
    """In the midst of a longer route. What happens only once in that goes to `settings`."""
    r, _, _, chi = capabilities.home
    here: Position = (r, cuts[0].theta, cuts[0].phi, chi)
    seconds, moves, first_moves = 0.0, [], _Settings()
    for each in route(cuts, capabilities, here):
        entry = each.sweeps[0].origin if each.sweeps else each.segment.start
        move, setting = capabilities.move_seconds(here, entry), (entry[SLIDE], entry[POLARIZATION])
        seconds += each.seconds - move
        if setting in first_moves:
            moves.append(move)
        else:
            first_moves[setting] = move
        here = each.end
    usual = median(moves) if moves else 0.0
    for setting, move in first_moves.items():
        settings.setdefault(setting, max(move - usual, 0.0))
    longest = max(sorted(moves)[: len(moves) - jumps], default=0.0)
    return seconds + sum(min(move, longest) for move in moves) + usual * len(first_moves)
