"""Far fields that are read directly, with no fit: their cuts, figures, power and errors."""
