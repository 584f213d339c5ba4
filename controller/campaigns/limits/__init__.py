"""Limits on a pattern, and the bounds within which the true value of each figure must lie."""
