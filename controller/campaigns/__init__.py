"""Many runs, each judged against limits with its estimated error as the guard band."""

from .campaign import Campaign, Planned, load_campaign
from .jobs import Watch
from .limits.checks import Check
from .outputs import Summary
from .runner import Observers, run_campaign
from .verdicts import Verdict

__all__ = [
    "Campaign",
    "Check",
    "Observers",
    "Planned",
    "Summary",
    "Verdict",
    "Watch",
    "load_campaign",
    "run_campaign",
]
