"""Antennas, a virtual chamber and instrument emulators."""
