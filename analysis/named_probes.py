"""Probes and dipole tables, by the names that a scan file or the command line gives them."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import PurePath

import numpy as np

from ..formats import Blob, read_dipoles, table_kind
from ..formats.patterns.reading import as_patterns, read_contents
from ..formats.recognition import format_of
from ..formats.scan_keys import ProbeKeys
from ..formats.schema import KeyProblem, suggest
from ..simulators.antennas import probes as made_of_dipoles
from ..simulators.antennas.dipoles import SPEED_OF_LIGHT, Dipoles
from ..simulators.antennas.replay import expand
from ..solver.waves import probes
from ..solver.waves.modes import Modes
from ..solver.waves.open_waveguide import SIZES, OpenWaveguideProbe

#: Gives the file that a name in a scan file stands for.
FileReader = Callable[[str], Blob]

#: The solver's model, the simulator's, and the sizes that both take.
_PROBES: dict[str, tuple[Callable[..., probes.Probe], Callable[..., Dipoles], tuple[str, ...]]] = {
    "dipole": (probes.DipoleProbe, made_of_dipoles.dipole, ()),
    "huygens": (probes.HuygensProbe, made_of_dipoles.huygens, ()),
    "horn": (probes.HornProbe, made_of_dipoles.horn, ("diameter",)),
    "waveguide": (probes.WaveguideProbe, made_of_dipoles.waveguide, ("width", "height")),
}


@dataclass(frozen=True)
class ProbeParts:
    pattern: probes.Probe
    #: By frequency; None for a pattern file.
    dipoles: Callable[[float], Dipoles] | None
    #: Whole sentences, on what was found or assumed in reading its file.
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class _TableProbe:
    dipoles: Callable[[float], Dipoles]
    name: str

    def pattern(self, hz: float) -> Modes:
        return probes.PatternProbe([expand(self.dipoles(hz))], self.name).pattern(hz)


def probe_parts(keys: ProbeKeys, place: str, read: FileReader) -> ProbeParts:
    """Raises KeyProblem for a wrong name or size, and InputError for a bad file."""
    sizes = keys.model_dump(exclude={"model"}, exclude_none=True)
    built_in = _PROBES.get(keys.model.lower())
    for size in sizes:
        if built_in is None or size not in built_in[2]:
            raise KeyProblem(f"{place}.{size}", f"the probe '{keys.model}' has no such size")
    if built_in is not None:
        return ProbeParts(built_in[0](**sizes), partial(built_in[1], **sizes))
    if size_named := re.fullmatch(r"wr[- ]?(\d{1,9})", keys.model.lower()):
        if int(size_named[1]) not in SIZES:
            known = ", ".join(map(str, SIZES))
            raise KeyProblem(place, f"'{keys.model}' is no known waveguide; the sizes are {known}")
        guide = OpenWaveguideProbe(int(size_named[1]))
        return ProbeParts(guide, partial(_on_its_axis, guide))
    file = named_file(keys.model, [*_PROBES, "WR-90"], place, read)
    dipoles = dipole_table(file)
    if dipoles is not None:
        return ProbeParts(_TableProbe(dipoles, file.name), dipoles)
    found = as_patterns(read_contents(file), file)
    valid = min(each.valid.theta_max for each in found)
    pattern = probes.PatternProbe([each.modes for each in found], file.name, valid)
    return ProbeParts(pattern, None, tuple(dict.fromkeys(n for each in found for n in each.notes)))


def _on_its_axis(guide: OpenWaveguideProbe, hz: float) -> Dipoles:
    """For the simulator: a row of crossed dipoles that has the guide's E and H planes."""
    theta, z = np.linspace(0, np.pi, 61), np.linspace(-0.5, 0.5, 9)
    cos = np.cos(theta)[:, None]
    waves = np.exp(2j * np.pi * z * cos)
    system = np.block([[waves * cos, waves], [waves, waves * cos]])
    moments = np.linalg.lstsq(system, np.concatenate(guide.planes(hz, theta)), rcond=1e-5)[0]
    x_axis, y_axis, z_axis = np.eye(3)
    positions = np.outer(z * SPEED_OF_LIGHT / hz, z_axis)
    return Dipoles(hz, positions, np.outer(moments[:9], x_axis), np.outer(moments[9:], y_axis))


def probe_in_words(keys: ProbeKeys) -> str:
    sizes = keys.model_dump(exclude={"model"}, exclude_none=True)
    name = re.sub(r"(?i)^wr[- ]?0*(?=\d+$)", "WR-", keys.model)
    return ", ".join([name, *(f"{key} {size:g} m" for key, size in sizes.items())])


def named_file(name: str, models: list[str], place: str, read: FileReader) -> Blob:
    if not PurePath(name).suffix:
        raise KeyProblem(
            place, f"'{name}' is no built-in model and no file; {suggest(name, models)}"
        )
    return read(name)


def dipole_table(file: Blob) -> Callable[[float], Dipoles] | None:
    """The file's dipoles by frequency, or None if it is no dipole table."""
    if format_of(file) != "table" or table_kind(file) != "dipoles":
        return None
    table = read_dipoles(file)
    moments, magnetic = table.directions * table.weights[:, None], table.magnetic[:, None]
    electric, magnetic_moments = np.where(magnetic, 0, moments), np.where(magnetic, moments, 0)
    return partial(Dipoles, positions=table.positions, electric=electric, magnetic=magnetic_moments)
