"""Arrays in, arrays out: spherical waves, probes, fits and pattern figures."""
