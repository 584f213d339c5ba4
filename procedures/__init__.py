"""Decide where to measure next and when to stop."""
