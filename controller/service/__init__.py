"""Watch and command a run from another process, over ZeroMQ."""

from ..runs.machine import Refused
from .client import Client, Unreachable

__all__ = ["Client", "Refused", "Unreachable"]
