"""Polar arcs and conical cuts, as dense as the field calls for in each direction."""
