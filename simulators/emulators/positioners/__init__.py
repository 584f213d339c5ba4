"""The emulated motion controllers."""
