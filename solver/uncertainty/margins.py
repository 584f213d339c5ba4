"""Every margin that turns a measured sign of error into a bound on it.

A margin belongs to a family of fits and to the term of that name. `python tasks.py calibrate` tests
them all on seeds that no published figure uses, and with `--write` sets them here.
"""

from ..arrays import from_db

#: The family, the term, the margin in dB, and what it allows for.
MARGINS = (
    # From φ-doubling runs of random antennas.
    ("linear", "noise and gaps", 2.5, "one draw of noise stands for another"),
    ("linear", "validation residual", 3.0, "validation samples see only part of the sphere"),
    # From coarse truncated tables with understated radii.
    ("truncated", "last ring", 6.0, "one ring stands for all that lies near the gap"),
    ("truncated", "radius", 3.0, "the antenna may be larger than the radius that was tried"),
    # From tables of few scattered samples.
    ("few samples", "gaps", 5.0, "one random antenna stands for the real one"),
    ("few samples", "noise", 5.0, "one draw of noise stands for another"),
    ("few samples", "validation residual", -4.0, "the validation samples have since been fitted"),
    ("few samples", "fit residual", 0.0, "it is the error, if the size is stated too small"),
    ("few samples", "axis", 3.0, "errors gather on the axis, where few samples see them"),
    ("few samples", "grid", 0.0, "a coarse grid folds what it cannot resolve onto the rest"),
    # From igloo runs of random antennas.
    ("igloo", "gaps", 4.0, "one random antenna stands for the real one"),
    ("igloo", "noise", 3.0, "one draw of noise stands for another"),
    ("igloo", "validation residual", 2.0, "a run stops on the first batch that happens to pass"),
    ("igloo", "fit residual", 6.0, "too small an outline may fail where no batch has looked"),
    ("igloo", "axis", 3.0, "errors gather on the axis, where few samples see them"),
    # From scans of arcs on random antennas.
    ("arcs", "gaps", 0.5, "the error gathers in some directions, and the spectra are estimates"),
    ("arcs", "noise", 2.5, "interpolated noise is alike in neighbours, and gathers in the gaps"),
    ("arcs", "ridges", 2.0, "sparse polar arcs can miss the ridges that hold most of the power"),
    ("arcs", "validation residual", 3.0, "validation samples see only part of the sphere"),
    # From phaseless runs of random antennas.
    ("phaseless", "starts", 1.5, "two starts may share part of their error"),
    ("phaseless", "creep", 3.0, "an answer that still moves has further to go"),
    ("phaseless", "noise", 4.0, "one draw of noise stands for another"),
    ("phaseless", "fit residual", 5.0, "a residual in magnitude hides one in phase"),
    ("phaseless", "wrong model", 3.0, "the fit absorbs part of a large residual"),
    ("phaseless", "one sphere", 5.0, "only the residual shows a false minimum, between samples"),
    ("phaseless", "validation residual", 4.5, "validation cuts see only part of the sphere"),
    ("phaseless", "defocus", 5.0, "the answers stand for the antenna in what the distance blurs"),
    ("phaseless", "phase", 4.5, "errors in phase settle more slowly than those in magnitude"),
    # From φ-doubling runs on ranges with echoes.
    ("range", "room", 2.0, "the flip test sees the room on only a few cuts"),
    # From planes, cylinders and closed surfaces about random antennas.
    ("surfaces", "noise and gaps", 4.0, "one random antenna and one draw of noise stand for all"),
    ("surfaces", "fit residual", 4.0, "a residual in the near field has yet to come to its focus"),
)


def margins_of(family: str) -> dict[str, float]:
    """As amplitude ratios, by term."""
    return {term: from_db(db) for each, term, db, _ in MARGINS if each == family}
