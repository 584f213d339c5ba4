"""The run loop, its state machine and its journal."""
