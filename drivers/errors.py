"""Instrument faults, sorted by what the controller may do about them."""

#: Ends the message about a set-up that rules out pulses.
OR_STEP = 'or set mode = "stepped" under [positioner]'


class InstrumentError(Exception):
    """An instrument refused or failed. Trying again will not help."""


class LinkError(InstrumentError):
    """A timeout, a late or garbled reply, or a dropped link. Reconnect and measure again."""


class ReadingError(InstrumentError):
    """The link is sound but the reading is not: NaN, stale, or too few pulses. Measure again."""


class MotionError(InstrumentError):
    """A limit was hit, an axis stalled or its position was lost. A person has to look."""
