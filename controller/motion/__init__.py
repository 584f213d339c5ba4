"""From requested points to safe axis moves and readings."""
