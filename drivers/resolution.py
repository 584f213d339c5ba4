"""How finely a positioner reads its axes, and how near a target that lets a move end."""

from .protocols import DeclaredResolution, Positioner

#: In steps of the read-out: half a step to the nearest place it can go to, and one in landing.
LANDING_STEPS = 1.5


def resolution_of(positioner: Positioner, axis: str) -> float:
    """In degrees or metres; 0 if the driver does not say."""
    if isinstance(positioner, DeclaredResolution):
        return positioner.position_resolution(axis)
    return 0.0
