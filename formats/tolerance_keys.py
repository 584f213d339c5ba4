"""The keys of `[range.tolerances]`. The defaults hold for a typical range."""

from typing import Annotated

from pydantic import Field

from .schema import Angle, Extent, Level, Section

_Angle = Annotated[Angle, Field(ge=0, le=30)]
#: How far a level may be off, either way.
_Deviation = Annotated[Level, Field(ge=0, le=6)]
#: An unwanted signal beside the wanted one.
_Below = Annotated[Level, Field(lt=0)]


class Tolerances(Section):
    """What each flaw stays within, 95 times in 100. A length of None goes by the wavelength."""

    chi_zero: _Angle = 1.0
    probe_cross_polar: _Below = -30.0
    probe_pattern: _Deviation = 0.2
    probe_pointing: _Angle = 0.5
    probe_offset: Extent | None = None
    port_gain: _Deviation = 0.2
    port_phase: _Angle = 2.0
    theta_zero: _Angle = 0.15
    squareness: _Angle = 0.15
    sag: _Angle = 0.03
    intersection: Extent | None = None
    distance: Extent | None = None
    roll_phase: _Angle = 1.0
    azimuth_phase: _Angle = 1.0
    compression: _Deviation = 0.03
    leakage: _Below = -65.0
    multiple_reflections: _Below = -53.0
    room: _Below = -50.0
    mast: _Below = -9.0
    antenna_alignment: _Angle = 0.05
    gain_standard: _Deviation = 0.3
    normalization: _Deviation = 0.05
    mismatch: _Deviation = 0.15
