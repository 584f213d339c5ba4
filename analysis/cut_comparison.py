"""How far cuts are from other cuts, or from a whole pattern along them. Phase is left out."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ..solver.arrays import Floats, to_db
from ..solver.direct.cuts import TOTAL, FieldCut, component_of
from ..solver.direct.patterns import DirectPattern
from ..solver.errors import InputError
from ..solver.patterns.errors import ErrorLevels
from .comparison import Pattern


@dataclass(frozen=True, eq=False)
class Side:
    """One of two patterns that are compared: its cuts, or else the whole of it."""

    hz: float
    cuts: tuple[FieldCut, ...] = ()
    whole: Pattern | None = None
    error_db: float | None = None
    determined: bool = True
    channel: str | None = None
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, own: DirectPattern | Pattern, channel: str | None = None) -> "Side":
        if isinstance(own, Pattern):
            return cls(own.modes.hz, (), own, own.error_db, own.determined, own.channel, own.notes)
        error = to_db(own.error(False)) if own.finite else None
        return cls(own.hz, own.cuts, None, error, channel=channel)

    @property
    def content(self) -> bytes:
        fields = [self.whole.modes.q] if self.whole else [cut.field for cut in self.cuts]
        return b"".join(each.tobytes() for each in fields)

    def along(self, cut: FieldCut, name: str) -> Floats | None:
        """A component's magnitude at the cut's angles: NaN where it is not known, or None."""
        if whole := self.whole:
            theta, phi = cut.directions()
            theta = (theta + 180) % 360 - 180
            level = np.abs(component_of(whole.modes.far_field(theta, phi), phi, name))
            known = whole.valid.holds(np.abs(theta), (phi + 180 * (theta < 0)) % 360)
            return np.where(known, level, np.nan) if whole.phase_known or name == TOTAL else None
        for own in (each for each in self.cuts if each.conical == cut.conical):
            turn = abs((own.fixed - cut.fixed + 180) % 360 - 180)
            behind = not cut.conical and turn > 180 - 1e-3
            if (turn < 1e-3 or behind) and (values := own.component(name)) is not None:
                angles = -cut.angles if behind else cut.angles
                return np.where(own.holds(angles), own.level_at(angles, np.abs(values)), np.nan)
        return None


@dataclass(frozen=True)
class CutDifference:
    """The error signal along the cuts that both have, after fitting a common scale."""

    pattern: Side
    reference: Side
    #: The magnitudes of each, over the reference's peak there. They are NaN where one is unknown.
    pairs: tuple[tuple[FieldCut, FieldCut], ...]
    levels: ErrorLevels
    #: θ, with its sign, and φ of the peak error.
    worst_deg: tuple[float, float]

    @property
    def hz(self) -> float:
        return self.pattern.hz if math.isnan(self.reference.hz) else self.reference.hz

    @property
    def notes(self) -> tuple[str, ...]:
        return (*self.pattern.notes, *self.reference.notes)

    @property
    def channels(self) -> str | None:
        names = dict.fromkeys(filter(None, (self.pattern.channel, self.reference.channel)))
        return " against ".join(names) or None


def cut_difference(pattern: Side, reference: Side, *, total: bool = False) -> CutDifference:
    """Polarization by polarization where both allow it, unless `total`. Raises InputError."""
    cuts = pattern.cuts or reference.cuts
    pairs = [pair for cut in cuts if (pair := _pair(cut, pattern, reference, total))]
    if not pairs:
        raise InputError("they have no cut and polarization in common")
    ours, theirs = (np.concatenate([p[n].field.real.ravel() for p in pairs]) for n in (0, 1))
    peak = max(float(np.nanmax(each.level)) for _, each in pairs)
    if not (peak > 0 and np.nanmax(ours) > 0):
        raise InputError("one of them has no field along the cuts that they have in common")
    factor = float(np.nansum(ours * theirs) / np.nansum(ours**2))
    scaled = tuple((a.scaled(factor / peak), b.scaled(1 / peak)) for a, b in pairs)
    signal = np.concatenate([signal_of(*pair) for pair in scaled])
    theta, phi = np.hstack([a.directions() for a, _ in scaled])[:, np.nanargmax(signal)].tolist()
    sizes = np.nanmax(signal), np.sqrt(np.nanmean(signal**2)), np.nanmean(signal)
    return CutDifference(pattern, reference, scaled, ErrorLevels(*map(to_db, sizes)), (theta, phi))


def signal_of(ours: FieldCut, theirs: FieldCut) -> Floats:
    return np.asarray(np.linalg.norm(ours.field - theirs.field, axis=0))


def _pair(cut: FieldCut, ours: Side, theirs: Side, total: bool) -> tuple[FieldCut, FieldCut] | None:
    singly = [(name,) for name in (*cut.names, "theta", "phi", "x", "y", "rhcp", "lhcp")]
    for names in [cut.names] * (not total) + [(TOTAL,), *singly]:
        rows = [
            each for s in (ours, theirs) for n in names if (each := s.along(cut, n)) is not None
        ]
        if len(rows) == 2 * len(names) and (known := np.isfinite(rows).all(axis=0)).any():
            a, b = np.split(np.where(known, rows, np.nan) + 0j, 2)
            blank = replace(cut, names=names, has_phase=False)
            return replace(blank, field=a), replace(blank, field=b)
    return None
