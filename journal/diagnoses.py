"""An aperture diagnosis, and its files in a numbered folder within the run's."""

import json
import math
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from ..formats import write_table, writing
from ..solver.arrays import SPEED_OF_LIGHT, Complexes, Floats, energy, to_db
from ..solver.errors import InputError
from ..solver.patterns.aperture import Plane

_FORMAT = 1
_PREFIX = "diagnosis-"


@dataclass(frozen=True)
class Finding:
    """A place where the aperture differs from the good antenna's, in the range's coordinates."""

    x_m: float
    y_m: float
    z_m: float
    #: The difference, in dB of the good antenna's peak field.
    level_db: float
    #: The field there over the good antenna's.
    gain_db: float
    phase_deg: float


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """Fields are shaped (2, first axis, second axis), and peak at 1: `good`, or else `field`."""

    folder: Path
    hz: float
    plane: Plane
    #: Waves up to this many degrees from the plane's normal were used.
    cone: float
    #: How many samples the run had.
    samples: int
    #: What the patterns' estimated errors could at worst add to the field at one place.
    doubt_db: float
    warnings: Sequence[str]
    against: str | None
    findings: Sequence[Finding]
    field: Complexes
    #: Over `sines` along both axes, and 1 at its peak.
    spectrum: Complexes
    good: Complexes | None = None
    channel: str | None = None

    @property
    def sines(self) -> Floats:
        return np.linspace(-1, 1, self.spectrum.shape[1])

    @property
    def resolution(self) -> float:
        """In metres, about the least distance at which two faults part."""
        return SPEED_OF_LIGHT / self.hz / (2 * math.sin(math.radians(self.cone)))

    @property
    def difference_db(self) -> float | None:
        """The power of the whole difference, relative to that of the good aperture."""
        if self.good is None:
            return None
        return to_db(math.sqrt(energy(self.field - self.good) / energy(self.good)))


def new_folder(run_folder: Path) -> Path:
    numbers = count(max(map(_number, _folders(run_folder)), default=0) + 1)
    while True:
        folder = run_folder / f"{_PREFIX}{next(numbers)}"
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        except OSError as error:
            raise InputError(f"{folder} cannot be made: {error.strerror}") from None
        return folder


def _number(folder: Path) -> int:
    digits = folder.name.removeprefix(_PREFIX)
    return int(digits) if digits.isdecimal() else 0


def _folders(run_folder: Path) -> list[Path]:
    return sorted(filter(_number, run_folder.glob(f"{_PREFIX}*")), key=_number)


def _parts(name: str, field: Complexes) -> Iterator[tuple[str, Floats]]:
    for axis, part in zip("12", field, strict=True):
        yield f"{name}{axis}_db", np.round(20 * np.log10(np.maximum(np.abs(part), 1e-10)), 3)
        yield f"{name}{axis}_phase_deg", np.round(np.angle(part, deg=True), 2)


def write_diagnosis(result: Diagnosis) -> None:
    """diagnosis.json comes last, and marks the folder as whole."""
    folder, plane = result.folder, result.plane
    places = np.round(plane.in_range(plane.line[:, None], plane.line), 6) + 0.0
    columns = dict(zip(("x_m", "y_m", "z_m"), np.moveaxis(places, -1, 0), strict=True))
    columns.update(_parts("e", result.field))
    maps: dict[str, Any] = {"field": result.field, "spectrum": result.spectrum}
    if result.good is not None:
        columns.update(_parts("difference", result.field - result.good))
        maps["good"] = result.good
        rows = [asdict(finding) for finding in result.findings]
        found = {key: np.round([row[key] for row in rows], 6) for key in Finding.__annotations__}
        write_table(folder / "deviations.csv", found)
    write_table(folder / "aperture.csv", columns)
    seen, sines = result.spectrum.any(axis=0), np.round(result.sines, 6)
    columns = {name: sines[index] for name, index in zip("uv", np.nonzero(seen), strict=True)}
    write_table(folder / "spectrum.csv", columns | dict(_parts("a", result.spectrum[:, seen])))
    try:
        np.savez(folder / "maps.npz", **{k: v.astype(np.complex64) for k, v in maps.items()})
    except OSError as error:
        raise InputError(f"{folder / 'maps.npz'} cannot be written: {error.strerror}") from None
    facts = {k: v for k, v in asdict(result).items() if k not in ("folder", "good", *maps)}
    with writing(folder / "diagnosis.json") as stream:
        stream.write(json.dumps({"format": _FORMAT, **facts}, indent=2) + "\n")


def diagnosis_folders(run_folder: Path) -> list[Path]:
    """The run's finished diagnoses, the latest first."""
    return [each for each in _folders(run_folder)[::-1] if (each / "diagnosis.json").is_file()]


def read_diagnosis(folder: Path) -> Diagnosis:
    try:
        facts = json.loads((folder / "diagnosis.json").read_text(encoding="utf-8"))
        if facts.pop("format") != _FORMAT:
            raise ValueError("its format is not known")
        facts["plane"] = Plane(**facts["plane"])
        facts["findings"] = [Finding(**finding) for finding in facts["findings"]]
        with np.load(folder / "maps.npz") as maps:
            return Diagnosis(folder, **facts, **{name: maps[name].astype(complex) for name in maps})
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"{folder} holds no sound diagnosis: {error}") from None
