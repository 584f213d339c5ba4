"""Watch and command a run from another process, over ZeroMQ.

The client and what it imports load no numerical library, so that `rollaz abort` is quick.
"""

from ..runs.machine import Refused
from .client import Client, Unreachable

__all__ = ["Client", "Refused", "Unreachable"]
