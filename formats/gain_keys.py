"""The keys of a scan file's `[gain]`."""

from typing import Annotated, Any, Literal

from pydantic import Field, TypeAdapter, ValidationError, field_validator

from ..solver.errors import MAX_FREQUENCIES
from .channel_keys import SimulatedAntenna
from .schema import Angle, Frequency, Level, Section, Size

#: Realized gain counts the power that is offered to an antenna, and IEEE gain what it accepts.
GainKind = Literal["realized", "ieee"]
GainRows = Annotated[
    tuple[tuple[Frequency, Level], ...], Field(min_length=1, max_length=MAX_FREQUENCIES)
]


class QuickStandard(Section):
    """The standard antenna of `calibrate --quick`."""

    #: Its gain on boresight: a file, or rows of a frequency and a gain.
    table: str | GainRows | None = None
    #: Its largest dimension across the range's axis.
    size: Size | None = None
    #: The only polarization to read. By default both, if the range has them.
    chi: Angle | None = None
    simulation: SimulatedAntenna | None = None

    @field_validator("table", mode="before")
    @classmethod
    def _file_or_rows(cls, value: Any) -> Any:
        try:
            return value if isinstance(value, str) else TypeAdapter(GainRows).validate_python(value)
        except ValidationError as error:
            cause = error.errors()[0].get("ctx", {}).get("error")
            raise ValueError(
                'should name a file, or list rows such as [["2.4 GHz", "7.1 dBi"], ["2.5 GHz", '
                '"7.3 dBi"]]' + (f"; {cause}" if cause else "")
            ) from None


class Gain(Section):
    """The run folder of a standard antenna and its gain table; or a table of path loss.

    A reflection is a Touchstone file, with a port after a colon if it has several.
    """

    standard: str | None = None
    table: str | None = None
    path_loss: str | None = None
    table_kind: GainKind = "realized"
    #: Of the antenna under test, or of each of its channels by name.
    reflection: str | dict[str, str] | None = None
    standard_reflection: str | None = None
    #: Looking into the cable that the antennas are connected to.
    source_reflection: str | None = None
    quick: QuickStandard | None = None
