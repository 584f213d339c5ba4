"""Servers that speak the instruments' wire protocols."""

from .bench import Emulators, fault_kinds
from .faults import FAULT_KINDS, Fault

__all__ = ["FAULT_KINDS", "Emulators", "Fault", "fault_kinds"]
