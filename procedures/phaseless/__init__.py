"""A scan without phase: magnitudes on two or more spheres, or on one in the far field."""

from .procedure import Phaseless

__all__ = ["Phaseless"]
