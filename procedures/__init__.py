"""Decide where to measure next and when to stop. These names are all that a plug-in needs."""

from .requests import Cut, Decision, Outlook, Procedure, Request, Task

__all__ = ["Cut", "Decision", "Outlook", "Procedure", "Request", "Task"]
