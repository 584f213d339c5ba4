"""Samples on any surface, fitted by local expansions that cover a box around the antenna."""
