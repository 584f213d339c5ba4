"""Simulated antennas and probes."""
