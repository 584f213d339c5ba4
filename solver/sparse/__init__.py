"""Fits from fewer samples than there are spherical waves."""
