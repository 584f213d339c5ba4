"""The keys of a scan file's `[gain]`."""

from .schema import Section


class Gain(Section):
    """The run folder of a standard antenna and its gain table; or a table of path loss."""

    standard: str | None = None
    table: str | None = None
    path_loss: str | None = None
