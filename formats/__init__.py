"""Sample and pattern files, and quantities with units."""
