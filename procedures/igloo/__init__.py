"""The adaptive igloo scan: few samples, added where the fit is least sure."""

from .procedure import Igloo

__all__ = ["Igloo"]
