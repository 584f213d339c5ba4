"""The live page: a run as it goes on, with its controls, in a browser on this computer."""
