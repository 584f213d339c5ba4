"""Spherical waves, and what a probe reads from them."""
