"""The instrument protocols and one driver per instrument."""
