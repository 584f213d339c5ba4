"""The one error that means "the input is wrong", and the sizes beyond which it is raised."""

#: An antenna of about 630 wavelengths across.
MAX_DEGREE = 2000
MAX_FREQUENCIES = 2001
MAX_TABLE_ROWS = 50_000_000


class InputError(ValueError):
    """Bad input. The message names the place and the cause, and is fit to show to a user."""
