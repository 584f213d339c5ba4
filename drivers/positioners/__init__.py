"""One module per motion controller."""
