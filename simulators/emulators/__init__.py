"""Servers that speak the instruments' wire protocols."""
