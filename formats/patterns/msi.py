"""MSI Planet, `.msi`: an antenna's two cuts at one frequency, for network planning.

Horizontal angles run from the front, clockwise as seen from above. Vertical ones run from the
horizon in front, through 90° straight down and 180° behind, to 270° straight up.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...solver.arrays import Floats
from ...solver.errors import InputError
from ...solver.patterns.back_lobes import BACK_CONE
from ...solver.patterns.survey import width_above
from ..files import writing
from ..tables.vendors.msi import DIPOLE_DBI

ANGLES = np.arange(360.0)
#: Planning tools expect no more.
_MOST_LOSS_DB = 99.99


@dataclass(frozen=True, eq=False)
class PlanetPattern:
    name: str
    hz: float
    #: In dBi, at `ANGLES`.
    horizontal: Floats
    vertical: Floats
    comment: str = ""
    #: Such as "Vertical", if it is known.
    polarization: str = ""


def write_msi(path: Path, pattern: PlanetPattern, *, overwrite: bool = False) -> None:
    """The figures of its heading are those of the two cuts."""
    cuts = {"HORIZONTAL": pattern.horizontal, "VERTICAL": pattern.vertical}
    if not all(cut.shape == ANGLES.shape and np.isfinite(cut).all() for cut in cuts.values()):
        raise InputError(f"{path}: an MSI file needs two cuts that each go round the whole circle")
    peak = max(float(cut.max()) for cut in cuts.values())
    away = np.abs((ANGLES - pattern.horizontal.argmax()) % 360 - 180)
    tilt = (int(pattern.vertical.argmax()) + 90) % 360 - 90
    heading = {
        "NAME": pattern.name,
        "FREQUENCY": f"{pattern.hz / 1e6:.9g}",
        "H_WIDTH": f"{_width(pattern.horizontal):.1f}",
        "V_WIDTH": f"{_width(pattern.vertical):.1f}",
        "FRONT_TO_BACK": f"{min(peak - pattern.horizontal[away <= BACK_CONE].max(), 99.9):.1f}",
        "GAIN": f"{peak - DIPOLE_DBI:z.2f} dBd",
        "ELECTRICAL_TILT": str(min(tilt, 180 - tilt)),
        "POLARIZATION": pattern.polarization,
        "COMMENT": pattern.comment,
    }
    with writing(path, overwrite=overwrite) as stream:
        for key, value in heading.items():
            stream.write(f"{key} {' '.join(value.split())}\n" if value else "")
        for key, cut in cuts.items():
            losses = np.minimum(peak - cut, _MOST_LOSS_DB).tolist()
            stream.write(f"{key} {len(losses)}\n")
            stream.writelines(f"{angle} {loss:.2f}\n" for angle, loss in enumerate(losses))


def _width(cut: Floats) -> float:
    centered = np.take(cut, cut.argmax() + np.arange(-360, 361), mode="wrap")
    return min(width_above(centered, float(cut.max()) - 3), 360.0)
