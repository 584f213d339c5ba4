"""Operators from the cells to the samples: the direct sum, and the fast ones."""
