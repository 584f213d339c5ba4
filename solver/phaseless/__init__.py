"""Patterns from magnitudes alone, measured on one or more spheres."""
