"""Kept apart, so that commands that only need the axes do not load the numerical libraries."""

#: Distance, azimuth, roll and χ, as the axes stand.
Position = tuple[float, float, float, float]
