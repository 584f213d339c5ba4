"""The emulated analysers, power meters and generator."""
