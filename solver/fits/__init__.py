"""From samples to spherical wave coefficients."""
