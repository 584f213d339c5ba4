"""Writes patterns at an absolute level, in dB and degrees, or as MSI Planet."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal, get_args

import numpy as np

from ..formats.patterns.convert import ring_count, write_modes
from ..formats.patterns.fields import Field
from ..formats.patterns.levels import write_levels
from ..formats.patterns.msi import write_msi
from ..formats.patterns.sph import Dialect
from ..solver.arrays import from_db
from ..solver.errors import InputError
from ..solver.patterns.components import Basis
from ..solver.patterns.figures import Figures
from ..solver.waves.modes import Modes
from .planet import Installation

Level = Literal["directivity", "gain", "ieee-gain", "eirp"]
#: Each one's key in result.json, its name, and what a run needs to have it.
_LEVELS = {
    "directivity": ("directivity_dbi", "directivity", "a pattern over the sphere"),
    "gain": ("gain_dbi", "realized gain", "a standard antenna: see rollaz gain"),
    "ieee-gain": ("ieee_gain_dbi", "IEEE gain", "gain, and rollaz gain --reflection"),
    "eirp": ("eirp_dbm", "EIRP", "rollaz gain --path-loss"),
}


@dataclass(frozen=True)
class Form:
    """How a pattern is to be written, beyond what its file's extension says."""

    level: Level | None = None
    db: bool = False
    components: Basis | None = None
    front: str | None = None
    up: str | None = None

    @property
    def in_db(self) -> bool:
        return self.db or self.components is not None

    def require_fits(self, file: Path) -> None:
        for value, kind in ((self.level, Level), (self.components, Basis)):
            if value not in (None, *get_args(kind)):
                raise InputError(f"{value!r} is unknown; choose from {', '.join(get_args(kind))}")
        if self.in_db and file.suffix.lower() != ".csv":
            raise InputError(f"{file}: --db and --components are for a table, which ends in .csv")
        if (self.front or self.up) and not is_msi(file):
            raise InputError(f"{file}: --front and --up are for an .msi file")
        if self.level == "eirp" and is_msi(file):
            raise InputError(f"{file}: an MSI file holds gain, and no EIRP")

    def level_for(self, file: Path, entries: Sequence[Mapping[str, float]], name: object) -> Level:
        """Unless one is named: directivity, but for a planning tool any gain in the `entries`."""
        has_gain = is_msi(file) and all("gain_dbi" in entry for entry in entries)
        level = self.level or ("gain" if has_gain else "directivity")
        key, words, needs = _LEVELS[level]
        if not all(key in entry for entry in entries):
            where = " at some frequencies" * any(key in entry for entry in entries)
            raise InputError(f"{name} has no {words}{where}, which needs {needs}")
        return level


@dataclass(frozen=True)
class Patterns:
    """Of one antenna, by frequency."""

    name: str
    #: Their squared magnitude is `level`.
    modes: Sequence[Modes]
    level: Level = "directivity"
    phase_known: bool = True

    def at_level(self, level: Level, entries: Sequence[Mapping[str, float]]) -> "Patterns":
        """From directivity, by each frequency's entry in result.json."""
        steps = (entry[_LEVELS[level][0]] - entry["directivity_dbi"] for entry in entries)
        pairs = zip(self.modes, steps, strict=True)
        scaled = [Modes(each.hz, each.q * from_db(step)) for each, step in pairs]
        return replace(self, modes=scaled, level=level)

    def write(
        self,
        file: Path,
        form: Form,
        figures: Sequence[Figures],
        step: float | None,
        dialect: Dialect,
        valid: float,
        overwrite: bool,
    ) -> tuple[list[Path], str | None]:
        """Returns the files, and a warning of what was assumed. Only MSI needs `figures`."""
        if is_msi(file):
            return self._write_planet(file, figures, form, overwrite)
        if form.in_db:
            self._write_table(file, step, form, overwrite)
        else:
            write_modes(
                file, self.modes, step, overwrite=overwrite, dialect=dialect, valid_theta=valid
            )
        return [file], None

    def _write_table(self, file: Path, step: float | None, form: Form, overwrite: bool) -> None:
        self._require_frequencies(file)
        if form.components and not self.phase_known:
            raise InputError(
                f"{file}: the phase of {self.name} is not determined, so neither are its "
                "components; --db alone writes the total level"
            )
        rings = ring_count(file, step, self.modes)
        phi = np.arange(2 * rings) * 180.0 / rings
        theta = phi[: rings + 1]
        fields = [Field(p.hz, theta, phi, p.far_field_rings(theta, len(phi))) for p in self.modes]
        basis = (form.components or "theta-phi") if self.phase_known else None
        write_levels(file, fields, _LEVELS[self.level][0], basis, overwrite=overwrite)

    def _write_planet(
        self, file: Path, figures: Sequence[Figures], form: Form, overwrite: bool
    ) -> tuple[list[Path], str | None]:
        self._require_frequencies(file)
        paths = msi_paths(file, [each.hz for each in self.modes], overwrite)
        mounted = Installation.of(figures[len(figures) // 2], form.front, form.up)
        for path, modes, own in zip(paths, self.modes, figures, strict=True):
            cuts = mounted.cuts(self.name, modes, own, _LEVELS[self.level][1])
            write_msi(path, cuts, overwrite=overwrite)
        said = []
        if not (form.front and form.up):
            said.append(f"The antenna is taken to stand with {mounted}; see --front and --up.")
        if self.level == "directivity" and form.level is None:
            said.append("No gain is known, so GAIN is the directivity.")
        return paths, " ".join(said) or None

    def _require_frequencies(self, file: Path) -> None:
        if any(math.isnan(each.hz) for each in self.modes):
            raise InputError(
                f"{file} must state the frequency of each pattern, and the source does not; "
                f"give --frequency ({len(self.modes)} needed)"
            )


def is_msi(file: Path) -> bool:
    return file.suffix.lower() in (".msi", ".pln")


def msi_paths(file: Path, frequencies: Sequence[float], overwrite: bool) -> list[Path]:
    """Of several frequencies, each has its own added to the name: panel-2400MHz.msi."""
    paths = [file.with_stem(f"{file.stem}-{hz / 1e6:.9g}MHz") for hz in frequencies]
    paths = paths if len(paths) > 1 else [file]
    if len(set(paths)) < len(paths):
        raise InputError(f"{file}: two patterns of the same frequency would share a file")
    if not overwrite and (taken := [path for path in paths if path.exists()]):
        raise InputError(f"{taken[0]} already exists; choose another name or remove it")
    return paths
